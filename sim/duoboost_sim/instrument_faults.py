"""What can go wrong with an instrument or a switch: the same nine kinds as for a fast sensor.

A fault acts on the reading in its own unit: µS/cm, bar, °C, V, L/h, or 0 and 1 for a switch.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from duoboost_sim import sensors
from duoboost_sim.compiled import kernel

NAMES = (
    *("conductivity", "ro_pressure", "heatsink_temperature", "battery_voltage", "flow_meter"),
    *("tank_full", "feed_pressure_low", "instruments"),  # the last is their ADC
    "feed_temperature",
)
CONDUCTIVITY, PRESSURE, THERMISTOR, BATTERY, FLOW, TANK, FEED, ADC, WATER = range(len(NAMES))
MAX_FAULTS = 200
TURN = 0.1  # s between two readings
_HISTORY = 602  # turns, for the longest delay


@dataclass
class FaultModel:
    rows: np.ndarray  # signal, kind, at, until, value
    count: int
    seed: int
    history: np.ndarray
    broken: int  # a bit for each signal that has a fault at some time


def model(faults: Sequence[sensors.SensorFault], seed: int) -> FaultModel:
    rows = np.zeros((MAX_FAULTS, 5))
    rows[: len(faults)] = np.reshape(faults, (-1, 5))
    broken = sum({1 << fault[0] for fault in faults})
    return FaultModel(rows, len(faults), seed % 2**31, np.zeros((len(NAMES), _HISTORY)), broken)


@kernel
def _uniform(m: FaultModel, turn: int, row: int, draw: int) -> float:
    """Vigna's SplitMix64 of the turn, so that both rates meet the same faults. Never 0 or 1."""
    x = np.uint64((m.seed << 32) + (turn * MAX_FAULTS + row) * 2 + draw + 1)
    x *= np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ x >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ x >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return (float(x >> np.uint64(24)) + 0.5) * 2.0**-40


@kernel
def read(m: FaultModel, which: int, value: float, full: float, time: float) -> tuple[float, float]:
    """The reading, which is NaN while it is unplugged, and its gain. A spike is up to `full`."""
    gain, turn = 1.0, int(time / TURN + 0.5)
    if not m.broken >> which & 1:
        return value, gain
    m.history[which, turn % _HISTORY] = value
    for row in range(m.count):
        signal, kind, at, until, size = m.rows[row]
        if signal != which or not at <= time < until:
            continue
        chance, other = _uniform(m, turn, row, 0), _uniform(m, turn, row, 1)
        if kind == sensors.OFF or (kind == sensors.INTERMITTENT and chance < size):
            return math.nan, gain
        if kind == sensors.STUCK:
            value = m.rows[row, 4] = value if math.isnan(size) else size
        elif kind == sensors.OFFSET:
            value += size
        elif kind == sensors.DRIFT:
            value += size * (time - at) / 3600
        elif kind == sensors.GAIN:
            gain *= size
        elif kind == sensors.NOISE:
            value += size * math.sqrt(-2.0 * math.log(chance)) * math.cos(2 * math.pi * other)
        elif kind == sensors.DELAYED:
            every = 4 if which == ADC else 1  # it reads each input in every fourth turn
            back = min(int(size / TURN / every + 0.5), turn // every) * every
            value = m.history[which, (turn - back) % _HISTORY]
        elif kind == sensors.SPIKES and chance < size:
            value = other * full
    return value, gain
