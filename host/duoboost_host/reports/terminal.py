"""What every command shows the same way: a progress bar, and JSON."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

__all__ = ["print_json", "printable", "progress_bar"]


def printable(text: str) -> str:
    """A user's text with nothing in it that a terminal would obey."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """Gives `show(label, share_done)`. It draws on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield lambda label, share: None
        return
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        refresh_per_second=5,
        redirect_stdout=sys.stdout.isatty(),
    ) as bar:
        task = bar.add_task("", total=1.0)
        yield lambda label, share: bar.update(task, description=printable(label), completed=share)


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))
