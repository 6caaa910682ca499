"""The whole plant: two inputs and their stages on one bus, with its loads.

`step` advances it one PWM period. steady.py advances the same state a slow tick at a time.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from duoboost_sim import (
    battery,
    cells,
    gate_guards,
    heat_sink,
    instruments,
    pack,
    panel,
    ro,
    scan,
    stage,
    turbine,
)
from duoboost_sim.compiled import inlined, kernel, on_demand, view_of
from duoboost_sim.ro import RATED_CELSIUS
from duoboost_sim.sensors import SensorModel
from duoboost_sim.spec import PlantSpec
from duoboost_sim.stage import StageModel
from duoboost_sim.stage.parts import heaviest
from duoboost_sim.stage.ratings import StageReport, Stress

KINDS = ("nothing", "supply", "panel", "turbine")
NOTHING, SUPPLY, PANEL, TURBINE = range(4)

# What the world outside does to the plant: the rows of the array that `expose` reads.
CONDITIONS = (
    *("pv_supply", "wind_supply", "pv_open", "wind_open", "irradiance", "air_temperature"),
    *("shade_1", "shade_2", "shade_3", "wind_speed", "load_resistance", "short_conductance"),
    *("battery_open", "load_open", "tank_full", "feed_pressure_low", "heartbeat_lost"),
    *("membrane_fouling", "membrane_tear", "brine_blockage", "feed_temperature"),
)
_SUPPLY, _OPEN, _LIGHT, _WIND, _LOAD, _SHORT, _BATTERY_OPEN = 0, 2, 4, 9, 10, 11, 12
_LOAD_OPEN, _TANK_FULL, _FEED_LOW, _HEARTBEAT_LOST = 13, 14, 15, 16
_FOULING, _TEAR, _BLOCKAGE, _FEED_CELSIUS = 17, 18, 19, 20
EVENTS = (*CONDITIONS[_OPEN:_LIGHT], *CONDITIONS[_SHORT:_FOULING])  # contacts, and a short
_SLOW_STEP = 0.01  # s: the least, for what takes seconds to change


@dataclass
class Input:
    """One stage and its source. `stages` run in parallel; `odd` is the one with smaller parts."""

    kind: int
    stages: float
    capacitance: float
    stage: StageModel
    odd: StageModel
    odd_share: float  # 0 when they are all alike
    panel: panel.PanelModel
    turbine: turbine.TurbineModel
    supply_ohms: float
    esr: float
    supply_volts: float = 0.0
    connected: bool = True
    wind_speed: float = 0.0
    volts: float = 0.0
    amps: float = 0.0  # from the source, ahead of the capacitor and the dump load
    dump_amps: float = 0.0
    available: float = 0.0
    duty: float = 0.0
    curtailed: float = 0.0
    braked: bool = False  # by the guard
    amps_in: float = 0.0  # the mean stage's, as is the next
    amps_out: float = 0.0
    switch_amps: float = 0.0  # the highest of any MOSFET since the last row of the trace
    switch_volts: float = 0.0


@dataclass
class Plant:
    pv: Input
    wind: Input
    ro: ro.RoModel
    battery: battery.BatteryModel
    guards: gate_guards.GuardModel
    instruments: "instruments.InstrumentModel"
    sink: heat_sink.HeatModel
    capacitance: float
    link: float  # the part of it that is the drive's, beyond the output current's sensor
    shortest_duty: float
    input_ripple: np.ndarray
    bus_ripple: np.ndarray
    bleeder: float  # siemens, as are the next two
    resistor: float = 0.0
    short: float = 0.0
    battery_connected: bool = True
    load_connected: bool = True
    feed_ok: bool = True
    tank_held_full: bool = False
    feed_celsius: float = RATED_CELSIUS
    speed: float = 0.0  # the controller's outputs
    dump: float = 0.0
    switches: int = 0
    time: float = 0.0
    bus_volts: float = 0.0
    output_amps: float = 0.0
    ro_watts: float = 0.0
    resistor_watts: float = 0.0
    battery_watts: float = 0.0
    battery_amps: float = 0.0
    energy_in: float = 0.0
    energy_out: float = 0.0  # all but the heat that the stages count for themselves
    esr: float = 0.0
    held_volts: float = 0.0  # behind that ESR, in a short
    waited: float = 0.0  # since the slow parts last moved


def model(
    spec: PlantSpec, kinds: tuple[str, str], wind_speed: float, soc: float, seed: int = 0
) -> Plant:
    bus, period = spec.bus, 1 / spec.stage.frequency
    link = 0.0 if spec.ro.drive_precharge else spec.ro.drive_link * spec.ro.rated_power
    farads, filter_time = bus.total_capacitance + link, spec.sensors.filter_time
    pv, wind = (
        Input(
            KINDS.index(kind),
            stages,
            0.0 if kind == "nothing" else bus.input_capacitance,
            stage.model(bus.around(spec.stage)),
            stage.model(heaviest(bus.around(spec.stage), bus.stage_spread * (stages > 1))),
            1 / stages if stages > 1 and bus.stage_spread else 0.0,
            panel.model(spec.panel),
            turbine.model(spec.turbine, wind_speed),
            bus.supply_resistance,
            bus.input_esr,
        )
        for kind, stages in zip(kinds, (bus.pv_stages, bus.wind_stages), strict=True)
    )
    return Plant(
        pv,
        wind,
        ro.model(spec.ro),
        battery.model(spec.battery, soc, bus.voltage),
        gate_guards.GuardModel(spec.guards),
        instruments.model(spec.instruments, seed),
        heat_sink.HeatModel(spec.heat_sink),
        farads,
        link,
        bus.shortest_pulse / period,
        scan.ripple(period, filter_time, bus.input_esr, bus.input_capacitance),
        scan.ripple(period, filter_time, bus.esr / bus.pairs, farads, pv.stage.passes_input),
        bus.pairs / bus.bleeder,
        esr=bus.esr / bus.pairs,
    )


def stage_reporter(source: Input) -> Callable[[], StageReport]:
    """Of a record. Its fields are found once, here."""
    names = ("peaks", "peak_times", "delivered", "loss")
    usual, odd = ([view_of(one, name) for name in names] for one in (source.stage, source.odd))
    counts = (source.stages * np.array([1 - source.odd_share, source.odd_share])).tolist()

    def report() -> StageReport:
        worse = odd[0] > usual[0]
        peaks, times = (Stress(*np.where(worse, odd[k], usual[k]).tolist()) for k in (0, 1))
        given, lost = (counts[0] * usual[k].item() + counts[1] * odd[k].item() for k in (2, 3))
        return StageReport(peaks, times, given, lost)

    return report


@inlined
def _expose_input(m: Input, c: int, rows: np.ndarray, k: int, slow_things: bool) -> None:
    if m.kind == SUPPLY:
        m.supply_volts = rows[_SUPPLY + c, k]
    elif m.kind == TURBINE:
        m.wind_speed = rows[_WIND, k]
        if slow_things:
            m.available = turbine.available_by_curve(m.turbine, m.wind_speed)
    elif m.kind == PANEL and slow_things:
        light, air = rows[_LIGHT, k], rows[_LIGHT + 1, k]
        panel.expose(
            m.panel, light, air, rows[_LIGHT + 2, k], rows[_LIGHT + 3, k], rows[_LIGHT + 4, k]
        )
        m.available = panel.available(m.panel)


@inlined
def expose_to_events(m: Plant, rows: np.ndarray, k: int) -> None:
    """Take the `EVENTS` in column `k` of the conditions."""
    m.pv.connected, m.wind.connected = rows[_OPEN, k] < 0.5, rows[_OPEN + 1, k] < 0.5
    m.load_connected = rows[_LOAD_OPEN, k] < 0.5
    m.short = rows[_SHORT, k]
    m.battery_connected = rows[_BATTERY_OPEN, k] < 0.5
    m.tank_held_full = rows[_TANK_FULL, k] >= 0.5
    m.feed_ok = rows[_FEED_LOW, k] < 0.5
    m.guards.beating = rows[_HEARTBEAT_LOST, k] < 0.5


@inlined
def expose(m: Plant, rows: np.ndarray, k: int, slow_things: bool) -> None:
    """Then take the rest of it. Light and available power follow with `slow_things`."""
    _expose_input(m.pv, 0, rows, k, slow_things)
    _expose_input(m.wind, 1, rows, k, slow_things)
    m.resistor = 1.0 / rows[_LOAD, k] if m.load_connected else 0.0
    if slow_things:
        m.sink.air = rows[_LIGHT + 1, k]
        m.ro.fouling, m.ro.tear = rows[_FOULING, k], rows[_TEAR, k]
        m.ro.blockage = rows[_BLOCKAGE, k]
        if m.feed_celsius != rows[_FEED_CELSIUS, k]:
            m.feed_celsius = rows[_FEED_CELSIUS, k]
            m.ro.warmth = ro.temperature_factor(m.feed_celsius)


@kernel
def source_amps(m: Input, volts: float) -> float:
    if not m.connected:
        return 0.0
    if m.kind == SUPPLY:
        return (m.supply_volts - volts) / m.supply_ohms
    return panel.current(m.panel, volts) if m.kind == PANEL else turbine.current(m.turbine, volts)


@kernel
def _stored_in(m: Input) -> float:
    if m.kind == NOTHING:
        return 0.0
    joules = stage.stored_energy(m.stage)
    if m.odd_share:
        joules += m.odd_share * (stage.stored_energy(m.odd) - joules)
    return m.stages * (0.5 * m.capacitance * m.volts**2 + joules)


@kernel
def _heat(m: Input) -> float:
    return m.stages * (m.stage.loss + m.odd_share * (m.odd.loss - m.stage.loss))


@inlined
def stored_energy(m: Plant) -> float:
    return 0.5 * m.capacitance * m.bus_volts**2 + _stored_in(m.pv) + _stored_in(m.wind)


@kernel
def _charge_input(m: Input) -> None:
    if m.kind == SUPPLY:
        m.volts = m.supply_volts if m.connected else 0.0
    elif m.kind >= PANEL:
        low, high = 0.0, 100.0
        for _ in range(40):
            middle = 0.5 * (low + high)
            low, high = (middle, high) if source_amps(m, middle) > 0.0 else (low, middle)
        m.volts = low


@inlined
def _switches(m: Plant) -> int:
    return ro.inputs(m.ro) | (1 if m.tank_held_full else 0)


@on_demand
def _move_slow_parts(m: Plant, dt: float) -> None:
    heat_sink.advance(m.sink, _heat(m.pv) / m.pv.stages + _heat(m.wind) / m.wind.stages, dt)
    ro.mix_product(m.ro, dt)
    stored = m.battery
    if stored.pack.fitted:
        bus_volts = m.bus_volts if m.battery_connected else 0.0
        pack.advance(stored.pack, stored.cells, bus_volts, m.sink.air, dt)
        stored.soc = min(max(stored.pack.soc, 0.0), 1.0) if stored.joules else 0.0
    elif stored.cells.count:
        cells.advance(stored.cells, stored.soc, stored.watts * 3600 / max(stored.joules, 1.0), dt)
    if not (m.instruments.fitted or m.instruments.faults.count):
        return
    part = m.instruments.part
    if part.divert_valve:
        travel = dt / part.valve_time * (1.0 if m.switches & instruments.DIVERT_VALVE else -1.0)
        m.ro.kept = min(max(m.ro.kept + travel, 0.0), 1.0)
    truths = m.ro.product, m.ro.pressure, m.sink.temperature, stored.cells.volts, m.ro.flow
    instruments.advance(m.instruments, truths, m.feed_celsius, _switches(m), m.time, dt)


@kernel
def start(m: Plant, rows: np.ndarray, bus_volts: float) -> None:
    """The sources were connected before the controller started, so their capacitors are full."""
    expose_to_events(m, rows, 0)
    expose(m, rows, 0, True)
    _charge_input(m.pv)
    _charge_input(m.wind)
    m.bus_volts = bus_volts
    m.sink.temperature, m.ro.kept = m.sink.air, 1.0 - m.instruments.part.divert_valve
    _move_slow_parts(m, 1e-9)
    if m.pv.stage.passes_input:
        m.bus_volts = max(bus_volts, max(m.pv.volts, m.wind.volts) - m.pv.stage.diode_drop)
    if m.battery_connected and pack.current(m.battery.pack, m.bus_volts, 0.0) < 0.0:
        m.bus_volts = m.battery.pack.emf  # through its pre-charge resistor
    m.energy_in = stored_energy(m)


@kernel
def count_source(m: Plant, source: Input, volts: float, dt: float) -> None:
    given = source.stages * volts * source.amps * dt
    m.energy_in += max(given, 0.0)
    m.energy_out += max(-given, 0.0) + source.stages * volts * source.dump_amps * dt
    if source.kind == TURBINE:
        turbine.advance(source.turbine, source.wind_speed, source.amps, dt)


@kernel
def ro_watts(m: Plant, speed: float, bus_volts: float, dt: float) -> float:
    return ro.power(m.ro, speed, m.switches, bus_volts if m.load_connected else 0.0, dt)


@kernel
def battery_amps(m: Plant, bus_volts: float, dt: float, spare: float) -> float:
    """Over the next `dt`. The caller keeps the one that it settles on in `m`.

    Cells on the bus are so stiff that their current must be taken at the step's end. `spare` is
    the current that is left for them and the capacitors, or NaN if `bus_volts` is at that end.
    """
    if not m.battery_connected:
        return 0.0
    if m.battery.pack.fitted:
        if math.isnan(spare):
            return pack.current(m.battery.pack, bus_volts, 0.0)
        ohms = dt / m.capacitance
        return pack.current(m.battery.pack, bus_volts + spare * ohms, ohms)
    settled, lag = battery.current(m.battery, bus_volts, m.switches), m.battery.part.lag
    gap = (m.battery_amps - settled) * (lag / (dt + lag))
    return settled + (gap if abs(gap) > 1e-12 else 0.0)


@kernel
def _follow_relay(m: Plant) -> None:
    """A drive's capacitors are part of the bus only while its pre-charge relay is closed."""
    link = 0.0 if m.ro.tripped > 0.0 else m.ro.link_farads
    if link != m.link:
        before = 0.5 * m.capacitance * m.bus_volts**2
        m.capacitance += link - m.link
        m.bus_volts += (m.ro.link_volts - m.bus_volts) * link / m.capacitance
        gained, m.link = 0.5 * m.capacitance * m.bus_volts**2 - before, link
        m.energy_in += max(gained, 0.0)
        m.energy_out += max(-gained, 0.0)


@inlined
def count_loads(m: Plant, wasted_watts: float, bus_volts: float, dt: float) -> None:
    """Book the powers that the caller has stored in `m`, and move the RO plant and battery on."""
    taken = m.ro_watts + m.resistor_watts + wasted_watts + max(m.battery_watts, 0.0)
    m.energy_out += taken * dt
    m.energy_in += max(-m.battery_watts, 0.0) * dt
    if m.ro.part.rated_power:
        ro.advance(m.ro, m.speed, m.switches, bus_volts if m.load_connected else 0.0, m.feed_ok, dt)
        if m.ro.part.drive_precharge:
            _follow_relay(m)
    if m.battery.pack.fitted:
        m.battery.pack.taken += m.battery_amps * dt
    else:
        battery.advance(m.battery, m.battery_watts, dt)
    m.time += dt
    m.waited += dt
    if m.waited >= _SLOW_STEP:
        _move_slow_parts(m, m.waited)
        m.waited = 0.0


@inlined
def keep_peaks(source: Input, one: StageModel) -> None:
    source.switch_amps = max(source.switch_amps, one.switch_amps)
    source.switch_volts = max(source.switch_volts, one.switch_volts)


@kernel
def _run_stage(source: Input, one: StageModel, bus: float, duty: float) -> tuple[float, float]:
    amps = stage.step(one, source.volts, bus, duty)
    keep_peaks(source, one)
    return amps


@kernel
def _behind_esr(m: Plant, later: float) -> float:
    """In a short, the bus's capacitors empty through their ESR, more slowly than the bus falls."""
    ohms = 1.0 / m.short + m.esr
    return max(m.held_volts, m.bus_volts) * math.exp(-later / (ohms * m.capacitance))


@kernel
def _bus_at_pulse(m: Plant, source: Input, phase: float, dt: float) -> float:
    """A short moves the bus within a period, so the pulse meets less than the step's voltage."""
    # A comparator ends such a pulse at once. Without one its peak comes at its end.
    phase += 0.0 if source.stage.modes.trip_current < math.inf else source.duty
    return _behind_esr(m, phase * dt) / (1.0 + m.esr * m.short)


@kernel
def dump_amps(m: Plant, source: Input) -> float:
    """The dump load obeys the controller, and a guard that needs none."""
    part = source.turbine.part
    level = part.guard_voltage - (part.guard_hysteresis if source.braked else 0.0)
    source.braked = part.guard_voltage > 0.0 and source.volts > level
    return (1.0 if source.braked else m.dump) * source.volts / part.dump_resistance


@kernel
def _step_input(m: Plant, source: Input, phase: float, dt: float) -> float:
    if source.kind == NOTHING:
        return 0.0
    before = source.volts
    duty = source.duty if source.duty >= m.shortest_duty else 0.0
    bus = _bus_at_pulse(m, source, phase, dt) if m.short else m.bus_volts
    amps_in, amps_out = _run_stage(source, source.stage, bus, duty)
    if source.odd_share:
        odd_in, odd_out = _run_stage(source, source.odd, bus, duty)
        amps_in += source.odd_share * (odd_in - amps_in)
        amps_out += source.odd_share * (odd_out - amps_out)
    source.amps_in, source.amps_out = amps_in, amps_out
    if m.short:  # correct the energy: the bus's step books this current at `m.bus_volts`
        m.energy_out += source.stages * amps_out * (bus - m.bus_volts) * dt

    source.amps = source_amps(source, before)
    if source.kind == TURBINE:
        source.dump_amps = dump_amps(m, source)
    elif source.kind == SUPPLY and source.connected:  # taken at the period's end, to be stable
        ohms = source.supply_ohms + source.esr + dt / source.capacitance
        source.amps = amps_in + (source.amps - amps_in) * (source.supply_ohms / ohms)
    spare = source.amps - source.dump_amps - amps_in
    source.volts = max(before + spare * (dt / source.capacitance), 0.0)
    count_source(m, source, 0.5 * (before + source.volts), dt)
    return source.stages * amps_out


@kernel
def guard_gates(m: Plant, dt: float) -> None:
    """Before each period. A blocked gate has no duty until the controller next gives one."""
    if gate_guards.blocks(m.guards, m.bus_volts, dt):
        m.pv.duty = m.wind.duty = 0.0


@kernel
def step(m: Plant, dt: float) -> None:
    """One PWM period, with the duties and outputs that `m` holds."""
    before = m.bus_volts
    fed = _step_input(m, m.pv, scan.GATE_PHASES[0], dt)
    fed += _step_input(m, m.wind, scan.GATE_PHASES[1], dt)
    m.held_volts = _behind_esr(m, dt) if m.short else 0.0
    pump = ro_watts(m, m.speed, before, dt) / max(before, 1.0) if m.ro.part.rated_power else 0.0

    # Resistors are taken at the period's end, which stays stable into a dead short.
    conductance = m.resistor + m.short + m.bleeder
    spare = fed - pump - min(conductance, m.capacitance / dt) * before
    m.battery_amps = charging = battery_amps(m, before, dt, spare)
    charge = m.capacitance * before + (fed - pump - charging) * dt
    m.bus_volts = after = max(charge * (1.0 / (m.capacitance + conductance * dt)), 0.0)
    mean = 0.5 * (before + after)
    m.output_amps = pump + charging + (m.resistor + m.short) * after
    m.output_amps += m.link / dt * (after - before)
    m.ro_watts = pump * mean
    m.battery_watts = charging * mean
    m.resistor_watts = m.resistor * after * mean
    count_loads(m, (m.short + m.bleeder) * after * mean, before, dt)


@inlined
def _show_ripple(m: Plant, source: Input, c: int, ripple: np.ndarray) -> None:
    if source.kind == NOTHING:
        return
    volts, amps = 1 + 2 * c, 2 + 2 * c
    duty = min(int(source.duty * scan.DUTIES), scan.DUTIES - 1)
    for k in (0, 6, 7):
        ripple[k] += m.bus_ripple[k, c, duty] * source.amps_out * source.stages
    # A stiff source carries a share of each pulse, through the current sensor. A panel does not.
    ohms = math.inf
    if source.connected and source.kind == SUPPLY:
        ohms = source.supply_ohms
    elif source.connected and source.kind == TURBINE and source.amps > 0.0:
        ohms = source.turbine.part.resistance
    siemens = 1.0 / (ohms + source.esr)
    ripple[volts] = -m.input_ripple[volts, c, duty] * source.amps_in * (1.0 - source.esr * siemens)
    ripple[amps] = m.input_ripple[amps, c, duty] * source.amps_in * source.stages * siemens


@inlined
def show_sensors(m: Plant, sensors: SensorModel) -> int:
    """Give the sensors the truth. Returns the word of slow inputs: switches and instruments."""
    truth = sensors.truth
    truth[0] = truth[6] = truth[7] = m.bus_volts
    truth[1], truth[2] = m.pv.volts, m.pv.amps * m.pv.stages
    truth[3], truth[4] = m.wind.volts, m.wind.amps * m.wind.stages
    truth[5] = m.output_amps
    stored = m.battery
    truth[8] = pack.sensor(stored.pack) if stored.pack.fitted else stored.soc * stored.signal
    ripple = sensors.ripple
    ripple[0] = ripple[6] = ripple[7] = 0.0
    _show_ripple(m, m.pv, 0, ripple)
    _show_ripple(m, m.wind, 1, ripple)
    return instruments.slow_inputs(m.instruments, _switches(m))


@inlined
def _write_input(m: Input, trace: np.ndarray, first: int, k: int) -> None:
    watts = m.volts * m.amps * m.stages
    trace[first, k] = m.volts
    trace[first + 1, k] = m.amps * m.stages
    trace[first + 2, k] = watts
    # A supply has no maximum: it offers what is taken.
    trace[first + 3, k] = watts if m.kind == SUPPLY else m.available * m.stages * m.connected
    trace[first + 4, k] = m.duty


@inlined
def write_row(m: Plant, trace: np.ndarray, k: int) -> None:
    """Store the values of columns.PLANT_UNITS as column `k` of `trace`, which began as zeros.

    One by one, since numba would make a loop over a tuple into a jump for each value.
    """
    pv, wind = m.pv, m.wind
    trace[0, k] = m.time
    trace[1, k] = m.bus_volts
    _write_input(pv, trace, 2, k)
    _write_input(wind, trace, 7, k)
    rotor = wind if wind.kind == TURBINE else pv
    trace[14, k] = pv.curtailed
    trace[15, k] = wind.curtailed
    trace[16, k] = m.output_amps
    trace[17, k] = m.ro_watts + m.resistor_watts
    trace[19, k] = pv.stages * pv.volts * pv.dump_amps + wind.stages * wind.volts * wind.dump_amps
    trace[20, k] = m.speed
    trace[21, k] = 1.0 if m.switches & ro.RUN_CONTACT else 0.0
    trace[22, k] = 1.0 if m.switches & ro.FLUSH_VALVE else 0.0
    trace[29, k] = rotor.turbine.speed if rotor.kind == TURBINE else 0.0
    trace[30, k] = m.energy_in
    trace[31, k] = m.energy_in - m.energy_out - _heat(pv) - _heat(wind) - stored_energy(m)
    trace[32, k] = pv.switch_amps
    trace[33, k] = wind.switch_amps
    trace[34, k] = pv.switch_volts
    trace[35, k] = wind.switch_volts
    trace[36, k] = m.ro.product
    trace[38, k] = 1.0 - m.ro.kept
    trace[39, k] = m.sink.temperature
    trace[43, k] = m.feed_celsius
    if m.ro.part.rated_power:
        trace[12, k] = m.ro_watts
        trace[23, k] = m.ro.water
        trace[24, k] = m.ro.salinity
        trace[25, k] = m.ro.pressure
        trace[26, k] = m.ro.flow * 3600
        trace[27, k] = m.ro.share
        trace[28, k] = m.ro.level
        trace[37, k] = m.ro.diverted
    if m.battery.joules or m.battery.cells.count or m.battery.pack.fitted:
        trace[13, k] = m.battery.soc
        trace[18, k] = m.battery_watts
        trace[40, k] = m.battery.cells.volts
        trace[41, k] = m.battery.pack.highest_cell
        trace[42, k] = m.battery_amps
    pv.switch_amps = wind.switch_amps = pv.switch_volts = wind.switch_volts = 0.0
