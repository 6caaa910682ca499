"""A baseline: the accepted figures of a set of runs, as a text file for git."""

from collections.abc import Mapping
from pathlib import Path

import tomli_w

from duoboost_hil.results.regressions import STATUS, Value
from duoboost_io.errors import UserError
from duoboost_io.keys import Keys
from duoboost_io.textfile import MAX_TOML_BYTES, read_toml
from duoboost_io.whole_file import write_whole

VERSION = 1
Baseline = Mapping[str, Mapping[str, Value]]

_STATUSES = ("passed", "failed", "error", "unfinished", "not_applicable")
_HEAD = "# Written by `duoboost hil accept`. Units: V, A, s, litres, and percent for a ratio.\n"


def read_baseline(path: Path) -> Baseline:
    top = Keys(read_toml(path), str(path))
    top.version(VERSION)
    scenarios = top.inner("scenario")
    if not scenarios.table:
        raise top.error("it is not a baseline. Make one with `duoboost hil accept`.")
    top.allow(("version", "scenario"))
    found = {}
    for name in scenarios.table:
        keys = scenarios.inner(name)
        found[name] = {
            what: keys.choice(what, _STATUSES)
            if what == STATUS or keys.table[what] in _STATUSES
            else keys.number(what)
            for what in (STATUS, *keys.table)
        }
    return found


def write_baseline(path: Path, baseline: Baseline) -> None:
    text = _HEAD + tomli_w.dumps({"version": VERSION, "scenario": dict(sorted(baseline.items()))})
    try:
        size = len(text.encode())
    except UnicodeEncodeError:
        raise UserError("a scenario's file name is not valid text. Rename it.") from None
    if size > MAX_TOML_BYTES:
        raise UserError("the baseline would pass 1 MiB. Split the scenarios between two.")
    path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, text)
