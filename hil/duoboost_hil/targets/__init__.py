"""What runs the firmware. A target is one module here with an `open_target` function."""

import importlib
from contextlib import AbstractContextManager

from duoboost_hil.targets.target import Target
from duoboost_sim.files.errors import UserError, suggestion

__all__ = ["DEFAULT_TARGET", "TARGETS", "Target", "open_target"]

_MODULES = {"python": "in_process", "micropython": "unix_port", "pico-emulator": "pico_emulator"}
TARGETS = tuple(_MODULES)
DEFAULT_TARGET = "micropython"


def open_target(name: str | None = None, port: str | None = None) -> AbstractContextManager[Target]:
    """A target by name, or the board on `port` (a device or a USB serial number)."""
    if port is not None:
        if name is not None:
            raise UserError("--target and --port both choose the device. Give only one.")
        return importlib.import_module(f"{__name__}.serial_port").open_target(port)
    name = name or DEFAULT_TARGET
    if name not in _MODULES:
        raise UserError(f"there is no target {name!r}. {suggestion(name, TARGETS)}")
    return importlib.import_module(f"{__name__}.{_MODULES[name]}").open_target()
