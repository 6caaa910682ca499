"""The optional instruments: a conductivity probe and its valve, a pressure sensor, a thermistor,
the battery's voltage, a flow meter, and a TMP102 for the feed's temperature.

The first four go to an ADS1115. The probe and the pressure sensor are 4-20 mA loops over 150 Ω.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from duoboost_io.errors import UserError
from duoboost_io.parameters import parameter
from duoboost_sim import instrument_faults, ro
from duoboost_sim.compiled import kernel, on_demand
from duoboost_sim.instrument_faults import (
    ADC,
    BATTERY,
    CONDUCTIVITY,
    FLOW,
    PRESSURE,
    TANK,
    THERMISTOR,
    TURN,
    WATER,
    FaultModel,
    read,
)

DIVERT_VALVE = 128  # of the controller's switched outputs: on is to the tank
ZERO, SPAN, SUPPLY = 0.6, 2.4, 3.3  # V
SALINITY_FACTOR = 0.5  # mg/L of sodium chloride for each µS/cm
_OVER_RANGE = 16.5 / 16  # a transmitter ends at 20.5 mA
_CODES_A_VOLT = 8000
_POURING = 0.0005  # m³/s
_HOTTEST = 150.0  # °C, of a spike
_WATER_TURN = 15  # a mask: every sixteenth turn reads the feed, in place of the fourth input
_WATER_ZERO = 0xC000  # its code at 0 °C, above those of the ADS1115. It counts sixteenths
_WATER_ERROR = 0.5  # K, a TMP102's typical one
_MOST_HERTZ = 2000.0  # of a spike on the flow meter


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
    feed_sensor: int = parameter(0, "", 0, 1, "1 for a sensor of the feed's temperature")


@dataclass
class InstrumentModel:
    part: Instruments
    fitted: bool
    gains: np.ndarray
    faults: FaultModel
    water_error: float = 0.0  # K
    volts: np.ndarray = field(default_factory=lambda: np.zeros(4))
    conductivity: float = -1.0  # µS/cm, after the probe's lag
    pulses: float = 0.0
    solution: float = 0.0  # µS/cm: at the bench, the probe is stood in this
    jug: float = 0.0  # m³ that are being poured through the flow meter
    turn: int = -1
    reading: int = 0
    word: int = 0  # the controller's slow inputs, less the switches that are sound


def check(part: Instruments) -> None:
    if part.divert_valve and not part.conductivity_range:
        raise UserError("The divert_valve needs a probe. Give instruments.conductivity_range.")


def firmware_settings(part: Instruments, rated_pressure: float) -> dict[str, float | str]:
    """Only for what is fitted, so that a firmware from before the instruments takes the rest."""
    settings: dict[str, float | str] = {
        "conductivity_range": round(part.conductivity_range, 3),
        "divert_valve": "yes" * part.divert_valve,
        "pressure_range": round(part.pressure_range, 3),
        "pressure_limit": round(
            min(ro.PRESSURE_LIMIT * rated_pressure, part.pressure_range, 100), 3
        ),
        "flow_pulses": round(part.flow_pulses, 3),
        "thermistor_beta": round(part.thermistor_beta),
        "battery_voltage_gain": round(part.battery_range / (ZERO + SPAN), 3),
        "feed_sensor": "yes" * part.feed_sensor,
    }
    return {name: value for name, value in settings.items() if value}


def model(part: Instruments, seed: int) -> InstrumentModel:
    accuracy = np.array([*[part.accuracy] * 3, part.battery_accuracy, part.flow_accuracy])
    dice = np.random.default_rng([seed, 0xAD5])
    gains = 1 + accuracy * dice.uniform(-1, 1, len(accuracy))
    faults = instrument_faults.model((), seed)
    fitted = bool(firmware_settings(part, 1.0))
    return InstrumentModel(part, fitted, gains, faults, _WATER_ERROR * dice.uniform(-1, 1))


@kernel
def _read(m: InstrumentModel, which: int, value: float, full: float, time: float) -> float:
    """As a share of `full`."""
    value, gain = read(m.faults, which, value * m.gains[which], full, time)
    return value * gain / full


@kernel
def _loop_volts(share: float) -> float:
    return 0.0 if math.isnan(share) else ZERO + SPAN * min(share, _OVER_RANGE)


@kernel
def _thermistor_volts(m: InstrumentModel, celsius: float, time: float) -> float:
    """Its gain is that of its resistance."""
    celsius, gain = read(m.faults, THERMISTOR, celsius, _HOTTEST, time)
    if math.isnan(celsius):
        return SUPPLY
    ratio = math.exp(m.part.thermistor_beta * (1 / max(celsius + 273.15, 100.0) - 1 / 298.15))
    ratio *= gain * m.gains[THERMISTOR]
    return SUPPLY * ratio / (1.0 + ratio)


@kernel
def _convert(m: InstrumentModel, turn: int, time: float) -> int:
    """The ADC's code plus 1 for this turn's input, or 0 if it does not answer."""
    noise = m.part.noise * ((turn * 2654435761 >> 8) % 2001 / 1000 - 1.0)
    volts, gain = read(m.faults, ADC, m.volts[turn & 3] + noise, SUPPLY, time)
    if math.isnan(volts):
        return 0
    return int(min(max(volts * gain, 0.0), SUPPLY + 0.3) * _CODES_A_VOLT) + 1


@kernel
def _water_code(m: InstrumentModel, celsius: float, time: float) -> int:
    celsius, gain = read(m.faults, WATER, celsius + m.water_error, _HOTTEST, time)
    if math.isnan(celsius):
        return _WATER_ZERO - 2048  # the controller's own mark for no answer
    return _WATER_ZERO + math.floor(16 * min(max(celsius * gain, -55.0), 127.0))


@on_demand
def advance(
    m: InstrumentModel,
    truths: tuple[float, float, float, float, float],
    feed_celsius: float,
    switches: int,
    time: float,
    dt: float,
) -> None:
    """`truths` are mg/L, bar, °C, V and m³/s. `switches` are the tank's and the feed's bits."""
    salinity, bar, celsius, battery, flow = truths
    part, conductivity = m.part, m.solution if m.solution else salinity / SALINITY_FACTOR
    poured = min(m.jug, _POURING * dt)
    m.jug, flow = m.jug - poured, flow + poured / dt
    share = 1.0 if m.conductivity < 0.0 else dt / (dt + part.probe_lag)
    m.conductivity += (conductivity - m.conductivity) * share
    if part.conductivity_range:
        share = _read(m, CONDUCTIVITY, m.conductivity, part.conductivity_range, time)
        m.volts[CONDUCTIVITY] = _loop_volts(share)
    if part.pressure_range:
        m.volts[PRESSURE] = _loop_volts(_read(m, PRESSURE, bar, part.pressure_range, time))
    if part.thermistor_beta:
        m.volts[THERMISTOR] = _thermistor_volts(m, celsius, time)
    if part.battery_range:
        share = _read(m, BATTERY, battery, part.battery_range, time)
        m.volts[BATTERY] = 0.0 if math.isnan(share) else (ZERO + SPAN) * share
    if part.flow_pulses:
        share = _read(m, FLOW, 3.6e6 * flow, 3600 * _MOST_HERTZ / part.flow_pulses, time)
        if share > 0.0:
            m.pulses = (m.pulses + share * _MOST_HERTZ * dt) % 1024

    turn = int(time / TURN + 0.5)
    if turn != m.turn:
        water = part.feed_sensor and turn & _WATER_TURN == _WATER_TURN
        code = _water_code(m, feed_celsius, time) if water else _convert(m, turn, time)
        m.turn, m.reading = turn, turn & 3 | code << 2
    m.word = (int(m.pulses) | m.reading << 10) << 2
    for bit in range(2):
        if m.faults.broken >> TANK + bit & 1:
            level, _ = read(m.faults, TANK + bit, float(switches >> bit & 1), 1.0, time)
            m.word |= int(level > 0.5) << bit


@kernel
def slow_inputs(m: InstrumentModel, switches: int) -> int:
    """The word that the controller reads, for these true switches."""
    return switches & ~(m.faults.broken >> TANK & 3) | m.word
