"""Rewrite the tables in the docs that come from the code. Run it as `make docs`."""

import dataclasses
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from duoboost.control.safety import faults
from duoboost.settings import as_text, converter, instruments, load, tracking
from duoboost.settings.setting import Setting
from duoboost_hil import contract
from duoboost_sim.spec import PARTS, PRESETS

DOCS = Path(__file__).parents[1] / "docs"
_MARKED = re.compile(r"(<!-- table: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
_STOPS = {
    faults.NOTICE: "nothing",
    faults.STOPS_PV: "PV input",
    faults.STOPS_WIND: "wind input",
    faults.STOPS_INPUTS: "both inputs",
    faults.STOPS_PUMP: "the pump",
    faults.STOPS_ALL: "all",
}


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(str(cell).strip() for cell in line) + " |\n" for line in lines)


def _settings(rows: Sequence[Setting]) -> str:
    def cells(row: Setting) -> tuple[str, ...]:
        if row.choices:
            return f"`{row.name}`", row.choices[row.default], ", ".join(row.choices), row.meaning
        span = f"{as_text(row.low)} to {as_text(row.high)}"
        return f"`{row.name}`", f"{as_text(row.default)} {row.unit}", span, row.meaning

    return _table(("setting", "default", "range", "meaning"), map(cells, rows))


def _faults() -> str:
    rules = {faults.LATCH: "latches", faults.WHILE_PRESENT: "clears itself"}
    rules[faults.FOR_A_PERSON] = "waits for a person"

    def cells(code: int, fault: faults.Fault) -> tuple[object, ...]:
        timed = "retries" if fault.stops else "clears"
        rule = rules.get(fault.retry_s, f"{timed} after {fault.retry_s} s")
        return code, f"`{fault.name}`", _STOPS[fault.stops], rule, fault.advice

    rows = [cells(code, fault) for code, fault in enumerate(faults.FAULTS) if code]
    return _table(("code", "fault", "stops", "then", "what to check"), rows)


def _plant() -> str:
    def cells(part: str, field: dataclasses.Field) -> tuple[str, ...]:
        rules = field.metadata
        bench, *others = (getattr(getattr(each, part), field.name) for each in PRESETS.values())
        if "choices" in rules:
            value, span = bench, ", ".join(rules["choices"])
        else:
            value, span = f"{bench:g} {rules['unit']}", f"{rules['low']:g} to {rules['high']:g}"
        form = "" if "choices" in rules else "g"
        changed = ("" if each == bench else format(each, form) for each in others)
        return f"`{part}.{field.name}`", value, *changed, span, rules["meaning"]

    bench = PRESETS["bench"]
    rows = [
        cells(part, each) for part in PARTS for each in dataclasses.fields(getattr(bench, part))
    ]
    return _table(("key", *(f"`{name}`" for name in PRESETS), "range", "meaning"), rows)


def _fields(heading: str, fields: Sequence[contract.Field]) -> str:
    return _table((heading, "unit", "meaning"), ((f"`{x.name}`", *x[1:]) for x in fields))


def refreshed(page: str) -> str:
    tables = {
        "converter": _settings(converter.ROWS + converter.LATER_ROWS),
        "tracking": _settings(tracking.ROWS),
        "load": _settings(load.ROWS + load.LATER_ROWS),
        "instruments": _settings(instruments.ROWS + instruments.LATER_ROWS),
        "faults": _faults(),
        "plant": _plant(),
        "readings": _fields("reading", contract.READ_FIELDS),
        "outputs": _fields("output", contract.WRITTEN_FIELDS),
    }
    return _MARKED.sub(lambda found: found[1] + tables[found[2]] + found[3], page)


if __name__ == "__main__":
    for path in DOCS.rglob("*.md"):
        path.write_text(refreshed(path.read_text("utf-8")), "utf-8")
