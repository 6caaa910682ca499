"""The optional instruments: a conductivity probe and its valve, a pressure sensor, a thermistor,
the battery's voltage and a flow meter.

The first four go to an ADS1115. The probe and the pressure sensor are 4-20 mA loops over 150 Ω.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from duoboost_sim.compiled import kernel
from duoboost_sim.files.errors import UserError
from duoboost_sim.parameters import parameter

NAMES = ("conductivity", "ro_pressure", "heatsink_temperature", "battery_voltage", "flow_meter")
FAULT_KINDS = ("off", "stuck", "gain")
# Rows of the plant's conditions. A gain's is its change, and the last is an ADC that is silent.
CONDITIONS = (*(f"{name}_{kind}" for name in NAMES for kind in FAULT_KINDS), "instruments_off")
_COUNT = len(CONDITIONS)

DIVERT_VALVE = 128  # of the controller's switched outputs: on is to the tank
ZERO, SPAN, SUPPLY = 0.6, 2.4, 3.3  # V
SALINITY_FACTOR = 0.5  # mg/L of sodium chloride for each µS/cm
_OVER_RANGE = 16.5 / 16  # a transmitter ends at 20.5 mA
_CODES_A_VOLT = 8000
_POURING = 0.0005  # m³/s
_TURN = 0.1  # s for each of the ADC's inputs


@dataclass(frozen=True)
class Instruments:
    """Each run draws every gain error from its seed, evenly within the accuracy."""

    conductivity_range: float = parameter(0.0, "uS/cm", 0, 1e5, "of the probe; 0 for none")
    probe_lag: float = parameter(2.0, "s", 0, 120, "time constant of the probe")
    divert_valve: int = parameter(0, "", 0, 1, "1 for a valve that diverts salty water")
    valve_time: float = parameter(1.0, "s", 0.01, 60, "for that valve's whole travel")
    pressure_range: float = parameter(0.0, "bar", 0, 250, "of the pressure sensor; 0 for none")
    flow_pulses: float = parameter(0.0, "1/L", 0, 1e5, "of the flow meter; 0 for none")
    thermistor_beta: float = parameter(0.0, "K", 0, 6000, "on the heat sink; 0 for none")
    battery_range: float = parameter(0.0, "V", 0, 1000, "that gives 3 V; 0 for no such sensor")
    accuracy: float = parameter(0.02, "", 0, 0.2, "of the probe, pressure and thermistor")
    flow_accuracy: float = parameter(0.01, "", 0, 0.2, "of the flow meter, once calibrated")
    battery_accuracy: float = parameter(0.002, "", 0, 0.05, "of that voltage, once calibrated")
    noise: float = parameter(0.0005, "V", 0, 0.1, "the most on the ADC's pins")


@dataclass
class InstrumentModel:
    part: Instruments
    fitted: bool
    gains: np.ndarray
    faults: np.ndarray = field(default_factory=lambda: np.zeros(_COUNT))
    volts: np.ndarray = field(default_factory=lambda: np.zeros(4))
    conductivity: float = -1.0  # as the probe has it
    pulses: float = 0.0
    solution: float = 0.0  # µS/cm: at the bench, the probe is stood in this
    jug: float = 0.0  # m³ that are being poured through the flow meter
    turn: int = -1
    reading: int = 0
    word: int = 0  # the controller's slow inputs, less its switches


def check(part: Instruments) -> None:
    if part.divert_valve and not part.conductivity_range:
        raise UserError("The divert_valve needs a probe. Give instruments.conductivity_range.")


def firmware_settings(part: Instruments, rated_pressure: float) -> dict[str, float | str]:
    """Only for what is fitted, so that a firmware from before the instruments takes the rest."""
    settings: dict[str, float | str] = {
        "conductivity_range": round(part.conductivity_range, 3),
        "divert_valve": "yes" * part.divert_valve,
        "pressure_range": round(part.pressure_range, 3),
        "pressure_limit": round(min(1.25 * rated_pressure, part.pressure_range, 100), 3),
        "flow_pulses": round(part.flow_pulses, 3),
        "thermistor_beta": round(part.thermistor_beta),
        "battery_voltage_gain": round(part.battery_range / (ZERO + SPAN), 3),
    }
    return {name: value for name, value in settings.items() if value}


def model(part: Instruments, seed: int) -> InstrumentModel:
    accuracy = np.array([*[part.accuracy] * 3, part.battery_accuracy, part.flow_accuracy])
    gains = 1 + accuracy * np.random.default_rng([seed, 0xAD5]).uniform(-1, 1, len(NAMES))
    return InstrumentModel(part, bool(firmware_settings(part, 1.0)), gains)


@kernel
def expose(m: InstrumentModel, rows: np.ndarray, first: int, k: int) -> None:
    for row in range(_COUNT):
        m.faults[row] = rows[first + row, k]


@kernel
def _gain(m: InstrumentModel, which: int) -> float:
    return m.gains[which] * (1.0 + m.faults[3 * which + 2])


@kernel
def _give(m: InstrumentModel, which: int, volts: float, unplugged: float) -> None:
    if m.faults[3 * which]:
        m.volts[which] = unplugged
    elif not m.faults[3 * which + 1] or m.turn < 0:
        m.volts[which] = volts


@kernel
def _loop(m: InstrumentModel, which: int, value: float, full: float) -> None:
    if full:
        _give(m, which, ZERO + SPAN * min(value * _gain(m, which) / full, _OVER_RANGE), 0.0)


@kernel
def advance(
    m: InstrumentModel, truths: tuple[float, float, float, float, float], time: float, dt: float
) -> None:
    """`truths` are mg/L, bar, °C, V and m³/s."""
    salinity, bar, celsius, battery, flow = truths
    part, conductivity = m.part, m.solution if m.solution else salinity / SALINITY_FACTOR
    poured = min(m.jug, _POURING * dt)
    m.jug, flow = m.jug - poured, flow + poured / dt
    share = 1.0 if m.conductivity < 0.0 else dt / (dt + part.probe_lag)
    m.conductivity += (conductivity - m.conductivity) * share
    _loop(m, 0, m.conductivity, part.conductivity_range)
    _loop(m, 1, bar, part.pressure_range)
    if part.thermistor_beta:
        ratio = _gain(m, 2) * math.exp(part.thermistor_beta * (1 / (celsius + 273.15) - 1 / 298.15))
        _give(m, 2, SUPPLY * ratio / (1.0 + ratio), SUPPLY)
    if part.battery_range:
        _give(m, 3, (ZERO + SPAN) * battery * _gain(m, 3) / part.battery_range, 0.0)
    if not (m.faults[12] or m.faults[13]):
        m.pulses = (m.pulses + 1000 * flow * dt * part.flow_pulses * _gain(m, 4)) % 1024

    turn = int(time / _TURN + 0.5)
    if turn != m.turn:
        m.turn = turn
        noise = part.noise * ((turn * 2654435761 >> 8) % 2001 / 1000 - 1.0)
        volts = min(max(m.volts[turn & 3] + noise, 0.0), SUPPLY + 0.3)
        m.reading = turn & 3 | (0 if m.faults[-1] else int(volts * _CODES_A_VOLT) + 1) << 2
    m.word = (int(m.pulses) | m.reading << 10) << 2
