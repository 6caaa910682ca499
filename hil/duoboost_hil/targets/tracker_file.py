"""A user's tracker file: reading it, and preparing its source for `duoboost.own_tracker`."""

import ast
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from duoboost_io.errors import UserError
from duoboost_io.textfile import read_text

MAX_BYTES = 8192  # a board compiles it in its heap
_MAX_FILE_BYTES = 2**20
_CURE = "Define `class Tracker` with `def step(self, volts, amps)`."

_Wrapping = tuple[ast.expr, str]  # an expression, and the text to open before it


def _step_of(tree: ast.Module) -> ast.stmt | None:
    """The method, or its class if it may be inherited."""
    classes = (x for x in tree.body if isinstance(x, ast.ClassDef) and x.name == "Tracker")
    for each in classes:
        methods = (x for x in each.body if isinstance(x, ast.FunctionDef) and x.name == "step")
        return next(methods, each if each.bases else None)
    return None


def _returns(node: ast.AST) -> Iterator[_Wrapping]:
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Return) and child.value:
            yield child.value, "_duoboost_checked(("
        elif not isinstance(child, ast.FunctionDef | ast.ClassDef | ast.expr):
            yield from _returns(child)


def _loops(node: ast.AST) -> Iterator[_Wrapping]:
    if isinstance(node, ast.While):
        yield node.test, "(_duoboost_lap() and ("
    elif isinstance(node, ast.For | ast.comprehension):
        yield node.iter, "_duoboost_laps(("
    if not isinstance(node, ast.JoinedStr):  # in which Python 3.11 gives wrong places
        for child in ast.iter_child_nodes(node):
            yield from _loops(child)


@dataclass(frozen=True)
class TrackerFile:
    name: str
    text: str

    def source(self, simulated: bool) -> str:
        """The text, with each line where it was, so that a failure names the user's own line.

        What `step` returns is checked at its `return`. A simulation also times each loop.
        """
        tree = ast.parse(self.text)
        step = _step_of(tree)
        if step is None:
            raise UserError(f"{self.name} has no tracker. {_CURE}")
        insertions = []
        for node, opening in [*_returns(step), *(_loops(tree) if simulated else ())]:
            insertions.append((node.lineno, node.col_offset, opening))
            insertions.append((node.end_lineno or 0, node.end_col_offset or 0, "))"))
        lines = self.text.encode().split(b"\n")
        for number, column, text in sorted(insertions, reverse=True):
            line = lines[number - 1]
            lines[number - 1] = line[:column] + text.encode() + line[column:]
        return b"\n".join(lines).decode() + f"\n_duoboost_step_line = {step.lineno}\n"

    def notice(self, failure: str) -> str:
        return f"{self.name}, {failure}. The built-in tracker took over."


def read_tracker(path: Path) -> TrackerFile:
    name, text = path.name, read_text(path, _MAX_FILE_BYTES)
    if (size := len(text.encode())) > MAX_BYTES:
        raise UserError(
            f"{name} has {size:,} bytes; the limit for a tracker is {MAX_BYTES:,}. Shorten it."
        )
    tracker = TrackerFile(name, text)
    try:
        compile(text, name, "exec", dont_inherit=True)
        tracker.source(simulated=True)
    except SyntaxError as error:
        raise UserError(f"{name}, line {error.lineno}: {error.msg}. Correct that line.") from None
    except (RecursionError, MemoryError):
        raise UserError(f"{name} nests too deeply. Flatten it.") from None
    return tracker


def holds_tracker(path: Path) -> bool:
    """Whether the file is meant as a tracker, and not as a whole controller."""
    if path.suffix.lower() != ".py":
        return False
    return not re.search(r"^class Controller\b", read_text(path, _MAX_FILE_BYTES), re.MULTILINE)
