"""One scenario over many cases, on all cores."""

import csv
import functools
import math
import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import tomli_w

from duoboost_hil.running.runner import run_scenario
from duoboost_hil.running.variations import Value, varied
from duoboost_hil.scenario import Scenario, parse_scenario
from duoboost_hil.scenario.reader import VERSION
from duoboost_hil.targets import Choice
from duoboost_io.errors import UserError
from duoboost_io.whole_file import open_whole, write_whole

__all__ = ["Outcome", "save_case", "sweep", "write_table"]

_FILE_KEYS = ("file", "plant_file", "settings_file")
Done = TypeVar("Done")


@dataclass(frozen=True)
class Outcome:
    """`margins` are those of its checks and enforced ratings, least first.

    `message` is about the least. `exceeded` is that of its `Result`.
    """

    values: Mapping[str, Value]
    status: str
    message: str
    margins: tuple[float, ...] = ()
    figures: Mapping[str, float] = field(default_factory=dict)
    exceeded: tuple[str, ...] = ()

    @property
    def margin(self) -> float:
        return self.margins[0] if self.margins else math.nan

    def severity(self) -> tuple[bool, tuple[float, ...]]:
        """Sorts the worst first, and last those that could not run."""
        return self.status == "error", self.margins


def _run_case(
    table: Mapping[str, Any], folder: Path, choice: Choice, values: Mapping[str, Value]
) -> Outcome:
    with choice.open() as device:
        try:
            result = run_scenario(parse_scenario(varied(table, values), "case", folder), device)
        except UserError as error:
            return Outcome(values, "error", str(error))
    exceeded = tuple(result.exceeded)
    if result.errors:
        return Outcome(values, "error", result.errors[0], exceeded=exceeded)
    if result.crashed:
        return Outcome(values, "failed", result.stopped, (-1.0,), exceeded=exceeded)
    verdicts = (verdict for verdict in result.verdicts if verdict.status != "not_applicable")
    judged = [*verdicts, *result.stresses * (result.scenario.ratings == "enforce")]
    # An exact check, such as a count of one, passes with no margin, so it cannot rank cases.
    ranked = [each for each in judged if each.margin] or judged
    ranked.sort(key=lambda each: each.margin)
    margins = tuple(each.margin for each in ranked)
    message = " ".join([*result.notices, ranked[0].message])
    return Outcome(values, result.status, message, margins, dict(result.figures), exceeded)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _die_quietly_on_interrupt() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def sweep(
    scenario: Scenario,
    cases: Sequence[Mapping[str, Value]],
    target: str | None = "python",
    port: str | None = None,
    jobs: int = 0,
    *,
    tracker: Path | None = None,
    controller: Path | None = None,
) -> Iterator[Outcome]:
    """Each case's outcome, in order. `jobs` is one for each core by default; a port allows one."""
    choice = Choice(target, port, tracker, controller)
    run = functools.partial(_run_case, scenario.table, scenario.folder, choice)
    yield from on_all_cores(run, cases, 1 if port else jobs)


def on_all_cores(run: Callable[[Any], Done], tasks: Sequence[Any], jobs: int) -> Iterator[Done]:
    """`map`, in so many processes; 0 is one for each core."""
    workers = min(jobs or cores(), len(tasks))
    if workers <= 1:
        yield from map(run, tasks)
        return
    pool = ProcessPoolExecutor(
        workers, multiprocessing.get_context("spawn"), _die_quietly_on_interrupt
    )
    try:
        yield from pool.map(run, tasks)
    finally:
        pool.shutdown(cancel_futures=True)


def _moved(table: Mapping[str, Any], old: Path, new: Path) -> dict[str, Any]:
    """The table with the files that it names found from another folder."""
    moved = dict(table)
    for key, value in table.items():
        if isinstance(value, Mapping):
            moved[key] = _moved(value, old, new)
        elif key == "shade":
            moved[key] = [_moved({"third": third}, old, new)["third"] for third in value]
        elif key in _FILE_KEYS and not value.startswith(("pvlib:", "~")):
            path = (old / value.strip().replace("\\", "/")).resolve()
            near = path.drive == new.resolve().drive
            moved[key] = Path(os.path.relpath(path, new.resolve()) if near else path).as_posix()
    return moved


def save_case(scenario: Scenario, values: Mapping[str, Value], path: Path) -> None:
    """Write one case as a scenario file that runs by itself."""
    table = _moved(varied(scenario.table, values), scenario.folder, path.parent)
    changes = ", ".join(f"{key} = {value}" for key, value in values.items())
    description = f"{scenario.name} with {changes}. {scenario.description}".strip()
    write_whole(path, tomli_w.dumps({"version": VERSION} | table | {"description": description}))


def write_table(path: Path, outcomes: Sequence[Outcome]) -> None:
    figures = list(max((outcome.figures for outcome in outcomes), key=len))
    with open_whole(path, "utf-8-sig") as file:
        writer = csv.writer(file)
        writer.writerow([*outcomes[0].values, "status", "margin", *figures, "message", "exceeded"])
        for case in outcomes:
            numbers = [case.margin, *(case.figures.get(name, math.nan) for name in figures)]
            cells = ["" if math.isnan(number) else f"{number:.6g}" for number in numbers]
            texts = case.message, ". ".join(case.exceeded)
            writer.writerow([*case.values.values(), case.status, *cells, *texts])
