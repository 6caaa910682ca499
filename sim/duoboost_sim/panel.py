"""A photovoltaic module: three single-diode strings in series, each with a bypass diode.

The equations are the CEC six-parameter model, as in `pvlib.pvsystem.calcparams_cec`. They are
written out here so that they compile, and the tests hold them to pvlib's results. The cells take
their temperature at once from the air and the light (`pvlib.temperature.ross`).
"""

import math
from dataclasses import dataclass, field

import numpy as np

from duoboost_io.parameters import parameter
from duoboost_sim.compiled import kernel, on_demand

__all__ = ["Panel", "PanelModel", "available", "current", "expose", "model"]

LOWEST_VOLTS = 15.0
HIGHEST_VOLTS = 40.0
STRINGS = 3
BOLTZMANN = 8.617333262e-5  # eV/K
BAND_GAP = 1.121  # eV, silicon at 25 °C
BAND_GAP_DRIFT = -0.0002677  # per K
REFERENCE_KELVIN = 298.15
DARKEST = 1e-6  # suns: the model's shunt resistance is infinite in full darkness


@dataclass(frozen=True)
class Panel:
    """The defaults are the entry `Sharp_ND_200U2` of pvlib's CEC module table: 200 W, 60 cells."""

    photocurrent: float = parameter(7.854483, "A", 0.1, 20, "light current at 25 °C (I_L_ref)")
    saturation_current: float = parameter(
        3.006834e-09, "A", 1e-14, 1e-5, "diode saturation current at 25 °C (I_o_ref)"
    )
    series_resistance: float = parameter(0.325513, "Ω", 0.001, 5, "series resistance (R_s)")
    shunt_resistance: float = parameter(
        73.82058, "Ω", 5, 1e6, "shunt resistance at 1000 W/m² (R_sh_ref)"
    )
    diode_voltage: float = parameter(
        1.641977, "V", 0.3, 4, "ideality × cells × thermal voltage at 25 °C (a_ref)"
    )
    current_drift: float = parameter(
        0.005261, "A/K", -0.02, 0.05, "change of short-circuit current with temperature (alpha_sc)"
    )
    adjust: float = parameter(22.96788, "%", -100, 100, "the CEC fit's correction to it (Adjust)")
    noct: float = parameter(
        48.8, "°C", 20, 70, "cell temperature at 800 W/m² in air at 20 °C; 20 keeps it at the air's"
    )
    bypass_drop: float = parameter(0.5, "V", 0.01, 1.5, "forward voltage of a bypass diode")


def _per_string() -> np.ndarray:
    return np.zeros(STRINGS)


@dataclass
class PanelModel:
    """Arrays hold one value for each string, the dimmest first."""

    part: Panel
    exposure: np.ndarray = field(default_factory=lambda: np.full(2 + STRINGS, math.nan))
    cell_temperature: float = 0.0
    thermal_volts: float = 0.0  # of one string
    saturation: float = 0.0
    light_amps: np.ndarray = field(default_factory=_per_string)
    shunt: np.ndarray = field(default_factory=_per_string)
    bypass_amps: np.ndarray = field(default_factory=_per_string)  # above this its diode conducts
    bypass_volts: np.ndarray = field(default_factory=_per_string)  # the module's, at that current
    shaded: bool = False
    peak_watts: float = math.nan  # worked out when first asked for


def model(panel: Panel) -> PanelModel:
    """A module that has yet to be given its light by `expose`."""
    return PanelModel(panel)


@kernel
def _log_omega(z: float) -> float:
    """The y for which exp(y) + y = z, by Halley's method: Lambert's W without its overflow."""
    y = math.log(z) if z > 1.0 else z
    for _ in range(8):
        w = math.exp(y)
        miss = w + y - z
        step = miss / (w + 1.0 - 0.5 * miss * w / (w + 1.0))
        y -= step
        if abs(step) < 1e-4:
            break
    return y


@kernel
def _volts_at(m: PanelModel, amps: float, bypassed: int) -> tuple[float, float]:
    """The module's voltage and its slope in ohms, with so many of the dimmest strings bypassed."""
    volts, slope = -bypassed * m.part.bypass_drop, 0.0
    series = m.part.series_resistance / STRINGS
    string_volts, string_slope = 0.0, 0.0
    for k in range(bypassed, STRINGS):
        if k == bypassed or m.shunt[k] != m.shunt[k - 1]:
            scale = m.shunt[k] / m.thermal_volts
            offset = math.log(m.saturation * scale)
            y = _log_omega(offset + scale * (m.light_amps[k] + m.saturation - amps))
            string_volts = m.thermal_volts * (y - offset) - amps * series
            string_slope = -m.shunt[k] / (1.0 + math.exp(y)) - series
        volts += string_volts
        slope += string_slope
    return volts, slope


@kernel
def _string_amps(m: PanelModel, k: int, volts: float) -> float:
    series = m.part.series_resistance / STRINGS
    divider = 1.0 + series / m.shunt[k]
    source = m.light_amps[k] + m.saturation
    scale = 1.0 / (m.thermal_volts * divider)
    y = _log_omega(math.log(series * m.saturation * scale) + scale * (series * source + volts))
    return (source - volts / m.shunt[k]) / divider - m.thermal_volts / series * math.exp(y)


@on_demand
def expose(
    m: PanelModel,
    irradiance: float,
    air_temperature: float,
    shade1: float,
    shade2: float,
    shade3: float,
) -> None:
    """Set the light (W/m²), the air (°C) and the share of that light which each third gets."""
    given = (irradiance, air_temperature, shade1, shade2, shade3)
    changed = False
    for k in range(len(given)):
        changed |= m.exposure[k] != given[k]
        m.exposure[k] = given[k]
    if not changed:
        return
    part = m.part
    total = shade1 + shade2 + shade3
    dimmest, brightest = min(shade1, shade2, shade3), max(shade1, shade2, shade3)
    middle = max(min(shade1, shade2), min(max(shade1, shade2), shade3))
    heating = (part.noct - 20.0) / 800.0 * max(irradiance, 0.0) * total / STRINGS
    m.cell_temperature = air_temperature + heating
    kelvin = m.cell_temperature + 273.15
    warming, ratio = kelvin - REFERENCE_KELVIN, kelvin / REFERENCE_KELVIN
    gap = BAND_GAP * (1.0 + BAND_GAP_DRIFT * warming)
    m.thermal_volts = part.diode_voltage * ratio / STRINGS
    m.saturation = (
        part.saturation_current
        * ratio**3
        * math.exp((BAND_GAP / REFERENCE_KELVIN - gap / kelvin) / BOLTZMANN)
    )
    full_sun_amps = part.photocurrent + part.current_drift * (1.0 - part.adjust / 100) * warming
    for k, share in enumerate((dimmest, middle, brightest)):
        suns = max(irradiance * share / 1000.0, DARKEST)
        m.light_amps[k] = suns * full_sun_amps
        m.shunt[k] = part.shunt_resistance / STRINGS / suns
    m.shaded = m.shunt[0] != m.shunt[STRINGS - 1]
    m.peak_watts = math.nan
    if m.shaded:
        for k in range(STRINGS):
            m.bypass_amps[k] = _string_amps(m, k, -part.bypass_drop)
            m.bypass_volts[k] = _volts_at(m, m.bypass_amps[k], k)[0]


@on_demand
def current(m: PanelModel, volts: float) -> float:
    """Amps at this voltage. There is no blocking diode: above open circuit they are negative."""
    if not m.shaded:
        return _string_amps(m, 0, volts / STRINGS)
    bypassed = 0
    while bypassed < STRINGS - 1 and volts < m.bypass_volts[bypassed]:
        bypassed += 1
    # Voltage is concave in current up to the next bypass, so Newton cannot overshoot from there.
    amps = m.bypass_amps[bypassed]
    for _ in range(60):
        found, slope = _volts_at(m, amps, bypassed)
        amps += (volts - found) / slope
        if abs(volts - found) < 1e-4:
            break
    return amps


@kernel
def _even_peak(m: PanelModel) -> float:
    """The voltage of an evenly lit module's peak, by iterating on its junction voltage."""
    series, leak = m.part.series_resistance / STRINGS, 1.0 / m.shunt[0]
    junction = 0.85 * m.thermal_volts * math.log1p(m.light_amps[0] / m.saturation)
    amps = 0.0
    for _ in range(30):
        diode = m.saturation * math.exp(junction / m.thermal_volts)
        amps = m.light_amps[0] + m.saturation - diode - junction * leak
        conductance = diode / m.thermal_volts + leak
        lever = junction - 2.0 * series * amps
        rise = amps - conductance * lever
        bend = 2.0 * conductance * (1.0 + series * conductance)
        step = rise / (bend + diode / m.thermal_volts**2 * max(lever, 0.0))
        if abs(step) < 1e-5:
            break
        junction += min(step, m.thermal_volts)
    return STRINGS * (junction - series * amps)


@kernel
def _shaded_peak(m: PanelModel, bypassed: int) -> float:
    """The voltage of the peak among the currents that bypass so many strings."""
    low, high = m.bypass_amps[bypassed - 1] if bypassed else 0.0, m.bypass_amps[bypassed]
    volts = 0.0
    for _ in range(20):
        amps = 0.5 * (low + high)
        volts, slope = _volts_at(m, amps, bypassed)
        if volts + amps * slope > 0.0:
            low = amps
        else:
            high = amps
    return volts


@on_demand
def available(m: PanelModel) -> float:
    """The most power, in watts, at any voltage that the converter accepts."""
    if math.isnan(m.peak_watts):
        m.peak_watts = 0.0
        for bypassed in range(STRINGS if m.shaded else 1):
            volts = _shaded_peak(m, bypassed) if m.shaded else _even_peak(m)
            volts = min(max(volts, LOWEST_VOLTS), HIGHEST_VOLTS)
            m.peak_watts = max(m.peak_watts, volts * current(m, volts))
    return m.peak_watts
