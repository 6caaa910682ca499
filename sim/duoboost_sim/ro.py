"""The reverse-osmosis plant: drive, positive-displacement pump, membrane, brine valve and tank.

The membrane follows the solution-diffusion model: water passes in proportion to the pressure above
the osmotic one, and salt in proportion to its concentration alone. The brine leaves through a fixed
orifice, so where cold or fouling lets less water through the membrane, the pressure rises.
Flows are per unit of the rated feed flow, which makes the feed flow equal to the speed.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from duoboost_io.errors import UserError
from duoboost_io.parameters import choice, parameter
from duoboost_sim.compiled import kernel, on_demand

__all__ = [
    "Curve",
    "RoModel",
    "RoPlant",
    "advance",
    "check",
    "curve",
    "firmware_settings",
    "inputs",
    "model",
    "power",
    "temperature_factor",
    "water_rate",
]

# The plant's control inputs, as bits of the controller's switched outputs.
RUN_CONTACT = 1
FLUSH_VALVE = 2
TRAINS = (16, 32, 64)
TRAIN_SHARES = (0.2, 0.4, 0.4)

BAR_PER_MG_L = 0.00079  # van 't Hoff for sodium chloride at 25 °C, osmotic coefficient 0.93
POINTS = 257
TANK_REOPENS = 0.9  # the float switch's hysteresis
MIN_LOAD = 0.25  # the thesis's
RATED_CELSIUS = 25.0
PRESSURE_LIMIT = 1.25  # times the rated pressure: what an installer sets
DRIVES = ("analog", "invt", "delta")


@dataclass(frozen=True)
class RoPlant:
    """The default rated point is the thesis's, 24 m³/day from 2 kW, scaled to 100 W."""

    rated_power: float = parameter(100.0, "W", 0, 1e5, "Draw at full speed; 0 for no RO plant")
    specific_energy: float = parameter(2.0, "kWh/m3", 0.2, 30, "Energy for water at full speed")
    pressure: float = parameter(16.0, "bar", 2, 90, "Feed pressure at full speed")
    recovery: float = parameter(0.4, "", 0.05, 0.85, "Share of the feed made fresh at full speed")
    feed_salinity: float = parameter(3000.0, "mg/L", 10, 50000, "Dissolved salt in the feed")
    rejection: float = parameter(0.985, "", 0.5, 0.9999, "Share of salt held back at full speed")
    friction: float = parameter(0.08, "", 0.01, 0.5, "Share of rated power lost to friction")
    drive_lag: float = parameter(0.002, "s", 0, 1, "Time constant of the drive's power")
    hydraulic_lag: float = parameter(1.0, "s", 0.01, 60, "Time constant of rotor and pressure")
    residence_time: float = parameter(15.0, "s", 1, 600, "Vessel volume over rated feed flow")
    soft_start: float = parameter(20.0, "s", 0.01, 300, "Time for a large train to take up load")
    tank: float = parameter(0.0, "m3", 0, 1e6, "Size of the product tank; 0 if it never fills")
    demand: float = parameter(0.0, "m3/day", 0, 1e6, "Water drawn steadily from the tank")
    drive_filter: float = parameter(0.005, "s", 0, 10, "Time constant of its speed input's filter")
    drive_acceleration: float = parameter(0.5, "s", 0, 600, "Its ramp from rest to full speed")
    drive_deceleration: float = parameter(0.1, "s", 0, 600, "Its ramp from full speed to rest")
    drive_link: float = parameter(1e-6, "F/W", 0, 1e-4, "Its DC link, for each watt of rating")
    drive_hold: float = parameter(
        170.0, "V", 0, 460, "Under this it slows itself; 0 if it does not"
    )
    drive_trip: float = parameter(150.0, "V", 0, 440, "Under this it trips, and the pump coasts")
    drive_restart: float = parameter(5.0, "s", 0, 3600, "From the bus's return to its restart")
    hold_up: float = parameter(
        10.0, "s", 0.1, 600, "Fresh water in the vessel, over its rated flow"
    )
    drive_start: float = parameter(0.0, "V", 0, 440, "It boots above this; 0 if it is always up")
    drive_overvoltage: float = parameter(0.0, "V", 0, 900, "Above this it trips; 0 if it does not")
    drive_precharge: float = parameter(
        0.0, "ohm", 0, 1000, "In series with its DC link until it has booted; 0 for none"
    )
    drive_standby: float = parameter(0.0, "W", 0, 1000, "Its least draw, for its fan and controls")
    drive: str = choice("analog", DRIVES, "It has only a contact and a voltage, or this Modbus map")
    drive_speed: str = choice(
        "auto", ("auto", "analog", "link"), "A Modbus drive's; auto is link if there is a battery"
    )
    drive_timeout: float = parameter(5.0, "s", 0, 120, "Its link's time-out; 0 if that is off")


@dataclass(frozen=True)
class Curve:
    """Steady operating points, from rest to full speed."""

    speed: np.ndarray  # 0..1
    power: np.ndarray  # per unit of the rating
    pressure: np.ndarray  # bar
    flow: np.ndarray  # of fresh water, per unit of the rated one
    salinity: np.ndarray  # of fresh water, mg/L


@dataclass
class RoModel:
    part: RoPlant
    power_by_speed: np.ndarray
    speed_by_root: np.ndarray  # against the square root of per-unit power, as is the next
    pressure_by_root: np.ndarray
    rated_flow: float  # m3/s
    permeability: float  # per-unit fresh flow for each bar
    leakage: float  # the per-unit fresh flow at which half the salt passes
    drawn: float = 0.0  # per-unit electrical power of each running train
    delivered: float = 0.0  # the same, after the lag of the rotor and the water
    share: float = 0.0  # of the plant that is switched in
    speed: float = 0.0
    pressure: float = 0.0  # bar
    concentration: float = 1.0  # in the vessel, over the feed's
    flow: float = 0.0  # m3/s
    salinity: float = 0.0  # mg/L; 0 while no water is made
    water: float = 0.0  # m3 that have gone to the tank so far
    level: float = 0.0  # m3 in the tank
    tank_full: bool = False
    feed_low: bool = False
    filtered: float = 0.0  # the drive's speed reference, after its input filter
    ramped: float = 0.0  # and after its ramps
    tripped: float = 0.0  # seconds until it may restart
    product: float = 0.0  # mg/L where it leaves the vessel, after the hold-up
    kept: float = 1.0  # the share that goes to the tank
    diverted: float = 0.0
    fouling: float = 0.0  # the share of its permeability that the membrane has lost
    tear: float = 0.0  # the share of the product that passes through a hole
    blockage: float = 0.0  # the share of the brine valve's opening that is closed
    link_farads: float = 0.0
    link_volts: float = 0.0
    warmth: float = 1.0  # the membrane's temperature factor
    heavier: float = 1.0  # the pump's power, over what a clean membrane at 25 °C would need
    commanded: float = -1.0  # the speed reference that came over Modbus, if that is the one in use
    halted: bool = False  # by a Modbus command, or a fault that waits for its reset


@kernel
def _concentration(recovery: float) -> float:
    """The mean along the vessel, over the feed's."""
    return -math.log1p(-recovery) / recovery if recovery > 1e-9 else 1.0


@kernel
def temperature_factor(celsius: float) -> float:
    """DuPont's correction for FilmTec membranes, of both their water and their salt."""
    kelvin = 2640.0 if celsius >= RATED_CELSIUS else 3020.0
    return math.exp(kelvin * (1 / (273 + RATED_CELSIUS) - 1 / (273 + celsius)))


def _osmotic(ro: RoPlant, recovery: float) -> float:
    return BAR_PER_MG_L * ro.feed_salinity * -math.log1p(-recovery) / recovery


def _membrane(ro: RoPlant) -> tuple[float, float]:
    """The permeability and leakage that give the rated point."""
    return 1 / (ro.pressure - _osmotic(ro, ro.recovery)), 1 / ro.rejection - 1


def check(ro: RoPlant) -> None:
    brine = BAR_PER_MG_L * ro.feed_salinity / (1 - ro.recovery)
    if ro.pressure <= brine:
        raise UserError(
            f"The RO plant's pressure of {ro.pressure:g} bar is under its brine's osmotic pressure"
            f" of {brine:.1f} bar. Raise pressure, or lower recovery or feed_salinity."
        )
    if 0 < ro.rated_power < 1:
        raise UserError("The RO plant's rated_power is under 1 W. Give watts, or 0 for no plant.")
    if ro.drive_precharge and not (ro.drive_start and ro.drive_link):
        raise UserError("A drive_precharge needs a drive_start and a drive_link. Give them, or 0.")


@functools.lru_cache(maxsize=32)
def curve(ro: RoPlant, celsius: float = RATED_CELSIUS) -> Curve:
    """With a cold feed it ends at the pressure limit, if that comes before full speed."""
    warmth = 1.0 if celsius == RATED_CELSIUS else temperature_factor(float(celsius))
    permeability, leakage = (warmth * each for each in _membrane(ro))
    osmotic = BAR_PER_MG_L * ro.feed_salinity
    root = np.linspace(0, math.sqrt(PRESSURE_LIMIT) if warmth < 1 else 1, 4 * POINTS)[1:]
    pressure, brine = ro.pressure * root**2, (1 - ro.recovery) * root
    low, high = np.zeros_like(root), np.full_like(root, 2.0)
    flow = mean = high
    for _ in range(50):  # bisect: more fresh water means saltier brine, which lets less through
        flow = (low + high) / 2
        recovery = flow * ro.recovery / (flow * ro.recovery + brine)
        mean = -np.log1p(-recovery) / recovery
        more = permeability * (pressure - osmotic * mean) > flow
        low, high = np.where(more, flow, low), np.where(more, high, flow)
    speed = low * ro.recovery + brine
    load = speed * (ro.friction + (1 - ro.friction) * root**2)
    salinity = np.where(low > 0, ro.feed_salinity * mean * leakage / (flow + leakage), 0)
    reached = speed <= 1 + 1e-9
    return Curve(*(np.append(0.0, x[reached]) for x in (speed, load, pressure, low, salinity)))


def water_rate(ro: RoPlant, watts: ArrayLike, celsius: float = RATED_CELSIUS) -> np.ndarray:
    """Steady fresh water in m³/h when the whole plant draws `watts` by varying its speed.

    Trains and a constant load run at the rated point, and make `1 / specific_energy` m³ a kWh.
    """
    if not ro.rated_power:
        return np.zeros(np.shape(watts))
    points = curve(ro, celsius)
    rated = ro.rated_power / 1000 / ro.specific_energy
    return rated * np.interp(np.asarray(watts) / ro.rated_power, points.power, points.flow)


def firmware_settings(ro: RoPlant) -> dict[str, float | str]:
    """What an installer would enter, having measured this plant."""
    points = curve(ro)
    speed = float(np.interp(MIN_LOAD, points.power, points.speed))
    return {
        "ro_rated_power": round(ro.rated_power),
        "ro_min_speed": round(max(speed, 0.2), 3),
        "ro_rated_flow": round(ro.rated_power / ro.specific_energy, 3),
        "ro_min_flow": round(float(np.interp(MIN_LOAD, points.power, points.flow)), 3),
    }


def model(ro: RoPlant) -> RoModel:
    points = curve(ro)
    grid = np.linspace(0, 1, POINTS)
    return RoModel(
        ro,
        np.interp(grid, points.speed, points.power),
        np.interp(grid**2, points.power, points.speed),
        np.interp(grid**2, points.power, points.pressure),
        ro.rated_power / (ro.specific_energy * 3.6e6),
        *_membrane(ro),
        tripped=max(ro.drive_restart, 1e-9) if ro.drive_start else 0.0,
        product=ro.feed_salinity,
        link_farads=ro.drive_link * ro.rated_power,
    )


@kernel
def _look_up(table: np.ndarray, x: float) -> float:
    place = min(max(x, 0.0), 1.0) * (POINTS - 1)
    row = min(int(place), POINTS - 2)
    return table[row] + (place - row) * (table[row + 1] - table[row])


@kernel
def _share(m: RoModel, switches: int, dt: float) -> float:
    """With no train chosen, the plant is one unit. A train that joins others starts softly."""
    if not switches & RUN_CONTACT:
        return m.share
    chosen = 0.0
    for train in range(3):
        if switches & TRAINS[train]:
            chosen += TRAIN_SHARES[train]
    if chosen == 0.0:
        return 1.0
    if m.delivered < 0.01:
        return chosen
    return min(chosen, m.share + TRAIN_SHARES[1] * dt / m.part.soft_start)


@kernel
def _drive(
    m: RoModel, speed: float, switches: int, bus_volts: float, dt: float
) -> tuple[float, float, float, float]:
    """The next `filtered`, `ramped` and `drawn`, and the mean that is drawn on the way.

    The drive gives the motor the power that holds the reference, and never brakes it.
    """
    ro, speed = m.part, speed if m.commanded < 0.0 else m.commanded
    gap = (m.filtered - speed) * (ro.drive_filter / (dt + ro.drive_filter))
    filtered = speed + (gap if abs(gap) > 1e-12 else 0.0)
    if m.tripped > 0.0 or m.halted or not switches & RUN_CONTACT:
        return filtered, 0.0, 0.0, 0.0
    rise, fall = dt / max(ro.drive_acceleration, 1e-9), dt / max(ro.drive_deceleration, 1e-9)
    ramped = min(max(filtered, m.ramped - fall), m.ramped + rise)
    change, lags = _look_up(m.power_by_speed, ramped) - m.drawn, dt / max(ro.drive_lag, 1e-12)
    # Taking the end of a slow tick for its mean would hide the dip that a lagging drive pulls.
    reached = lags / (1.0 + 0.5 * lags) if lags < 0.1 else 1.0 - math.exp(-lags)
    mean, drawn = m.drawn + change * (1.0 - reached / lags), m.drawn + change * reached
    top = max(ro.drive_hold, ro.drive_trip + 0.01)
    if bus_volts < top:
        most = max(bus_volts - ro.drive_trip, 0.0) / (top - ro.drive_trip)
        mean, drawn = min(mean, most), min(drawn, most)
    return filtered, ramped, drawn if drawn > 1e-12 else 0.0, mean if mean > 1e-12 else 0.0


@kernel
def _precharge_amps(m: RoModel, bus_volts: float, dt: float) -> float:
    if not (m.part.drive_precharge and m.tripped > 0.0):
        return 0.0
    return max(bus_volts - m.link_volts, 0.0) / (m.part.drive_precharge + dt / m.link_farads)


@kernel
def _watch_link(m: RoModel, bus_volts: float, dt: float) -> None:
    ro = m.part
    amps = _precharge_amps(m, bus_volts, dt)
    m.link_volts = volts = m.link_volts + amps * dt / m.link_farads if amps else bus_volts
    # With no control of its link, a drive has tripped by the time that it lacks any power.
    lowest = ro.drive_trip if ro.drive_hold > ro.drive_trip else ro.drive_trip + 0.01
    lowest = max(lowest, ro.drive_start) if m.tripped > 0.0 else lowest
    watching = m.ramped > 0.0 or m.tripped > 0.0 or ro.drive_start > 0.0
    if watching and (volts < lowest or 0.0 < ro.drive_overvoltage < volts):
        m.tripped = max(ro.drive_restart, 1e-9)
    elif m.tripped > 0.0:
        m.tripped -= dt


@on_demand
def power(m: RoModel, speed: float, switches: int, bus_volts: float, dt: float) -> float:
    """The mean draw in watts over the next `dt`, for a speed reference of 0..1."""
    drawn = _drive(m, speed, switches, bus_volts, dt)[3]
    watts = m.part.rated_power * _share(m, switches, dt) * drawn * m.heavier
    if m.part.drive_standby:  # its own supply starts at about half of the trip level
        awake = min(max(4.0 * bus_volts / max(m.part.drive_trip, 1.0) - 2.0, 0.0), 1.0)
        watts = max(watts, awake * m.part.drive_standby)
    return watts + _precharge_amps(m, bus_volts, dt) * bus_volts


@kernel
def _displaced(m: RoModel, permeability: float, osmotic: float) -> float:
    """The pressure at which the membrane and the brine valve together pass all that is pumped."""
    ro = m.part
    valve, membrane = 1.0 - ro.recovery, ro.recovery * permeability
    root = m.speed / valve  # of the pressure over the rated one, while no water passes
    if ro.pressure * root * root > osmotic:
        pumped = m.speed + membrane * osmotic
        root = 2.0 * pumped / (valve + math.sqrt(valve**2 + 4.0 * membrane * ro.pressure * pumped))
    return ro.pressure * root * root


@on_demand
def advance(
    m: RoModel, speed: float, switches: int, bus_volts: float, feed_ok: bool, dt: float
) -> None:
    ro = m.part
    m.share = _share(m, switches, dt)
    m.filtered, m.ramped, m.drawn, mean = _drive(m, speed, switches, bus_volts, dt)
    _watch_link(m, bus_volts, dt)
    m.delivered += (mean - m.delivered) * dt / (dt + ro.hydraulic_lag)
    if m.delivered < 1e-12:
        m.delivered = 0.0  # decaying into subnormal numbers would slow every later step
    root = math.sqrt(m.delivered)
    m.speed = _look_up(m.speed_by_root, root)
    m.feed_low = not feed_ok

    flushing = feed_ok and switches & FLUSH_VALVE != 0
    m.pressure = _look_up(m.pressure_by_root, root) if feed_ok and not flushing else 0.0
    salt = ro.feed_salinity * m.concentration
    permeability, leakage = m.permeability * m.warmth * (1.0 - m.fouling), m.leakage * m.warmth
    m.heavier = 1.0
    if permeability != m.permeability and m.pressure > 0.0:
        friction = ro.pressure * ro.friction / (1.0 - ro.friction)  # as a pressure
        usual, m.pressure = m.pressure, _displaced(m, permeability, BAR_PER_MG_L * salt)
        m.heavier = (friction + m.pressure) / (friction + usual)
    if m.blockage:  # what the valve holds back has to pass the membrane
        m.pressure /= (1.0 - m.blockage * (1.0 - ro.recovery)) ** 2
    fresh = max(permeability * (m.pressure - BAR_PER_MG_L * salt), 0.0)
    m.salinity = salt * (leakage + m.tear * fresh) / (fresh + leakage) if fresh > 0.0 else 0.0
    m.flow = fresh * m.share * m.rated_flow
    m.water += m.flow * m.kept * dt
    m.diverted += m.flow * (1.0 - m.kept) * dt

    # Brine stays in the vessel until feed displaces it: the pump's, or the mains' in a flush.
    through = 1.0 if flushing else m.speed if feed_ok else 0.0
    if through > 0.0:
        settled = _concentration(min(fresh * ro.recovery / through, 0.95))
        m.concentration += (settled - m.concentration) * dt / (dt + ro.residence_time / through)

    if ro.tank > 0.0:
        m.level = max(m.level + (m.flow * m.kept - ro.demand / 86400) * dt, 0.0)
        m.tank_full = m.level >= ro.tank * (TANK_REOPENS if m.tank_full else 1.0)


@kernel
def mix_product(m: RoModel, dt: float) -> None:
    """Salt goes on passing while the plant stands, so the first water after a start is salty."""
    fresh = m.flow / (m.share * m.rated_flow) if m.flow > 0.0 else 0.0
    settled = m.salinity if fresh > 0.0 else m.part.feed_salinity * m.concentration
    turned = (fresh + m.leakage * m.warmth) * dt / m.part.hold_up
    m.product += (settled - m.product) * turned / (1.0 + turned)


@kernel
def inputs(m: RoModel) -> int:
    """The plant's switches: 1 for tank full, 2 for feed pressure low."""
    return (1 if m.tank_full else 0) + (2 if m.feed_low else 0)
