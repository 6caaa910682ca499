"""What the commands that talk to a board have in common."""

from collections.abc import Callable, Mapping
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from duoboost_io.errors import UserError, suggestion

if TYPE_CHECKING:
    from duoboost_sim.spec import PlantSpec

_T = TypeVar("_T")

Port = Annotated[
    str | None,
    typer.Option(
        envvar="DUOBOOST_PORT",
        help="The board's serial port, URL or USB serial number. By default, the only board.",
    ),
]
Tracker = Annotated[
    Path | None, typer.Option(help="A Python file whose `class Tracker` replaces the MPPT.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]

UNGUARDED_ESP32 = (
    "Warning: this ESP32 has no gate guards. If its firmware stalls, the gates keep switching and "
    "the bus can pass 300 V. Fit them as docs/building/wiring.md shows, and name heartbeat and "
    "gate_fault in its board file."
)


class Inputs(StrEnum):
    both = "both"
    pv = "pv"
    wind = "wind"

    @property
    def names(self) -> list[str]:
        return ["pv", "wind"] if self is Inputs.both else [self.value]


def _look_up(name_or_path: str, presets: Callable[[], Mapping[str, _T]]) -> _T | None:
    """None where a file is meant. A file of that path wins over a preset of that name."""
    path = Path(name_or_path)
    if path.is_file() or path.suffix or path.name != name_or_path:
        return None
    name, known = name_or_path.strip().lower(), presets()
    if name in known:
        return known[name]
    raise UserError(f"there is no preset or file named {path.name!r}. {suggestion(name, known)}")


def _plants() -> Mapping[str, "PlantSpec"]:
    from duoboost_sim.spec import PRESETS  # only now, since the simulator is slow to import

    return PRESETS


def _named_preset(name_or_path: str) -> "PlantSpec | None":
    return _look_up(name_or_path, _plants)


def load_plant(name_or_path: str) -> "PlantSpec":
    from duoboost_sim.spec import read_plant

    return _named_preset(name_or_path) or read_plant(Path(name_or_path))


def plant_table(name_or_path: str) -> dict[str, Any]:
    """A plant file as it is written, once it has proved valid; or one that names this preset."""
    from duoboost_sim.spec import parse_plant, read_plant_table

    if plant := _named_preset(name_or_path):
        return {"preset": plant.preset}
    table = read_plant_table(path := Path(name_or_path))
    parse_plant(table, str(path))
    return table


def load_settings(name_or_path: str) -> dict[str, float | str]:
    """Those of a settings file, or what a board needs for a preset's plant."""
    from duoboost_hil.client.light_install import SIMULATOR, missing, preset_settings
    from duoboost_hil.client.settings_file import read_settings

    if missing(*SIMULATOR):
        return _look_up(name_or_path, preset_settings) or read_settings(name_or_path)
    if (plant := _named_preset(name_or_path)) is None:
        return read_settings(name_or_path)
    from duoboost_hil.scenario.commissioning import board_settings

    return board_settings(plant)


def parse_assignments(words: list[str]) -> dict[str, float | str]:
    """Checked settings from `kp=9.1 ki=2`, `kp = 9.1` or `kp 9.1`."""
    from duoboost_hil.client.setting_values import from_firmware, to_firmware

    parts = " ".join(words).replace("=", " ").split()
    if not parts or len(parts) % 2:
        raise UserError(f"cannot pair {' '.join(words)!r} up. Write each setting as NAME=VALUE.")
    names = parts[::2]
    for name in names:
        if names.count(name) > 1:
            raise UserError(f"{name!r} is given twice. Give it once.")
    return from_firmware(to_firmware(dict(zip(names, parts[1::2], strict=True))))
