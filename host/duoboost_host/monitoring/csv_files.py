"""The CSV files that `monitor` writes. docs/building/monitor.md describes their columns."""

import csv
import io
import itertools
import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from duoboost_host.monitoring.stream import COLUMNS, Row
from duoboost_io.errors import UserError
from duoboost_io.whole_file import open_growing

RECORDING_VERSION = 1
CAPTURE_VERSION = 1


def check_writable(path: Path) -> None:
    """Fail now rather than after a wait for a trigger that may not come again."""
    existed = path.exists()
    try:
        path.open("a").close()
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}. Check the path.") from None
    if not existed:
        path.unlink()


def set_aside(path: Path) -> None:
    """A measurement cannot be taken again, so an earlier file is renamed and not overwritten."""
    if path.is_file() and not path.is_symlink() and path.stat().st_size:
        names = (path.with_stem(f"{path.stem}.old{number}") for number in itertools.count(1))
        kept = path.rename(next(name for name in names if not name.exists()))
        print(f"The earlier {path} is now {kept}.", file=sys.stderr)


def create(path: Path) -> TextIO:
    set_aside(path)
    return open_growing(path, by_line=True)


@contextmanager
def recording(path: Path | None) -> Iterator[Callable[[Row], object]]:
    """Gives `write(row)`. Each row reaches the file at once, so a crash loses none."""
    if path is None:
        yield lambda row: None
        return
    with create(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        names: list[str] = []

        def write(row: Row) -> None:
            if not names:  # the first row tells which instruments the board has
                names.extend([*COLUMNS, "version", *(name for name in row if name not in COLUMNS)])
                writer.writerow(names)
            writer.writerow(map((row | {"version": RECORDING_VERSION}).get, names))

        try:
            yield write
        finally:
            if not names:
                writer.writerow([*COLUMNS, "version"])


def write_capture(
    path: Path, about: Mapping[str, object], columns: Mapping[str, Sequence[float]]
) -> None:
    with create(path) as file:
        file.write(format_capture(about, columns))


def format_capture(about: Mapping[str, object], columns: Mapping[str, Sequence[float]]) -> str:
    text = io.StringIO()
    text.write(f"# duoboost capture version {CAPTURE_VERSION}\n")
    for name, value in about.items():
        # With no separator in it, the line stays one text cell in a spreadsheet.
        plain = re.sub(r"[^\w.<> -]", "_", str(value), flags=re.ASCII)
        text.write(f"# {name} = {plain}\n")
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(zip(*columns.values(), strict=True))
    return text.getvalue()
