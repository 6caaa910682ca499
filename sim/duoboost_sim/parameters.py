"""Declaring a component's value once, with its unit and bounds."""

import dataclasses
from typing import Any


def choice(default: str, choices: tuple[str, ...], meaning: str) -> Any:
    """A dataclass field that a plant file may set to one of these words."""
    return dataclasses.field(default=default, metadata={"choices": choices, "meaning": meaning})


def parameter(default: float, unit: str, low: float, high: float, meaning: str) -> Any:
    """A dataclass field that a plant file may set, from `low` to `high`."""
    return dataclasses.field(
        default=default, metadata={"unit": unit, "low": low, "high": high, "meaning": meaning}
    )
