"""A board file's [links], as the description that the firmware takes."""

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from duoboost_hil.boards.chips import CHIPS
from duoboost_hil.boards.signal_path import HIGHEST_PIN
from duoboost_io.keys import Keys
from duoboost_io.textfile import read_toml

Description = dict[str, Any]

MONITOR_BAUDS = {"vedirect": 19200, "jbd": 9600, "jk": 115200}
_LIFEPO4_CELL = [2.9, 3.6]  # V, inside a BMS's usual 2.5 to 3.65
_WORD = 0xFFFF
_REGISTERS = ("speed", "status", "frequency", "fault", "timeout", "timeout_action")
_PAIRS = ("run", "stop", "reset", "running")
_LISTS = ("passing", "stops")
_MOST_LISTED = 16
_OPTIONS = ("baud", "parity", "address", "hertz", "full_speed", "timeout_unit")
_PINS = ("tx", "rx")


@functools.cache
def shipped_drives() -> Mapping[str, Mapping[str, Any]]:
    table = read_toml(Path(__file__).with_name("drives.toml"))
    return {name: keys for name, keys in table.items() if name != "version"}


def _words(keys: Keys, key: str, counts: range, cure: str) -> list[int]:
    if not isinstance(keys.get(key), list) or len(keys.get(key)) not in counts:
        raise keys.refusal(key, cure)
    return [each.whole(key, None, 0, _WORD) for each in keys.each(key)]


def monitor_description(keys: Keys) -> Description:
    keys.allow(("kind", "baud", "cell_volts", *_PINS))
    kind = keys.choice("kind", MONITOR_BAUDS)
    low, high = keys.band("cell_volts") if "cell_volts" in keys else _LIFEPO4_CELL
    if not 1.5 <= low <= high - 0.5 <= 4:
        raise keys.refusal("cell_volts", "Give a cell's lowest and highest volts, as [2.9, 3.6].")
    baud = keys.whole("baud", MONITOR_BAUDS[kind], 4800, 115200)
    cell = [round(1000 * low), round(1000 * high)]
    return {"kind": kind, "baud": baud, "parity": "none", "cell": cell}


def drive_description(given: Keys, by_link: bool) -> Description:
    given.allow(("model", *_REGISTERS, *_PAIRS, *_LISTS, *_OPTIONS, *_PINS))
    model = shipped_drives()[given.choice("model", shipped_drives())] if "model" in given else {}
    keys = Keys({**model, **given.table}, given.where)
    hertz = keys.whole("hertz", 50, 10, 600)
    return {
        "baud": keys.whole("baud", None, 4800, 115200),
        "parity": keys.choice("parity", ("none", "even", "odd")),
        "address": keys.whole("address", 1, 1, 247),
        "hertz": hertz,
        "full": keys.whole("full_speed", 100 * hertz, 100, _WORD),
        "timeout_ms": round(1000 * keys.number("timeout_unit", 0.1, 0.001, 10)),
        "by_link": by_link,
        **{key: keys.whole(key, None, 0, _WORD) for key in _REGISTERS},
        **{key: _words(keys, key, range(2, 3), "Give two whole numbers.") for key in _PAIRS},
        **{
            key: _words(keys, key, range(_MOST_LISTED + 1), f"List up to {_MOST_LISTED} numbers.")
            for key in _LISTS
        },
    }


def _wired(keys: Keys, chip: str, spare: int) -> Description:
    """Its pins and its UART. `spare` is the one to use where any pin reaches any."""
    tx, rx = (keys.whole(pin, None, 0, HIGHEST_PIN) for pin in _PINS)
    if not (uarts := CHIPS[chip].uart_pins):
        return {"uart": spare, "tx": tx, "rx": rx}
    for number, pins in enumerate(uarts):
        if tx in pins and rx - 1 in pins:
            return {"uart": number, "tx": tx, "rx": rx}
    pairs = ", ".join(f"{pin} and {pin + 1}" for pins in uarts for pin in pins)
    raise keys.error(f"GPIO {tx} and {rx} are not one UART's tx and rx. Use {pairs}.")


def read_links(top: Keys, chip: str, outputs: Mapping[str, int]) -> Description:
    """A drive takes its speed over the link unless the board has an analogue output for it."""
    table = Keys(top.get("links", {}), f"{top.where}, [links]")
    table.allow(("battery", "drive"))
    links = {}
    for spare, name in enumerate(("battery", "drive"), 1):
        if name in table:
            keys = Keys(table.get(name), f"{top.where}, [links.{name}]")
            if name == "battery":
                links[name] = monitor_description(keys)
            else:
                links[name] = drive_description(keys, "speed" not in outputs)
            links[name] |= _wired(keys, chip, spare)
    if len({link["uart"] for link in links.values()}) < len(links):
        raise table.error("both are on one UART. Move one to the other's pins.")
    if "drive" in links and "run_contact" not in outputs:
        raise table.error("a lost link must stop the pump. Keep outputs.run_contact in series.")
    return links
