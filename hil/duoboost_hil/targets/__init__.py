"""What runs the firmware. A target is one module here with an `open_target` function."""

import contextlib
import importlib
import logging
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

from duoboost_hil.targets.target import Target
from duoboost_hil.targets.tracker_file import TrackerFile, read_tracker
from duoboost_io.errors import UserError, suggestion

__all__ = ["DEFAULT_TARGET", "TARGETS", "Target", "open_target"]

_MODULES = {"python": "in_process", "micropython": "unix_port", "pico-emulator": "pico_emulator"}
TARGETS = tuple(_MODULES)
DEFAULT_TARGET = "micropython"


def fallback_notice() -> str:
    """The line that says why the default gives way to `python` on this host, if it does."""
    reason = importlib.import_module(f"{__name__}.unix_port").obstacle()
    return reason and f"{reason}, so the firmware runs on the python target."


def _default() -> str:
    if notice := fallback_notice():
        logging.getLogger(__name__).warning(notice)
        return "python"
    return DEFAULT_TARGET


def _open_firmware(name: str | None, port: str | None) -> AbstractContextManager[Target]:
    if port is not None:
        if name is not None:
            raise UserError("--target and --port both choose the device. Give only one.")
        return importlib.import_module(f"{__name__}.serial_port").open_target(port)
    name = name or _default()
    if name not in _MODULES:
        raise UserError(f"there is no target {name!r}. {suggestion(name, TARGETS)}")
    return importlib.import_module(f"{__name__}.{_MODULES[name]}").open_target()


@contextlib.contextmanager
def _with_tracker(opening: AbstractContextManager[Target], file: TrackerFile) -> Iterator[Target]:
    with opening as target:
        if not target.runs_duoboost:
            raise UserError(f"{target.name} does not run duoboost. Leave out --tracker.")
        target.tracker = file
        yield target


def open_target(
    name: str | None = None,
    port: str | None = None,
    *,
    tracker: str | Path | None = None,
    controller: str | Path | None = None,
) -> AbstractContextManager[Target]:
    """A target by name, or the board on `port` (a device, a URL or a USB serial number).

    `tracker` is a file to run in place of the MPPT, and `controller` in place of the firmware.
    """
    if controller is not None:
        if tracker or port or name not in (None, "python"):
            extra = "--tracker" if tracker else "--port" if port else "--target"
            raise UserError(f"--controller runs here, in place of the firmware. Leave out {extra}.")
        return importlib.import_module(f"{__name__}.own_controller").open_target(Path(controller))
    if tracker is None:
        return _open_firmware(name, port)
    file = read_tracker(Path(tracker))
    return _with_tracker(_open_firmware(name, port), file)


@dataclass(frozen=True)
class Choice:
    """The arguments of `open_target`, as one value that can be sent to another process."""

    name: str | None = None
    port: str | None = None
    tracker: Path | None = None
    controller: Path | None = None

    def open(self) -> AbstractContextManager[Target]:
        return open_target(self.name, self.port, tracker=self.tracker, controller=self.controller)
