"""The one error that users are meant to see."""

import difflib
from collections.abc import Iterable

__all__ = ["UserError"]


class UserError(Exception):
    """Bad input or a failing device. The message is one line: the cause, then the cure."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that points from a wrong name to the nearest right one, or lists them all."""
    names = list(known)
    nearest = difflib.get_close_matches(word.lower(), names, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Use one of: {', '.join(names)}."
