"""A table's columns, by name, as text or numbers."""

import functools
import itertools
import re
from pathlib import Path

import numpy as np

from duoboost_sim.files.errors import UserError, suggestion
from duoboost_sim.tables.grid import CUT, Grid, cells, read_grid
from duoboost_sim.tables.layout import find_layout, is_comment, is_footnote, split_unit
from duoboost_sim.tables.names import full_names, heading_cells
from duoboost_sim.tables.numerals import decimal_marks, is_ambiguous, parse_number

_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")


def plain_name(heading: str) -> str:
    """A heading without case, spacing or punctuation."""
    return re.sub(r"[\W_]+", "", heading.casefold())


class Table:
    """`names` are the headings, `preamble` the rows above them, `lines` each row's line number.

    Where the headings take several rows, `short_names` has the main row alone.
    """

    def __init__(self, path: Path, grid: Grid, decimal: str | None = None) -> None:
        layout = find_layout(grid.rows)
        if layout is None:
            raise UserError(f"{path} holds no rows of numbers. Give a CSV or xlsx table.")
        self.path = path
        self._decimal = decimal
        end = len(grid.rows)
        while end > layout.first + 1 and is_footnote(grid.rows[end - 1], layout.columns):
            end -= 1
        top = layout.first if layout.header is None else layout.header
        self.preamble = tuple(cells(row) for row in grid.rows[:top])
        self.footer = tuple(cells(row) for row in grid.rows[end : end + 100])
        repeated = set(grid.rows[: layout.first]) if layout.header is not None else set()
        body = [
            index
            for index in range(layout.first, end)
            if grid.rows[index] not in repeated and not is_comment(grid.rows[index])
        ]
        if not body:
            raise UserError(f"{path} has numbers only in comments. Give a CSV or xlsx table.")
        self._rows = [grid.rows[index] for index in body]
        self.lines = np.array([grid.lines[index] for index in body])
        self._units = [] if layout.units is None else heading_cells(grid.rows[layout.units])
        self.has_headings = layout.header is not None
        if self.has_headings:
            self.names = tuple(full_names(grid.rows, top, layout))
            own = zip(heading_cells(grid.rows[top]), self.names, strict=True)
            self.short_names = tuple(short or name for short, name in own)
            self._refuse_wide_rows()
        else:
            width = max(row.count(CUT) for row in self._rows) + 1
            self.names = self.short_names = tuple(str(index + 1) for index in range(width))

    def __len__(self) -> int:
        return len(self._rows)

    def _refuse_wide_rows(self) -> None:
        width = len(self.names)
        for index, row in enumerate(self._rows):
            # Cells that start with a word are a remark, or a block of settings at the side.
            extra = row.count(CUT) >= width and next(filter(None, cells(row)[width:]), "")
            if extra and parse_number(extra) is not None:
                raise UserError(
                    f"{self.where(index)} has {row.count(CUT) + 1} cells under {width} headings. "
                    "Name every column; with decimal commas, separate the cells by semicolons."
                )

    def where(self, row: int) -> str:
        return f"{self.path} line {self.lines[row]}"

    def find(self, column: str | int) -> int:
        """The index of a column. Case, spacing and a bracketed unit need not match."""
        if isinstance(column, int):
            return column
        spellings = (str, plain_name, lambda name: plain_name(_BRACKETED.sub("", name)))
        for names, spelling in itertools.product((self.names, self.short_names), spellings):
            found = [i for i, name in enumerate(names) if spelling(name) == spelling(column)]
            if len(found) == 1 or (
                found and all(self.texts(i) == self.texts(found[0]) for i in found)
            ):
                return found[0]
            if found:
                raise UserError(
                    f"{self.path} has {len(found)} columns called '{column}'. Rename one."
                )
        known = [name for name in self.names if name]
        raise UserError(f"{self.path} has no column '{column}'. {suggestion(column, known)}")

    def unit(self, column: str | int) -> str:
        """From the units row, the heading's brackets or the cells; empty if there is none."""
        index = self.find(column)
        if index < len(self._units) and self._units[index]:
            return self._units[index].strip("()[] ")
        if bracketed := _BRACKETED.search(self.short_names[index]):
            return bracketed[1].strip()
        return max(split_unit(cell)[1] for cell in self.sample(index))

    def texts(self, column: str | int) -> list[str]:
        index = self.find(column)
        cut = (row.split(CUT, index + 1) for row in self._rows)
        return [parts[index].strip() if len(parts) > index else "" for parts in cut]

    def sample(self, index: int) -> list[str]:
        """A column's cells in the first rows."""
        return ["".join(cells(row)[index : index + 1]) for row in self._rows[:40]]

    def numbers(self, column: str | int, complete: bool = False) -> np.ndarray:
        """NaN where a cell is empty or says so, unless the column must be `complete`."""
        index = self.find(column)
        texts = self.texts(index)
        values = self._plain_numbers(texts)
        if values is None:
            values = self._typed_numbers(texts, index)
        if complete and np.isnan(values).any():
            where = self.where(int(np.argmax(np.isnan(values))))
            raise UserError(f"{where} has no value for '{self.names[index]}'. Fill it in.")
        return values

    def _plain_numbers(self, texts: list[str]) -> np.ndarray | None:
        if self._decimal == "," or "," in self._marks or "_" in "".join(texts):
            return None
        try:
            values = np.array([text or "nan" for text in texts], dtype=float)
        except ValueError:
            return None
        return None if np.isinf(values).any() else values

    @functools.cached_property
    def _marks(self) -> set[str]:
        sample = self._rows[:: max(1, len(self) // 200)]
        return decimal_marks({cell for row in sample for cell in cells(row)})

    def _typed_numbers(self, texts: list[str], index: int) -> np.ndarray:
        name, unit = self.names[index], self.unit(index)
        split = {text: split_unit(text) for text in dict.fromkeys(texts)}
        numerals = {text: part[0] if part[1] == unit else text for text, part in split.items()}
        marks = (
            {self._decimal} if self._decimal else decimal_marks(numerals.values()) or self._marks
        )
        known: dict[str, float] = {}
        for text, numeral in numerals.items():
            if len(marks) != 1 and is_ambiguous(numeral) and (marks or "," in numeral):
                raise UserError(
                    f"{self.where(texts.index(text))}: '{text}' under '{name}' may hold a decimal "
                    "mark or a thousands separator. Say which with --decimal point or comma."
                )
            value = parse_number(numeral, min(marks, default="."))
            if value is None:
                raise UserError(
                    f"{self.where(texts.index(text))}: '{text[:40]}' under '{name}' is not a "
                    "number. Correct it."
                )
            known[text] = value
        return np.array([known[text] for text in texts])


def read_table(path: Path, decimal: str | None = None, sheet: str | None = None) -> Table:
    """`decimal` is "." or ",", and is needed only where no cell shows which it is."""
    return Table(path, read_grid(path, sheet), decimal)
