"""The controller's analogue-to-digital converter: what code a voltage on its pin gives.

The Pico's figures are from the RP2040 datasheet (section 4.9.4 and erratum E11) and the Pico
datasheet (section 4.3). The ESP32's dead zone is that of ESP-IDF's line-fitting calibration.
A `level` is a pin's voltage in counts of an ideal converter.
"""

import math
from dataclasses import dataclass

import numpy as np

from duoboost_io.parameters import choice, parameter
from duoboost_sim.compiled import kernel

FULL = 4095
DESIGN_VOLTS = 3.3  # that the dividers give at a sensor's full range
PICO_VOLTS = 3.27  # the Pico's supply, less the drop in its filter
PICO_OFFSET = 15.0
_ESP32_COUNTS_A_VOLT = FULL / 2.45
_SPAN = 1024.0  # from one DNL spike (a code that is many counts wide) to the next
_FIRST_SPIKE = 512.0
_SILENT_DEVIATIONS = 4.5  # so far from a code's edges, noise does not leave it in a slow tick


@dataclass(frozen=True)
class Adc:
    """Each run draws the reference and the offset from its seed, evenly within their spreads."""

    chip: str = choice("pico", ("pico", "esp32", "ideal"), "whose converter reads the sensors")
    reference: float = parameter(PICO_VOLTS, "V", 3, 3.6, "a Pico's; the firmware is told 3.27 V")
    reference_spread: float = parameter(0.005, "", 0, 0.05, "largest error of either reference")
    offset: float = parameter(
        PICO_OFFSET, "counts", 0, 80, "a Pico at 0 V; the firmware is told 15"
    )
    offset_spread: float = parameter(5.0, "counts", 0, 40, "largest error of that offset")
    wide_codes: float = parameter(10.0, "counts", 1, 40, "width of a Pico's four DNL spikes")
    carry_over: float = parameter(0.003, "", 0, 0.05, "share left of the multiplexer's last input")
    dead_zone: float = parameter(0.142, "V", 0, 0.3, "under this an ESP32's reading is constant")
    dead_reading: float = parameter(0.0, "V", 0, 0.3, "that constant; the firmware makes it 0")
    bow: float = parameter(0.015, "V", 0, 0.1, "error of a calibrated ESP32 at mid-range")
    esp32_noise: float = parameter(6.0, "counts", 0, 60, "RMS, beside the sensors' own")


@dataclass
class AdcModel:
    gain: float = 1.0
    offset: float = 0.0
    noise: float = 0.0
    carry_over: float = 0.0
    extra_width: float = 0.0  # of a DNL spike
    stretch: float = 1.0  # codes in a count, between the DNL spikes
    esp32: bool = False  # which alone has the next three
    dead_level: float = -math.inf
    dead_code: float = 0.0
    bow: float = 0.0


def known_errors(part: Adc) -> tuple[float, float]:
    """The gain and the offset that the chip's data sheet gives, and so an installer knows."""
    return (DESIGN_VOLTS / PICO_VOLTS, PICO_OFFSET) if part.chip == "pico" else (1.0, 0.0)


def dead_counts(part: Adc) -> int:
    """The level under which the chip reads nothing, which its calibration tells the firmware."""
    return round(part.dead_zone * _ESP32_COUNTS_A_VOLT) if part.chip == "esp32" else 0


def model(part: Adc, random: np.random.Generator) -> AdcModel:
    if part.chip == "ideal":
        return AdcModel()
    reference, offset = random.uniform(-1, 1, 2)
    m = AdcModel(gain=1 / (1 + part.reference_spread * reference), carry_over=part.carry_over)
    if part.chip == "pico":
        m.gain *= DESIGN_VOLTS / part.reference
        m.offset = max(part.offset + part.offset_spread * offset, 0.0)
        m.extra_width = part.wide_codes - 1
        m.stretch = _SPAN / (_SPAN - m.extra_width)
    else:
        m.esp32, m.noise = True, part.esp32_noise
        m.dead_level = part.dead_zone * _ESP32_COUNTS_A_VOLT
        m.dead_code = round(part.dead_reading * _ESP32_COUNTS_A_VOLT)
        m.bow = 4 * part.bow * _ESP32_COUNTS_A_VOLT / FULL**2
    return m


@kernel
def _nearest_spike(level: float) -> float:
    return np.floor(level * (1 / _SPAN)) * _SPAN + _FIRST_SPIKE


@kernel
def code(m: AdcModel, level: float) -> float:
    """The code for this level, unrounded. The other codes shrink to make room for a spike."""
    wide, half = _nearest_spike(level), 0.5 * m.extra_width
    past = level - wide
    bent = wide + (past - min(max(past, -half), half)) * m.stretch
    if m.esp32:
        if level < m.dead_level:
            return m.dead_code
        bent += m.bow * level * (FULL - level)
    return min(max(bent, 0.0), FULL)


@kernel
def level_at(m: AdcModel, counts: float) -> float:
    """The level that reads as `counts`."""
    counts -= m.bow * counts * (FULL - counts)
    wide = _nearest_spike(counts)
    return wide + (counts - wide) / m.stretch + math.copysign(0.5 * m.extra_width, counts - wide)


@kernel
def _mean_above(gap: float, spread: float) -> float:
    """The mean of max(gap + noise, 0)."""
    z = gap / spread
    if abs(z) > 6.0:
        return max(gap, 0.0)
    return 0.5 * gap * math.erfc(-z * 0.70710678) + spread * 0.39894228 * math.exp(-0.5 * z * z)


@kernel
def mean_code(m: AdcModel, level: float, spread: float) -> tuple[float, float]:
    """The mean and the RMS scatter of many readings of a steady level with this noise."""
    wide, half = _nearest_spike(level), 0.5 * m.extra_width
    past, clear = level - wide, _SILENT_DEVIATIONS * spread
    inside = abs(past) + clear < half + 0.5 or level + clear < m.dead_level
    if spread < 0.3 or inside or not -clear < level < FULL + clear:  # nothing dithers the steps
        return math.floor(code(m, level) + 0.5), 0.0
    if level < m.dead_level:
        return m.dead_code, spread
    beyond = _mean_above(past - half, spread) - _mean_above(-past - half, spread)
    mean = wide + beyond * m.stretch + m.bow * level * (FULL - level)
    return min(_mean_above(mean, spread), FULL), math.sqrt(spread * spread + 1 / 12)
