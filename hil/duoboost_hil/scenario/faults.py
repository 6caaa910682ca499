"""The [[fault]] tables: what is to go wrong, and when."""

import math
from dataclasses import dataclass

from duoboost_hil.contract import SENSORS
from duoboost_io.keys import Keys

# Each kind's default value (None: required) and range. A kind that takes no value has none.
_Value = tuple[float | None, float, float] | None
_SENSOR_KINDS: dict[str, _Value] = {
    "off": None,
    "stuck": (math.nan, -1000, 1000),
    "offset": (None, -1000, 1000),
    "gain": (None, -100, 100),
    "noise": (None, 0, 1000),
    "delayed": (None, 0, 60),
    "intermittent": (0.5, 0, 1),
    "spikes": (None, 0, 1),
    "drift": (None, -1e7, 1e7),
}
_INSTRUMENTS = (
    *("conductivity", "ro_pressure", "heatsink_temperature", "battery_voltage", "flow_meter"),
    *("instruments", "feed_temperature"),
)
_INSTRUMENT_KINDS = _SENSOR_KINDS | {
    "stuck": (math.nan, -1e6, 1e6),
    "offset": (None, -1e6, 1e6),
    "gain": (None, 0, 100),
    "noise": (None, 0, 1e6),
}
_SWITCHES = ("tank_full", "feed_pressure_low")
_SWITCH_KINDS: dict[str, _Value] = {
    **{kind: _SENSOR_KINDS[kind] for kind in ("off", "delayed", "intermittent", "spikes")},
    "stuck": (math.nan, 0, 1),
}
_LINK_KINDS: dict[str, _Value] = {"off": None, "corrupted": (0.1, 0, 1)}
KINDS: dict[str, dict[str, _Value]] = {
    **dict.fromkeys(SENSORS, _SENSOR_KINDS),
    **{f"multiplexer_{line}": {"stuck": (0.0, 0, 1)} for line in (0, 1)},
    "bus": {"short": (0.1, 0.001, 1e6)},
    **{part: {"open": None} for part in ("pv", "wind", "battery", "load")},
    "link": dict.fromkeys(("dropped", "corrupted", "repeated", "late"), (0.01, 0, 1)),
    **dict.fromkeys(_INSTRUMENTS, _INSTRUMENT_KINDS),
    **dict.fromkeys(_SWITCHES, _SWITCH_KINDS),
    "battery_link": _LINK_KINDS | {"stuck": None, "zero": None, "offset": (None, -1, 1)},
    "drive_link": _LINK_KINDS,
    "drive": dict.fromkeys(("undervoltage", "earth_fault", "short", "overload")),
    "controller": {"reset": None, "frozen": None},
}
_MOMENT = 0.1  # s: a reset that is given no end


@dataclass(frozen=True)
class Fault:
    """A stuck sensor whose `value` is NaN holds its last reading."""

    signal: str
    kind: str
    at: float
    until: float = math.inf
    value: float = 0.0


def parse_fault(keys: Keys, duration: float) -> Fault:
    keys.allow(("signal", "kind", "at", "until", "value"))
    signal = keys.choice("signal", KINDS)
    kind = keys.choice("kind", KINDS[signal])
    at = keys.number("at", 0.0, 0)
    until = keys.number("until", at + _MOMENT if kind == "reset" else math.inf, 0, math.inf)
    if at >= duration:
        raise keys.error(f"it starts at {at:g} s, and the run ends at {duration:g} s. Lower 'at'.")
    if until <= at:
        raise keys.error(f"it ends at {until:g} s, and starts at {at:g} s. Raise 'until'.")
    if (value := KINDS[signal][kind]) is not None:
        size = keys.number("value", *value)
        if signal.startswith("multiplexer") and size not in (0, 1):
            raise keys.error(f"a select line cannot be stuck at {size:g}. Give 0 or 1.")
        if signal in _SWITCHES and kind == "stuck" and 0 < size < 1:
            raise keys.error(f"a switch cannot be stuck at {size:g}. Give 0 or 1.")
        return Fault(signal, kind, at, until, size)
    if keys.number("value", 0.0):
        raise keys.error(f"a fault of kind '{kind}' takes no value. Remove it.")
    return Fault(signal, kind, at, until)
