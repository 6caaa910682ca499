"""A package's front door: its public names, each loaded from its module on first use."""

import importlib
import sys
from collections.abc import Callable
from typing import Any


def front_door(package: str, homes: dict[str, str]) -> tuple[Callable, Callable]:
    """A `__getattr__` and a `__dir__`. `homes` gives the names in each module, between spaces."""
    modules = {name: module for module, names in homes.items() for name in names.split()}

    def load(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(importlib.import_module(modules[name], package), name)

    return load, lambda: sorted({*vars(sys.modules[package]), *modules})
