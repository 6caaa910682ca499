"""`duoboost hil score`."""

import math
import sys
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from duoboost_hil.results.result import plain
from duoboost_hil.running import standard_set
from duoboost_hil.running.standard_set import Case, Score
from duoboost_hil.running.sweep import on_all_cores
from duoboost_hil.targets import Choice
from duoboost_hil.targets.tracker_file import holds_tracker
from duoboost_host.regression.interruption import EXIT_CODE, Interruption
from duoboost_host.reports.scorecard import Scorecard, percent, write_scorecard
from duoboost_host.reports.terminal import print_json, printable, progress_bar
from duoboost_io.errors import UserError, suggestion

MOST_FILES = 8

_Entry = tuple[Choice, dict[str, str]]  # what runs, and its settings


def _entries(files: Sequence[Path], base: Choice) -> dict[str, _Entry]:
    if len(files) > MOST_FILES:
        raise UserError(f"{len(files)} files are too many for one card. Give {MOST_FILES} at most.")
    entries: dict[str, _Entry] = {}
    for path in files:
        choice = replace(base, tracker=path) if holds_tracker(path) else Choice(controller=path)
        with replace(choice, name=None if choice.controller else "python", port=None).open():
            pass  # which refuses a bad file now, and not after the others have run
        shares_name = sum(other.name == path.name for other in files) > 1
        entries[str(path) if shares_name else path.name] = choice, {}
    return entries | {"built-in": (base, {}), "textbook P&O": (base, standard_set.TEXTBOOK)}


def _score(task: tuple[_Entry, Sequence[Case]]) -> list[Score]:
    (choice, settings), cases = task
    with choice.open() as target:
        return [standard_set.score(case, target, settings) for case in cases]


def _print(card: Scorecard) -> None:
    rows = [["", *map(printable, card.scores)]]
    rows += [[row, *map(percent, shares.values())] for row, shares in card.rows().items()]
    label, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    for first, *cells in rows:
        print(first.ljust(label), *map(str.rjust, cells, widths), sep="   ")
    for line in card.failures():
        print(printable(f"   x {line}"))


def run_score(
    files: Sequence[Path],
    only: Sequence[str],
    target: str | None,
    port: str | None,
    jobs: int,
    out: Path,
    as_json: bool,
) -> int:
    parts = [part.strip().lower() for given in only for part in given.split(",")]
    for part in parts:
        if part not in standard_set.PARTS:
            raise UserError(f"--only cannot be {part!r}. {suggestion(part, standard_set.PARTS)}")
    cases = [case for case in standard_set.cases() if case.part in parts or not parts]
    entries = _entries(files, Choice(target, port))
    out.mkdir(parents=True, exist_ok=True)
    # An emulated Pico takes a minute to open, so it runs all of an entry's cases at once.
    groups = [cases] if target == "pico-emulator" else [[case] for case in cases]
    tasks = [(entry, group) for entry in entries.values() for group in groups]
    scores: list[Score] = []
    running: Any = on_all_cores(_score, tasks, 1 if port else jobs)
    with Interruption() as interruption, progress_bar() as show, closing(running):
        show("Scoring", 0)
        for found in running:
            scores += found
            show("Scoring", len(scores) / (len(cases) * len(entries)))
            interruption.check()
    if interruption.happened:
        print("Interrupted.", file=sys.stderr)
        return EXIT_CODE
    size = len(cases)
    card = Scorecard(cases, {name: scores[k * size :][:size] for k, name in enumerate(entries)})
    report = write_scorecard(out / "report.html", card, port or str(target))
    if as_json:
        each = [
            {"row": case.row, "case": case.label, "scores": card.shares(k)}
            for k, case in enumerate(cases)
        ]
        found = {"scores": card.rows(), "cases": each, "failures": card.failures()}
        print_json(plain(found | {"report": str(report)}))
    else:
        _print(card)
        print(f"Report: {report}")
    return int(any(math.isnan(score.share) for score in scores))
