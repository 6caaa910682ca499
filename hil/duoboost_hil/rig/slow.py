"""The slow rate: one exchange for each slow tick, with the fast loop taken as settled.

The controller says where its fast loop would settle, in counts. This turns those limits into true
values through the sensors' errors, runs the plant within them, and sums what the sensors read.
"""

from dataclasses import dataclass, field

import numpy as np

from duoboost_hil import contract
from duoboost_hil.contract import FULL_SHARE, OUTPUTS, READINGS, places
from duoboost_hil.rig.c_call import call
from duoboost_hil.rig.state import Bench, kernel
from duoboost_sim import plant, sensors, steady
from duoboost_sim.sensors import reading_of, truth_at

SENT = len(READINGS["slow"])
ANSWERED = len(OUTPUTS["slow"])

# Places of sensors and words. The wind input's word follows the PV input's.
_BUS, _OUTPUT, _SOC = places(READINGS["fast"], "bus_voltage", "output_current", "battery_soc")
_VOLTAGE = places(READINGS["fast"], "pv_voltage", "wind_voltage")
_CURRENT = places(READINGS["fast"], "pv_current", "wind_current")
_STAGE = places(READINGS["fast"], "pv_output_voltage", "wind_output_voltage")
_PERIODS, _INPUT_SWITCHES, _TRIPS = places(READINGS["slow"], "periods", "input_switches", "trips")
_SUM_BUS, _SUM_OUTPUT, _SUM_SOC, _SUM_SPEED, _SUM_DUMP = places(
    READINGS["slow"], "sum_bus_voltage", "sum_output_current", "sum_soc", "sum_speed", "sum_dump"
)
_SUM_VOLTAGE, _SUM_CURRENT, _SUM_DUTY, _SUM_LIMITED = places(
    READINGS["slow"], "sum_pv_voltage", "sum_pv_current", "sum_pv_duty", "sum_pv_limited"
)
_ENABLED, _VOLTAGE_REFERENCE, _SETPOINT, _SHED_BOTTOM = places(
    OUTPUTS["slow"], "pv_enabled", "pv_floor", "setpoint", "shed_bottom"
)
_SPEED, _DUMP, _SWITCHES = places(OUTPUTS["slow"], "speed", "dump", "switches")

# A failed sensor puts a limit anywhere, so each is kept within what the plant's solver takes.
_INPUT_VOLTS = (1.0, 150.0)
_LOWEST_BUS = 1e-3
_LOWEST_MAPPED = 12.0  # V: the stage's map ends here, so an input with no reference stops here too
_LEAST_SLOPE = 1e-9  # counts a volt, of a sensor that does not respond

_IDLE_DUTY = 0.005
_BALANCE_GAIN = 1.5
_WEIGHTS = (0.5, 2.0)


@dataclass
class SlowBench:
    bench: Bench
    orders: steady.Orders
    controller: contract.SteadyState
    settings: np.ndarray  # the controller's own, which the rig only hands back to it
    given: contract.Conditions = field(default_factory=contract.Conditions)
    limits: contract.Limits = field(default_factory=contract.Limits)


@kernel
def _show_input(
    b: Bench, source: plant.Input, own: steady.InputOrders, given: contract.InputConditions, c: int
) -> None:
    given.voltage = reading_of(b.sensors, _VOLTAGE[c], source.volts)
    given.stage_voltage = reading_of(b.sensors, _STAGE[c], b.plant.bus_volts)
    given.enabled = b.answer[_ENABLED + c]
    given.voltage_reference_q4 = b.answer[_VOLTAGE_REFERENCE + c]
    own.enabled = given.enabled != 0 and source.kind != plant.NOTHING and b.plant.guards.beating


@kernel
def _ask_limits(s: SlowBench) -> None:
    b, o, given = s.bench, s.orders, s.given
    _show_input(b, b.plant.pv, o.pv, given.pv, 0)
    _show_input(b, b.plant.wind, o.wind, given.wind, 1)
    given.periods = b.periods
    given.switching = o.pv.enabled or o.wind.enabled
    given.bus_voltage = reading_of(b.sensors, _BUS, b.plant.bus_volts)
    given.bus_sensor_responds = b.sensors.slope[_BUS] != 0.0
    given.output_zero = reading_of(b.sensors, _OUTPUT, 0.0)
    given.setpoint_q8 = b.answer[_SETPOINT]
    given.shed_bottom = b.answer[_SHED_BOTTOM]
    given.current_cut = b.answer[_SWITCHES] >> contract.CUT_SHIFT
    call(s.controller.settle, (s.settings, b.sent, given, s.limits))


@kernel
def _order_input(
    m: sensors.SensorModel,
    stages: float,
    limits: contract.InputLimits,
    own: steady.InputOrders,
    c: int,
) -> None:
    own.voltage_ref = _LOWEST_MAPPED
    if limits.voltage_reference:
        volts = truth_at(m, _VOLTAGE[c], limits.voltage_reference)
        own.voltage_ref = min(max(volts, _INPUT_VOLTS[0]), _INPUT_VOLTS[1])
    amps = truth_at(m, _CURRENT[c], limits.current_limit) / stages
    own.current_limit = min(max(amps, 0.0), steady.MOST_AMPS)
    own.duty_limit = limits.duty_limit
    own.dump_start = truth_at(m, _VOLTAGE[c], limits.dump_start)
    own.dump_band = limits.dump_band / max(m.slope[_VOLTAGE[c]], _LEAST_SLOPE)


@kernel
def _order(s: SlowBench) -> None:
    """Turn the limits into the plant's orders, in true values."""
    b, o, limits = s.bench, s.orders, s.limits
    m, voted = b.sensors, limits.voted_sensor
    _order_input(m, b.plant.pv.stages, limits.pv, o.pv, 0)
    _order_input(m, b.plant.wind.stages, limits.wind, o.wind, 1)

    # The bus stops rising once both stages skip their pulses, or the over-voltage guard acts.
    highest = max(
        truth_at(m, _STAGE[0], limits.pv.skip_level), truth_at(m, _STAGE[1], limits.wind.skip_level)
    )
    if b.plant.guards.part.bus_voltage:
        highest = min(highest, b.plant.guards.part.bus_voltage)
    target = truth_at(m, voted, limits.bus_target)
    o.target = max(min(target, highest, steady.HIGHEST_BUS * o.stage.nominal), _LOWEST_BUS)

    o.shed_top = truth_at(m, voted, limits.shed_top)
    slope = m.slope[_BUS] if voted == _BUS else m.sound_slope[_BUS]
    o.shed_span = limits.shed_span / max(slope, _LEAST_SLOPE)
    o.shed_lead = limits.shed_lead * b.dt / b.periods
    o.speed = b.answer[_SPEED] / FULL_SHARE
    o.dump = b.answer[_DUMP] / FULL_SHARE
    b.plant.switches = b.answer[_SWITCHES]


@kernel
def _balance(s: SlowBench) -> None:
    """Move load between two curtailed inputs, until their duties differ as their feed-forwards do.

    The bus PI adds the same duty to both, so that is how a settled loop shares the load.
    """
    o, pv, wind = s.orders, s.bench.plant.pv, s.bench.plant.wind
    if o.pv.limited or o.wind.limited or min(pv.duty, wind.duty) < _IDLE_DUTY:
        return
    excess = pv.duty - wind.duty - s.limits.pv.feed_forward + s.limits.wind.feed_forward
    weight = o.pv.weight * (1.0 - _BALANCE_GAIN * excess / (pv.duty + wind.duty))
    o.pv.weight = min(max(weight, _WEIGHTS[0]), _WEIGHTS[1])


@kernel
def _sum_input(
    b: Bench, source: plant.Input, own: steady.InputOrders, given: contract.InputConditions, c: int
) -> None:
    m, sent, n = b.sensors, b.sent, b.periods
    sent[_SUM_CURRENT + c] = sensors.total(m, _CURRENT[c], n)
    sent[_SUM_VOLTAGE + c] = sensors.total(m, _VOLTAGE[c], n)
    sent[_SUM_DUTY + c] = int(source.duty * FULL_SHARE * n)
    sent[_SUM_LIMITED + c] = n if own.limited else 0
    given.stage_sum = sensors.total(m, _STAGE[c], n)


@kernel
def _run_plant(s: SlowBench) -> None:
    """Run the plant to the end of the tick, and put its sums in `sent`."""
    b = s.bench
    m, sent, n = b.plant, b.sent, b.periods
    if b.eventful:
        plant.expose_to_events(m, b.conditions, b.row)
    plant.expose(m, b.conditions, b.row, True)
    _ask_limits(s)
    _balance(s)
    _order(s)
    steady.step(m, s.orders)
    m.time = (b.ticks + 1) * b.dt
    plant.write_row(m, b.columns, b.row)

    sent[_INPUT_SWITCHES] = plant.show_sensors(m, b.sensors)
    for k in range(steady.SENSED):
        b.sensors.truth[k] = s.orders.means[k]
    b.sensors.truth[_STAGE[0]] = b.sensors.truth[_STAGE[1]] = s.orders.means[_BUS]
    sensors.follow_faults(b.sensors, m.time - 0.5 * b.dt, b.dt)
    sent[_PERIODS] = n
    sent[_SUM_OUTPUT] = sensors.total(b.sensors, _OUTPUT, n)
    sent[_SUM_BUS] = sensors.total(b.sensors, _BUS, n)
    sent[_SUM_SOC] = sensors.total(b.sensors, _SOC, n)
    sent[_SUM_SPEED] = int(m.speed * FULL_SHARE * n + 0.5)
    sent[_SUM_DUMP] = int(m.dump * FULL_SHARE * n + 0.5)
    _sum_input(b, m.pv, s.orders.pv, s.given.pv, 0)
    _sum_input(b, m.wind, s.orders.wind, s.given.wind, 1)
    call(s.controller.complete_sums, (s.settings, sent, s.given, s.limits))
    sent[_TRIPS] = s.limits.trips


@kernel
def begin(holder: np.ndarray) -> None:
    """Start a block."""
    s = holder[0]
    b = s.bench
    if b.ticks == 0:
        plant.start(b.plant, b.conditions, b.plant.bus_volts)
        plant.show_sensors(b.plant, b.sensors)
        sensors.follow_faults(b.sensors, 0.0, b.dt)
    _run_plant(s)


@kernel
def tick_held(holder: np.ndarray) -> None:
    """Take `answer`, and put the next tick's sums in `sent` unless the block is full."""
    s = holder[0]
    b = s.bench
    for k in range(SENT):
        b.sent_log[b.row, k] = b.sent[k]
    for k in range(ANSWERED):
        b.answer_log[b.row, k] = b.answer[k]
    b.ticks += 1
    b.row += 1
    if b.row < b.rows:
        _run_plant(s)
