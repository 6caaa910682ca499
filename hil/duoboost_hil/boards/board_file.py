"""Board files: one TOML file for each board. docs/building/boards.md lists the keys."""

import re
from collections.abc import Collection
from importlib import resources
from pathlib import Path

from duoboost.control import links
from duoboost.hardware.description import BUTTON_NAME, INPUT_NAMES, SWITCH_NAMES
from duoboost.link.messages import SENSORS
from duoboost.settings import defaults, follow, instability
from duoboost.settings import problem as settings_problem
from duoboost.settings.other_plants import misfit
from duoboost.settings.table import is_prototypes
from duoboost_hil.boards.board import Board, Use, pin_problems
from duoboost_hil.boards.chips import CHIPS
from duoboost_hil.boards.instruments import read_instruments
from duoboost_hil.boards.links import read_links
from duoboost_hil.boards.signal_path import HIGHEST_PIN, pin_volts
from duoboost_hil.client.setting_values import to_firmware
from duoboost_hil.client.settings_file import checked_settings
from duoboost_io.errors import UserError, suggestion
from duoboost_io.keys import Keys
from duoboost_io.textfile import read_toml

__all__ = ["board_path", "load_board", "shipped_boards"]

VERSION = 1

_GATES = ("pv", "wind")
_OUTPUTS = ("speed", "dump", *SWITCH_NAMES, "led", "heartbeat", "guard_test")
_INPUTS = (*INPUT_NAMES, BUTTON_NAME, "gate_fault")
_OPTIONAL_SENSORS = ("battery_soc",)
_TOP_LEVEL = (
    *("version", "title", "chip", "machine", "adc_volts", "reserved", "multiplexer"),
    *("driver_frequency", "gates", "sensors", "outputs", "inputs", "instruments", "settings"),
    *("guards", "links"),
)
_MOST_SELECT_PINS = 4


def shipped_boards() -> dict[str, Path]:
    checkout = Path(__file__).parents[3]
    in_checkout = (checkout / "hil" / "duoboost_hil").is_dir()
    folder = checkout / "boards" if in_checkout else resources.files("duoboost_boards")
    paths = (Path(str(entry)) for entry in folder.iterdir())
    return {path.stem: path for path in sorted(paths) if path.suffix == ".toml"}


def board_path(name: str | Path) -> Path:
    """The file of a shipped board, or else the user's own."""
    shipped = {re.sub("[-_ ]", "", stem): path for stem, path in shipped_boards().items()}
    if isinstance(name, str) and (path := shipped.get(re.sub("[-_ ]", "", name.lower()))):
        return path
    path = Path(name)
    if not (path.suffix or path.exists() or len(path.parts) > 1):
        raise UserError(
            f"no board is called '{name}'. {suggestion(str(name), shipped_boards())} "
            "For your own board, give the path of its file."
        )
    return path


def load_board(name: str | Path) -> Board:
    path = board_path(name)
    top = Keys(read_toml(path), str(path))
    top.version(VERSION)
    top.allow(_TOP_LEVEL)
    chip = top.choice("chip", CHIPS)
    sensors, scales = _sensors(top, chip)
    settings = checked_settings(top.get("settings", {}), f"{path}, [settings]")
    outputs = _pins(top, "outputs", _OUTPUTS)
    instruments, described = read_instruments(top, "divert_valve" in outputs)
    derived: dict[str, float | str] = {}
    for table, found in (("sensors", scales), ("instruments", described)):
        for twice in sorted(found.keys() & settings.keys()):
            raise top.error(f"{twice} follows from [{table}]. Remove it from [settings].")
        derived |= checked_settings(found, f"{path}, [{table}]")
    board = Board(
        name=re.sub(r"[^A-Za-z0-9.-]", "_", path.stem)[:32],
        title=top.text("title", ""),
        chip=chip,
        machine=top.text("machine", ""),
        gates=_pins(top, "gates", _GATES, required=True),
        multiplexer=_pin_list(top, "multiplexer", _MOST_SELECT_PINS),
        sensors=sensors,
        outputs=outputs,
        inputs=_pins(top, "inputs", _INPUTS),
        reserved=_pin_list(top, "reserved", HIGHEST_PIN),
        settings=derived | settings,
        instruments=instruments,
        driver_frequency=top.whole("driver_frequency", 0, 5000, 10**8),
        guards=_guards(top),
        links=read_links(top, chip, outputs),
    )
    for problem in pin_problems(board):
        raise top.error(problem)
    if conflict := _objection(board):
        raise top.error(conflict)
    return board


def _objection(board: Board) -> str:
    given = board.settings
    values = follow(defaults() | to_firmware(given), given)
    conflict = settings_problem(values) or instability(values)
    conflict = conflict or links.misfit(dict(board.links), values)
    if not conflict and 0 < 1000 * board.driver_frequency < values["pwm_frequency"]:
        return "pwm_frequency is above driver_frequency. Lower it, or fit faster drivers."
    judged = board.guards or not is_prototypes(values)
    return conflict or (misfit(values, board.description()) if judged else "")


def _guards(top: Keys) -> dict[str, float]:
    if "guards" not in top:
        return {}
    table = Keys(top.get("guards"), f"{top.where}, [guards]")
    table.allow(("bus", "turbine"))
    return {
        "bus": table.number("bus", None, 0, 600),
        "turbine": table.number("turbine", None, 0, 100),
    }


def _pins(top: Keys, key: str, known: Collection[str], required: bool = False) -> dict[str, int]:
    table = Keys(top.get(key, {}), f"{top.where}, [{key}]")
    table.allow(known)
    named = (name for name in known if required or name in table)
    return {name: table.whole(name, None, 0, HIGHEST_PIN) for name in named}


def _pin_list(top: Keys, key: str, most: int) -> tuple[int, ...]:
    pins = top.get(key, [])
    if not isinstance(pins, list) or len(pins) > most:
        raise top.refusal(key, f"Give a list of at most {most} GPIO numbers.")
    return tuple(pin.whole(key, None, 0, HIGHEST_PIN) for pin in top.each(key)) if pins else ()


def _sensors(top: Keys, chip: str) -> tuple[dict[str, Use], dict[str, float]]:
    """Each sensor's pin, and the setting that holds its value at the ADC's full scale."""
    nominal = CHIPS[chip].adc_volts
    adc_volts = top.number("adc_volts", nominal, 1, nominal * 1.1)
    table = Keys(top.get("sensors"), f"{top.where}, [sensors]")
    table.allow(SENSORS)
    uses, scales = {}, {}
    for name in SENSORS:
        if name in _OPTIONAL_SENSORS and name not in table:
            continue
        sensor = Keys(table.get(name), f"{top.where}, sensors.{name}")
        sensor.allow(("pin", "channel", "range", "volts", "divider"))
        channel = sensor.whole("channel", None, 0, 15) if "channel" in sensor else None
        uses[name] = Use(f"sensors.{name}", sensor.whole("pin", None, 0, HIGHEST_PIN), channel)
        full_scale = sensor.number("range", None, 0.001, 10_000) * adc_volts
        full_scale /= pin_volts(sensor, adc_volts)
        scales[f"{name}_full_scale"] = round(full_scale, 3)
    return uses, scales
