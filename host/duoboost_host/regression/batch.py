"""`duoboost hil run`."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from duoboost_hil.client.setting_values import whole_set
from duoboost_hil.results.result import RESULT_FILE, TRACE_FILE, load_document
from duoboost_hil.rig.circuit import check as check_for_circuit
from duoboost_hil.running.simulation import firmware_settings, suited
from duoboost_hil.running.sweep import cores
from duoboost_hil.scenario import Scenario
from duoboost_hil.scenario.overlay import Overlay
from duoboost_hil.scenario.scenario_files import find_scenario, scenarios_in, shipped_scenarios
from duoboost_hil.targets import Choice
from duoboost_host.regression.interruption import EXIT_CODE, Interruption
from duoboost_host.regression.spreading import Spread
from duoboost_host.regression.workers import Orders
from duoboost_host.reports.headlines import checks_passed, headlines, length, ratings_exceeded
from duoboost_host.reports.hil import run_verdict, tally, write_report
from duoboost_host.reports.terminal import print_json, printable, progress_bar
from duoboost_io.errors import UserError


def _load_all(names: Sequence[str], overlay: Overlay) -> dict[Path, Scenario]:
    """Every file is read before any runs, so a slip in the last one costs no wait."""
    paths: dict[str, Path] = {}
    for named in [find_scenario(name) for name in names] or shipped_scenarios().values():
        for path in scenarios_in(named) if named.is_dir() else [named]:
            other = paths.setdefault(path.stem.casefold(), path)
            if other.resolve() != path.resolve():
                raise UserError(f"{other} and {path} would share one output folder. Rename one.")
    scenarios = {path: overlay.load(path) for path in paths.values()}
    for path, scenario in scenarios.items():
        try:
            whole_set(firmware_settings(scenario))
        except UserError as error:
            raise UserError(f"{path}: {error}") from None
    return scenarios


def _print_run(run: Mapping[str, Any]) -> None:
    word = {"passed": "PASS", "failed": "FAIL", "error": "ERROR"}[run["status"]]
    beyond = run["exceeded"]
    caveat = f"{ratings_exceeded(beyond).upper()}, " * bool(beyond)
    lines = [
        f"{word} {run['name']}: {checks_passed(run, ' checks')}, {caveat}{length(run)}, "
        f"on {run['target']} in {run['wall_time']:.1f} s",
        *(f"     {label + ':':26}{text}" for label, text in headlines(run).items()),
        *(f"   x {each}" for each in run["failures"] if each != run["stopped"] or word == "FAIL"),
        *(f"   ! {line}" for line in run["notices"]),
        *(f"   ! {line}" for line in beyond if line not in run["failures"]),
    ]
    print("\n".join(map(printable, lines)), flush=True)


def _conclude(out: Path, saved: Mapping[Path, dict[str, Any]], wanted: int, as_json: bool) -> None:
    runs = list(saved.values())
    report = write_report(out, list(saved))
    if as_json:
        passed = len(runs) == wanted and all(run["passed"] for run in runs)
        scenarios = [run | {"trace": str(folder / TRACE_FILE)} for folder, run in saved.items()]
        files = {"report": str(report), "junit": str(out / "junit.xml")}
        within = not any(run["exceeded"] for run in runs)
        print_json({"passed": passed, "within_ratings": within, **files, "scenarios": scenarios})
    else:
        left = f", {wanted - len(runs)} not run" * (len(runs) < wanted)
        print(f"{tally(map(run_verdict, runs))}{left}. Report: {report}")


def run_batch(
    names: Sequence[str],
    target: str | None,
    port: str | None,
    out: Path,
    record: bool,
    as_json: bool,
    circuit: bool = False,
    jobs: int = 0,
    overlay: Overlay | None = None,
    tracker: Path | None = None,
    controller: Path | None = None,
) -> int:
    overlay = overlay or Overlay()
    scenarios = _load_all(names, overlay)
    if controller and not names:  # the slow rate's would take hours, at the fast rate
        scenarios = {path: each for path, each in scenarios.items() if each.rate == "fast"}
    choice = Choice(target, port, tracker, controller)
    if circuit:
        for scenario in scenarios.values():
            check_for_circuit(scenario)
    out.mkdir(parents=True, exist_ok=True)
    spread, interruption = Spread(scenarios, out), Interruption()
    runs: dict[Path, dict[str, Any]] = {}

    def collect() -> None:
        for folder in spread.ended():
            if folder not in runs and (folder / RESULT_FILE).is_file():
                runs[folder] = load_document(folder)
                if not as_json:
                    _print_run(runs[folder])

    try:
        with interruption, choice.open() as device, progress_bar() as show:
            for scenario in scenarios.values():
                suited(scenario, device)

            def watch() -> None:
                interruption.check()
                collect()
                show(*spread.progress())

            again = choice if controller else replace(choice, name=device.name)
            orders = Orders(again, out, record, circuit, overlay)
            spread.run(device, orders, 1 if port else jobs or cores(), watch)
    finally:
        collect()
        if runs:
            _conclude(out, runs, len(scenarios), as_json)
    if interruption.happened:
        print("Interrupted." + " The report holds the run so far." * bool(runs), file=sys.stderr)
        return EXIT_CODE
    for run in runs.values():
        for check in run["checks"]:
            if check["status"] == "error":
                raise UserError(f"{run['name']}: {check['message']}")
    return 0 if all(run["passed"] for run in runs.values()) else 1
