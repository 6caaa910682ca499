"""The plant over one slow tick, with the fast loop taken as settled.

A settled loop holds the bus at its target when it can, sharing the current between the inputs by
their weights. An input that cannot give its share sits at its input-voltage reference, its current
limit or its duty limit. When both do, the bus falls until the battery and the shedding of the pump
balance it.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from duoboost_sim import battery, plant, ro
from duoboost_sim.compiled import kernel
from duoboost_sim.plant import NOTHING, PANEL, TURBINE, Input, Plant
from duoboost_sim.stage.map import StageMap, amps_within, look_up, look_up_stress
from duoboost_sim.stage.ratings import STRESSES
from duoboost_sim.stage.state import observe

SENSED = 5  # the bus, then each input's volts and amps, as the sensors have them
_HIGHEST_INPUT = 150.0
HIGHEST_BUS = 2.0  # times the nominal one
MOST_AMPS = 16.0  # of one stage: its map ends there
_NEAR = 0.1  # V
_LAGGING = 0.02  # s: a drive that lags by less follows within a tick
_PARTS = 5  # of a tick, for one that lags by more
_AT_REST, _AT_LIMIT, _AT_SHARE, _BUS_BALANCED = range(4)


@dataclass
class InputOrders:
    """What the fast loop holds one input to, in true units for one stage."""

    enabled: bool = False
    voltage_ref: float = 0.0
    current_limit: float = 0.0
    duty_limit: float = 0.0
    dump_start: float = 0.0
    dump_band: float = 1.0  # the volts over `dump_start` that turn the dump load fully on
    weight: float = 1.0  # of its stages' share of the load, against the other input's
    limited: bool = False  # results, from here on
    volts: float = 0.0
    amps_in: float = 0.0
    dump: float = 0.0
    bypassed: bool = False  # its gate is off, and a boost's diode conducts


@dataclass
class Orders:
    stage: StageMap
    dt: float
    pv: InputOrders = field(default_factory=InputOrders)
    wind: InputOrders = field(default_factory=InputOrders)
    target: float = 0.0
    speed: float = 0.0
    shed_top: float = 0.0
    shed_span: float = 1.0  # the volts that would shed full speed
    shed_lead: float = 0.0  # s by which the shedding looks ahead
    dump: float = 0.0
    means: np.ndarray = field(default_factory=lambda: np.zeros(SENSED))  # over the last tick
    stress: np.ndarray = field(default_factory=lambda: np.zeros(STRESSES))  # room to work in


@kernel
def _charging(capacitance: float, before: float, after: float, dt: float) -> float:
    """The current that, at the voltage `after`, carries the capacitor's whole change of energy."""
    return 0.5 * capacitance * (after - before * before / max(after, 1e-9)) / dt


@kernel
def _dump(source: Input, own: InputOrders, o: Orders, volts: float) -> float:
    if source.kind != TURBINE:
        return 0.0
    part = source.turbine.part
    share = max(o.dump, (volts - own.dump_start) / own.dump_band)
    if part.guard_voltage > 0.0:  # it switches on and off, and the mean lies within its hysteresis
        share = max(share, 1.0 + (volts - part.guard_voltage) / part.guard_hysteresis)
    return min(share, 1.0)


@kernel
def _spare(source: Input, own: InputOrders, o: Orders, volts: float) -> float:
    """Amps left for the stage if the tick ends at this input voltage."""
    dumped = _dump(source, own, o, volts) * volts / source.turbine.part.dump_resistance
    charging = _charging(source.capacitance, source.volts, volts, o.dt)
    return plant.source_amps(source, volts) - dumped - charging


@kernel
def _speed(m: Plant, o: Orders, bus: float) -> float:
    """The pump's speed after shedding, which acts on the bus as it will be `shed_lead` later.

    `bus` is the voltage at the step's end, so it already leads the step's mean by half a step.
    """
    ahead = bus + (bus - m.bus_volts) * max(o.shed_lead / o.dt - 0.5, 0.0)
    return max(o.speed - max(o.shed_top - ahead, 0.0) / o.shed_span, 0.0)


@kernel
def _load_amps(m: Plant, o: Orders, bus: float) -> float:
    pump = plant.ro_watts(m, _speed(m, o, bus), bus, o.dt) / max(bus, 1.0)
    return pump + plant.battery_amps(m, bus, o.dt, math.nan) + (m.resistor + m.short) * bus


@kernel
def _demand(m: Plant, o: Orders, bus: float) -> float:
    charging = _charging(m.capacitance, m.bus_volts, bus, o.dt)
    return _load_amps(m, o, bus) + m.bleeder * bus + charging


@kernel
def _amps_out(source: Input, own: InputOrders, o: Orders, bus: float) -> float:
    amps = own.amps_in
    return (
        source.stages * amps * look_up(o.stage, o.stage.ratio, bus, own.volts, amps)
        if amps
        else 0.0
    )


@kernel
def _excess(
    m: Plant, source: Input, own: InputOrders, o: Orders, goal: int, share: float, x: float
) -> float:
    """How far `x` is from meeting the goal. It falls as `x` rises."""
    if goal == _BUS_BALANCED:
        return _amps_out(m.pv, o.pv, o, x) + _amps_out(m.wind, o.wind, o, x) - _demand(m, o, x)
    spare = _spare(source, own, o, x)
    if goal == _AT_LIMIT:
        return spare - amps_within(o.stage, m.bus_volts, x, own.current_limit, own.duty_limit)
    if goal == _AT_SHARE:
        return spare * look_up(o.stage, o.stage.ratio, o.target, x, spare) - share
    return spare


@kernel
def _solve(
    m: Plant, source: Input, own: InputOrders, o: Orders, goal: int, share: float, low: float
) -> float:
    """The voltage above `low` that meets the goal: bracket from the last one, then Illinois."""
    is_bus = goal == _BUS_BALANCED
    top = HIGHEST_BUS * o.stage.nominal if is_bus else _HIGHEST_INPUT
    a = b = min(max(m.bus_volts if is_bus else source.volts, low), top)
    at_a = at_b = _excess(m, source, own, o, goal, share, a)
    stride = 0.05 if at_a > 0.0 else -0.05
    while (at_b > 0.0) == (at_a > 0.0):
        if abs(at_b) < 1e-9 or b == (top if stride > 0.0 else low):
            return b
        a, at_a = b, at_b
        b = min(max(b + stride, low), top)
        at_b = _excess(m, source, own, o, goal, share, b)
        stride *= 4.0
    for attempt in range(100):
        x = b - at_b * (b - a) / (at_b - at_a) if attempt % 8 < 7 else 0.5 * (a + b)
        at_x = _excess(m, source, own, o, goal, share, x)
        if (at_x > 0.0) == (at_b > 0.0):
            at_a *= 0.5
        else:
            a, at_a = b, at_b
        b, at_b = x, at_x
        if abs(at_x) < 1e-7 or abs(b - a) < 1e-10:
            break
    return b


@kernel
def _hold_at_limit(m: Plant, source: Input, own: InputOrders, o: Orders) -> None:
    own.limited, own.volts, own.amps_in = True, source.volts, 0.0
    if source.kind == NOTHING:
        return
    spare = _spare(source, own, o, own.voltage_ref) if own.enabled else -1.0
    if spare <= 0.0:
        own.volts = _solve(m, source, own, o, _AT_REST, 0.0, 1e-3)
    elif spare <= amps_within(
        o.stage, m.bus_volts, own.voltage_ref, own.current_limit, own.duty_limit
    ):
        own.volts, own.amps_in = own.voltage_ref, spare
    else:
        own.volts = _solve(m, source, own, o, _AT_LIMIT, 0.0, own.voltage_ref)
        own.amps_in = max(_spare(source, own, o, own.volts), 0.0)


@kernel
def _capability(source: Input, own: InputOrders, o: Orders) -> tuple[float, float]:
    """The most that one stage could give the bus, and an input voltage at which it could."""
    at_limit = _amps_out(source, own, o, o.target) / source.stages
    if source.kind == PANEL and own.enabled and source.volts * 0.97 > own.volts:
        # With its voltage reference under its maximum power point, a panel gives more near its
        # present voltage than at the reference, and stays there while that covers its share.
        volts = source.volts * 0.97
        amps = min(_spare(source, own, o, volts), own.current_limit)
        if look_up(o.stage, o.stage.duty, o.target, volts, amps) <= own.duty_limit:
            nearby = amps * look_up(o.stage, o.stage.ratio, o.target, volts, amps)
            if nearby > at_limit:
                return nearby, volts
    return at_limit, own.volts


@kernel
def _give(m: Plant, source: Input, own: InputOrders, o: Orders, wanted: float) -> float:
    """Curtail the input to `wanted` amps for each stage, if it has them. Returns what it gives."""
    most, low = _capability(source, own, o)
    if not own.enabled or most < wanted:
        return _amps_out(source, own, o, o.target)
    own.limited = False
    own.volts = _solve(m, source, own, o, _AT_SHARE, wanted, low if wanted else 1e-3)
    own.amps_in = max(_spare(source, own, o, own.volts), 0.0) if wanted else 0.0
    return wanted * source.stages


@kernel
def _share_out(
    m: Plant, weak: Input, weak_own: InputOrders, strong: Input, strong_own: InputOrders, o: Orders
) -> bool:
    """Whether the bus can be held at its target."""
    demand = _demand(m, o, o.target)
    wanted = max(demand, 0.0)
    weights = weak.stages * weak_own.weight + strong.stages * strong_own.weight
    wanted -= _give(m, weak, weak_own, o, wanted * weak_own.weight / weights)
    _give(m, strong, strong_own, o, max(wanted, 0.0) / strong.stages)
    return demand >= 0.0 and not strong_own.limited


@kernel
def _commit(m: Plant, source: Input, own: InputOrders, o: Orders, bus: float) -> None:
    if source.kind == NOTHING:
        return
    amps_in = own.amps_in
    source.amps_in, source.amps_out = amps_in, _amps_out(source, own, o, bus) / source.stages
    source.stage.loss += (own.volts * amps_in - bus * source.amps_out) * o.dt
    source.stage.delivered += bus * source.amps_out * o.dt
    source.odd.loss, source.odd.delivered = source.stage.loss, source.stage.delivered
    look_up_stress(o.stage, bus, own.volts, amps_in, o.stress)
    o.stress[1] = max(o.stress[1], own.volts)  # an idle MOSFET blocks its input
    observe(source.stage, o.stress, o.dt)
    plant.keep_peaks(source, source.stage)
    switching = amps_in and not own.bypassed
    source.duty = look_up(o.stage, o.stage.duty, bus, own.volts, amps_in) if switching else 0.0
    source.amps = plant.source_amps(source, own.volts)
    own.dump = _dump(source, own, o, own.volts)
    source.dump_amps = own.dump * own.volts / source.turbine.part.dump_resistance
    source.curtailed = 0.0 if own.limited or own.bypassed else 1.0
    source.volts = own.volts
    plant.count_source(m, source, own.volts, o.dt)


@kernel
def _bypass(m: Plant, source: Input, own: InputOrders) -> float:
    """A boost's diode ties an idle input to a bus under it. Returns what the bus may rise to."""
    reach = source.volts - source.stage.diode_drop
    own.bypassed = source.stage.passes_input and not own.enabled and reach > m.bus_volts - _NEAR
    if not own.bypassed:
        return 0.0
    own.enabled, own.voltage_ref = True, min(m.bus_volts + source.stage.diode_drop, source.volts)
    own.current_limit, own.duty_limit = MOST_AMPS, 1.0
    return max(reach, 1e-3)


@kernel
def _settle(m: Plant, o: Orders) -> None:
    _hold_at_limit(m, m.pv, o.pv, o)
    _hold_at_limit(m, m.wind, o.wind, o)
    pv_reach = _capability(m.pv, o.pv, o)[0] / o.pv.weight
    if pv_reach < _capability(m.wind, o.wind, o)[0] / o.wind.weight or not o.pv.enabled:
        held = _share_out(m, m.pv, o.pv, m.wind, o.wind, o)
    else:
        held = _share_out(m, m.wind, o.wind, m.pv, o.pv, o)
    bus = o.target if held else _solve(m, m.pv, o.pv, o, _BUS_BALANCED, 0.0, 1e-3)

    _commit(m, m.pv, o.pv, o, bus)
    _commit(m, m.wind, o.wind, o, bus)
    m.speed = _speed(m, o, bus)
    m.dump = max(o.dump, o.pv.dump, o.wind.dump)
    m.output_amps = _load_amps(m, o, bus) + m.link * (bus - m.bus_volts) / o.dt
    m.ro_watts = plant.ro_watts(m, m.speed, bus, o.dt)
    m.battery_amps = plant.battery_amps(m, bus, o.dt, math.nan)
    m.battery_watts = m.battery_amps * bus
    m.resistor_watts = m.resistor * bus * bus
    m.bus_volts = bus
    plant.count_loads(m, (m.short + m.bleeder) * bus * bus, bus, o.dt)


@kernel
def step(m: Plant, o: Orders) -> None:
    """Advance by one tick.

    With no battery to hold it, the bus dips for less than a tick while a lagging drive slows down.
    The tick is then split into parts, so that the dip shows.
    """
    idle = not (o.pv.enabled or o.wind.enabled)
    reach = max(_bypass(m, m.pv, o.pv), _bypass(m, m.wind, o.wind))
    o.target = reach if idle and reach else o.target
    backed = m.battery_connected and m.switches & battery.DISCHARGE_ENABLE
    dips = m.switches & ro.RUN_CONTACT and not backed and m.ro.part.drive_lag > _LAGGING
    whole, parts = o.dt, _PARTS if dips else 1
    o.dt = whole / parts
    speed = amps = watts = 0.0
    for k in range(SENSED):
        o.means[k] = 0.0
    for _ in range(parts):
        _settle(m, o)
        o.means[0] += m.bus_volts / parts
        o.means[1] += m.pv.volts / parts
        o.means[2] += m.pv.amps * m.pv.stages / parts
        o.means[3] += m.wind.volts / parts
        o.means[4] += m.wind.amps * m.wind.stages / parts
        speed, amps, watts = speed + m.speed, amps + m.output_amps, watts + m.ro_watts
    o.dt, m.speed, m.output_amps, m.ro_watts = whole, speed / parts, amps / parts, watts / parts
