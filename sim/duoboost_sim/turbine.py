"""A small wind turbine: fixed blades, a furling tail, a magnet generator and a diode bridge.

The power coefficient has the shape of Heier's generic curve, stretched to this rotor's best
tip-speed ratio and peak. The bridge is the usual averaged one: a voltage in proportion to speed,
less two diodes, the windings' resistance and the lossless drop of commutation.
"""

import functools
import math
from dataclasses import dataclass, field

import numpy as np

from duoboost_io.parameters import parameter
from duoboost_sim.compiled import as_record, kernel, on_demand
from duoboost_sim.panel import HIGHEST_VOLTS, LOWEST_VOLTS

__all__ = [
    "Turbine",
    "TurbineModel",
    "advance",
    "available",
    "current",
    "firmware_settings",
    "model",
]

RATED_WIND = 11.0  # m/s
GENERIC_BEST_RATIO = 8.1
GENERIC_PEAK = 0.48001
GENERIC_LAST_RATIO = 25.0  # far past runaway, where the fit stops meaning anything
_POINTS_A_METRE, _CURVE_POINTS = 100, 4000  # of the power curve, for each m/s and in all


@dataclass(frozen=True)
class Turbine:
    """The defaults give 200 W at 11 m/s, and their best voltage runs from 15 V to 35 V."""

    radius: float = parameter(0.55, "m", 0.2, 3, "rotor radius")
    power_coefficient: float = parameter(0.30, "", 0.05, 0.593, "the rotor's best Cp")
    tip_speed_ratio: float = parameter(6.0, "", 1, 12, "the ratio at which Cp is best")
    inertia: float = parameter(0.06, "kg m²", 0.005, 50, "rotor and generator together")
    friction: float = parameter(0.015, "N m", 0, 2, "torque lost in bearings and iron")
    emf_constant: float = parameter(0.33, "V s/rad", 0.02, 5, "rectified volts per unit of speed")
    resistance: float = parameter(0.6, "Ω", 0.02, 10, "two windings and the cable")
    commutation: float = parameter(
        0.0017, "Ω s/rad", 0, 0.05, "3/π × pole pairs × inductance of a winding"
    )
    rectifier_drop: float = parameter(1.4, "V", 0, 4, "two diodes")
    furl_wind: float = parameter(11.0, "m/s", 5, 100, "above this the rotor turns out of the wind")
    furl_angle: float = parameter(70.0, "°", 0, 85, "the furthest that it turns")
    furl_time: float = parameter(2.0, "s", 0.2, 60, "time constant of that turn")
    air_density: float = parameter(1.225, "kg/m³", 0.6, 1.5, "density of the air")
    dump_resistance: float = parameter(2.2, "Ω", 0.2, 1000, "the dump load, across the input")
    guard_voltage: float = parameter(44.0, "V", 0, 100, "the guard brakes above this; 0 for none")
    guard_hysteresis: float = parameter(2.0, "V", 0.1, 20, "and lets go so much lower")


@dataclass
class TurbineModel:
    part: Turbine
    torque_scale: float  # N m per (m/s)², for a generic torque coefficient of one
    ratio_scale: float  # the generic tip-speed ratio at 1 rad/s in 1 m/s
    least_facing: float
    speed: float = 0.0  # rad/s
    facing: float = 1.0  # cosine of the furl angle
    open_volts: float = 0.0  # the source that the bridge is over the coming step
    ohms: float = 1.0
    peak_wind: float = math.nan  # of the last search for the most power, as are the next two
    peak_watts: float = 0.0
    peak_speed: float = 0.0
    power_curve: np.ndarray = field(default_factory=lambda: np.full(_CURVE_POINTS, math.nan))


def model(turbine: Turbine, wind_speed: float) -> TurbineModel:
    """A turbine that already turns at its best speed for this wind."""
    stretch = GENERIC_BEST_RATIO / turbine.tip_speed_ratio
    height = turbine.power_coefficient / GENERIC_PEAK
    m = TurbineModel(
        part=turbine,
        torque_scale=0.5 * turbine.air_density * math.pi * turbine.radius**3 * height * stretch,
        ratio_scale=turbine.radius * stretch,
        least_facing=math.cos(math.radians(turbine.furl_angle)),
    )
    m.facing = max(turbine.furl_wind / max(wind_speed, turbine.furl_wind), m.least_facing)
    m.speed = min(
        turbine.tip_speed_ratio * wind_speed * m.facing / turbine.radius,
        (HIGHEST_VOLTS - 2.0) / turbine.emf_constant,
    )
    m.open_volts = turbine.emf_constant * m.speed - turbine.rectifier_drop
    m.ohms = turbine.resistance + turbine.commutation * m.speed
    return m


@kernel
def shaft_torque(m: TurbineModel, wind: float, speed: float) -> float:
    """N m left for the generator, with this wind through the rotor."""
    if wind < 1e-3:
        return -m.part.friction
    ratio = min(max(m.ratio_scale * speed / wind, 0.1), GENERIC_LAST_RATIO)
    inverse = 1.0 / ratio - 0.035
    coefficient = 0.5176 * (116.0 * inverse - 5.0) * math.exp(-21.0 * inverse) / ratio + 0.0068
    return m.torque_scale * wind * wind * coefficient - m.part.friction


@kernel
def current(m: TurbineModel, volts: float) -> float:
    """Mean amps out of the bridge over the coming step, if it is held at this voltage."""
    return max(m.open_volts - volts, 0.0) / m.ohms


@on_demand
def advance(m: TurbineModel, wind_speed: float, amps: float, dt: float) -> None:
    """Turn for dt seconds while the bridge gives these amps."""
    part = m.part
    furled = max(part.furl_wind / max(wind_speed, part.furl_wind), m.least_facing)
    m.facing += (furled - m.facing) * dt / (part.furl_time + 0.5 * dt)
    wind = wind_speed * m.facing
    torque = shaft_torque(m, wind, m.speed)
    braking = (part.emf_constant - part.commutation * amps) * amps
    m.speed = max(m.speed + (torque - braking) * dt / part.inertia, 0.0)

    # The speed moves within a long step. Folding that into the source keeps any step stable.
    ohms = part.resistance + part.commutation * m.speed
    volts_per_torque = part.emf_constant * dt / part.inertia
    settling = volts_per_torque * part.emf_constant / ohms
    ahead = 0.5 if settling < 0.01 else 1.0 / (1.0 - math.exp(-settling)) - 1.0 / settling
    gained = ahead * volts_per_torque * (torque + part.commutation * amps * amps)
    m.open_volts = part.emf_constant * m.speed - part.rectifier_drop + gained
    m.ohms = ohms * (1.0 + ahead * settling)


@kernel
def steady_output(m: TurbineModel, wind: float, speed: float) -> tuple[float, float]:
    """The volts and amps that hold this speed, with this wind through the rotor."""
    part = m.part
    torque = shaft_torque(m, wind, speed)
    room = max(part.emf_constant**2 - 4.0 * part.commutation * torque, 0.0)
    amps = 2.0 * torque / (part.emf_constant + math.sqrt(room))
    drop = part.rectifier_drop + (part.resistance + part.commutation * speed) * amps
    return part.emf_constant * speed - drop, amps


@kernel
def _merit(m: TurbineModel, wind: float, speed: float) -> float:
    """Steady watts, less a steep price for each volt outside the converter's range."""
    volts, amps = steady_output(m, wind, speed)
    outside = max(LOWEST_VOLTS - volts, volts - HIGHEST_VOLTS, 0.0)
    return volts * amps - 1000.0 * outside


@on_demand
def _peak(m: TurbineModel, wind: float) -> float:
    """A golden-section search over the rotor's speed, with this wind through the rotor."""
    low = LOWEST_VOLTS / m.part.emf_constant
    high = max(2.0 * HIGHEST_VOLTS / m.part.emf_constant, wind * 12.0 / m.ratio_scale)
    golden = 0.5 * (math.sqrt(5.0) - 1.0)
    left, right = high - golden * (high - low), low + golden * (high - low)
    at_left, at_right = _merit(m, wind, left), _merit(m, wind, right)
    for _ in range(28):
        if at_left > at_right:
            high, right, at_right = right, left, at_left
            left = high - golden * (high - low)
            at_left = _merit(m, wind, left)
        else:
            low, left, at_left = left, right, at_right
            right = low + golden * (high - low)
            at_right = _merit(m, wind, right)
    m.peak_wind, m.peak_speed = wind, left if at_left > at_right else right
    m.peak_watts = max(at_left, at_right, 0.0)
    return m.peak_watts


@kernel
def available(m: TurbineModel, wind_speed: float) -> float:
    """The most steady power, in watts, at any voltage that the converter accepts."""
    return _peak(m, wind_speed * m.facing)


@kernel
def available_by_curve(m: TurbineModel, wind_speed: float) -> float:
    """`available` for a run, which meets each wind many times. The curve fills as it is used."""
    place = max(wind_speed * m.facing, 0.0) * _POINTS_A_METRE
    below = int(place)
    if below + 1 >= _CURVE_POINTS:
        return available(m, wind_speed)
    for k in range(below, below + 2):
        if math.isnan(m.power_curve[k]):
            m.power_curve[k] = _peak(m, k / _POINTS_A_METRE)
    low = m.power_curve[below]
    return low + (place - below) * (m.power_curve[below + 1] - low)


@functools.lru_cache(maxsize=32)
def _rated_point(turbine: Turbine) -> tuple[float, float, float]:
    """The speed, the volts and the amps."""
    wind = min(turbine.furl_wind, RATED_WIND)
    m = as_record(model(turbine, wind))
    speeds = np.linspace(0.9, 1.3, 41) * turbine.tip_speed_ratio * wind / turbine.radius
    speed = float(max(speeds, key=lambda speed: math.prod(steady_output(m, wind, speed))))
    return speed, *steady_output(m, wind, speed)


def firmware_settings(turbine: Turbine) -> dict[str, float]:
    """What this turbine's data sheet would say: one point on its best curve, and its resistance."""
    speed, volts, amps = _rated_point(turbine)
    ohms = turbine.resistance + 0.75 * turbine.commutation * speed
    return {
        "turbine_power": round(min(max(volts * amps, 10), 1000)),
        "turbine_voltage": round(min(max(volts, 15), 60), 1),
        "turbine_resistance": round(min(max(ohms, 0.05), 5), 2),
    }
