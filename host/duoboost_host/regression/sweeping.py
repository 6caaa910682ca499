"""`duoboost hil sweep`."""

import sys
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from duoboost_hil.results.result import plain
from duoboost_hil.running.runner import run_scenario
from duoboost_hil.running.sweep import Outcome, save_case, sweep, write_table
from duoboost_hil.running.variations import cases, parse_variation, varied
from duoboost_hil.scenario import load_scenario, parse_scenario
from duoboost_hil.targets import Choice
from duoboost_host.regression.interruption import EXIT_CODE, Interruption
from duoboost_host.reports.hil import tally
from duoboost_host.reports.sweep import write_sweep_report
from duoboost_host.reports.terminal import print_json, printable, progress_bar
from duoboost_io.errors import UserError


def _document(outcome: Outcome) -> dict[str, Any]:
    keys = ("values", "status", "margin", "message", "figures", "exceeded")
    return plain({key: getattr(outcome, key) for key in keys})


def _values(outcome: Outcome) -> str:
    return ", ".join(f"{key} = {value}" for key, value in outcome.values.items())


def run_sweep(
    name: str,
    vary: Sequence[str],
    draws: int,
    seed: int,
    jobs: int,
    target: str | None,
    port: str | None,
    out: Path,
    as_json: bool,
    tracker: Path | None = None,
    controller: Path | None = None,
) -> int:
    scenario = load_scenario(name)
    variations = [parse_variation(text, scenario) for text in vary]
    for variation in variations:
        # A value out of range is refused now, and not after every other case has run.
        for value in variation.extremes():
            table = varied(scenario.table, {variation.key: value})
            parse_scenario(table, f"--vary {variation.key}", scenario.folder)
    planned = cases(variations, draws, seed)
    out.mkdir(parents=True, exist_ok=True)
    outcomes: list[Outcome] = []
    running: Any = sweep(
        scenario, planned, target, port, jobs, tracker=tracker, controller=controller
    )
    with Interruption() as interruption, progress_bar() as show, closing(running):
        show(f"{scenario.name}, {len(planned)} cases", 0)
        for outcome in running:
            outcomes.append(outcome)
            show(f"{scenario.name}, {len(planned)} cases", len(outcomes) / len(planned))
            interruption.check()
    if interruption.happened:
        print(f"Interrupted after {len(outcomes)} of {len(planned)} cases.", file=sys.stderr)
    if not outcomes:
        return EXIT_CODE
    write_table(out / "sweep.csv", outcomes)
    ranked = sorted(outcomes, key=Outcome.severity)
    worst, worst_file, worst_run = ranked[0], out / "worst.toml", None
    save_case(scenario, worst.values, worst_file)
    if worst.status != "error" and not interruption.happened:
        with Choice(target, port, tracker, controller).open() as device:
            worst_run = run_scenario(load_scenario(worst_file), device, out).folder
    report = write_sweep_report(out, scenario.name, ranked, worst_run)
    passed = len(outcomes) == len(planned) and all(case.status == "passed" for case in outcomes)
    beyond = [case for case in ranked if case.exceeded]
    if as_json:
        files = {"report": str(report), "worst_file": str(worst_file)}
        found = {"worst": _document(worst), "cases": [_document(case) for case in outcomes]}
        print_json({"passed": passed, "within_ratings": not beyond, **files, **found})
    else:
        counts = tally((case.status, case.exceeded) for case in outcomes)
        print(printable(f"{scenario.name}: {counts}."))
        print(
            f"Worst case: {_values(worst)}\n  {printable(worst.message)}\n  Saved as {worst_file}"
        )
        if beyond:
            print(
                f"Ratings exceeded in {len(beyond)} of {len(ranked)}, as with {_values(beyond[0])}"
            )
            print(*(f"  {line}" for line in beyond[0].exceeded), sep="\n")
        print(f"Report: {report}")
    if interruption.happened:
        return EXIT_CODE
    if (last := ranked[-1]).status == "error":
        raise UserError(f"the case {dict(last.values)} could not be judged: {last.message}")
    return 0 if passed else 1
