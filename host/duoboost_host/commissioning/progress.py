"""How far commissioning has come, in a file from which it resumes."""

import json
import math
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from duoboost_hil.client.setting_values import Value, to_firmware
from duoboost_hil.keys import Keys
from duoboost_host.commissioning.calibration import Sensor, sensors
from duoboost_sim.files.errors import UserError
from duoboost_sim.files.textfile import MAX_TOML_BYTES, read_text

VERSION = 1


@dataclass
class Progress:
    board: str  # its name, and its USB serial number where it has one
    inputs: list[str]
    found: dict[str, Value]  # the board's settings, before any was changed
    sensors: dict[str, Sensor]
    done: list[str] = field(default_factory=list)
    load_resistance: float = 400.0
    gains: dict[str, Value] = field(default_factory=dict)
    final_bus_voltage: float = 0.0
    instruments: dict[str, Value] = field(default_factory=dict)

    def calibration(self) -> dict[str, Value]:
        adc_offset = float(self.found["adc_offset"])
        each = (sensor.settings(adc_offset) for sensor in self.sensors.values())
        return {name: x for settings in (*each, self.instruments) for name, x in settings.items()}


def begin(board: str, inputs: list[str], found: dict[str, Value]) -> Progress:
    fresh = {name: Sensor(name, float(found[f"{name}_full_scale"])) for name in sensors(inputs)}
    return Progress(board, inputs, found, fresh)


def write_progress(path: Path, progress: Progress) -> None:
    """In one step, so that a crash leaves the last one whole."""
    partial = path.with_name(f".{path.name}.new")
    partial.write_text(json.dumps({"version": VERSION} | asdict(progress), indent=1), "utf-8")
    partial.replace(path)


def read_progress(path: Path) -> Progress:
    damaged = UserError(f"{path} is damaged. Begin again with --restart.")
    try:
        table = json.loads(read_text(path, MAX_TOML_BYTES))
    except (ValueError, RecursionError):
        raise damaged from None
    Keys(table, str(path)).version(VERSION)
    try:
        return _checked({key: value for key, value in table.items() if key != "version"})
    except (AttributeError, ArithmeticError, LookupError, TypeError, ValueError, UserError):
        raise damaged from None


def _checked(table: dict[str, Any]) -> Progress:
    kept = {name: Sensor(**each) for name, each in table["sensors"].items()}
    fields: dict[str, Any] = table | {"sensors": kept}
    progress = Progress(**fields)
    to_firmware(progress.calibration() | progress.gains)
    named = [sensor.name for sensor in kept.values()] == list(kept) == sensors(progress.inputs)
    numbers = [progress.final_bus_voltage, *(sensor.zero for sensor in kept.values())]
    sound = isinstance(progress.done, list) and all(map(math.isfinite, numbers))
    if not (named and sound and progress.load_resistance > 0):
        raise ValueError
    return progress
