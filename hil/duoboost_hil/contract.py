"""What crosses between the plant and a controller: each reading and output, in the order sent.

The rig knows a controller by this module alone, which imports nothing of the firmware. Every signal
travels as one signed 32-bit word.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

FULL_COUNT = 4095  # a sensor's full scale
FULL_SHARE = 65535  # a duty, speed or other share of 1
CUT_SHIFT = 16  # from this bit, the slow rate's `switches` holds the current limit's cut, per mille
_LARGEST = 2**31 - 1


class Coding(NamedTuple):
    """How a word stands for its quantity, and the range of that word."""

    name: str
    low: int
    high: int


class Signal(NamedTuple):
    name: str
    unit: str  # of the quantity; empty for a pure number
    coding: Coding


_COUNTS = Coding("counts", 0, FULL_COUNT)
_COUNTS_Q4 = Coding("counts times 16", 0, _LARGEST)
_COUNTS_Q8 = Coding("counts times 256", 0, _LARGEST)
_SHARE = Coding("share", 0, FULL_SHARE)
_SIGNED_SHARE = Coding("share", -_LARGEST, _LARGEST)
_SUM_OF_COUNTS = Coding("sum of counts", 0, _LARGEST)
_SUM_OF_SHARES = Coding("sum of shares", 0, _LARGEST)
_PERIODS = Coding("number of periods", 0, _LARGEST)
_BITS = Coding("bits", 0, _LARGEST)
_CODE = Coding("code", 0, 255)


def _each_input(name: str, unit: str, coding: Coding) -> tuple[Signal, Signal]:
    """The PV input's signal, then the wind input's."""
    return Signal(name.format("pv"), unit, coding), Signal(name.format("wind"), unit, coding)


_SENSORS = (
    Signal("bus_voltage", "V", _COUNTS),
    Signal("pv_voltage", "V", _COUNTS),
    Signal("pv_current", "A", _COUNTS),
    Signal("wind_voltage", "V", _COUNTS),
    Signal("wind_current", "A", _COUNTS),
    Signal("output_current", "A", _COUNTS),
    *_each_input("{}_output_voltage", "V", _COUNTS),  # the bus again, at each stage
    Signal("battery_soc", "", _COUNTS),
)
_INPUT_SWITCHES = Signal("input_switches", "", _BITS)  # the instruments use its upper bits
_AT_BOTH_RATES = (
    Signal("speed", "", _SHARE),  # of the pump; at the slow rate, before shedding
    Signal("dump", "", _SHARE),  # the dump load's duty; at the slow rate, its least
    Signal("switches", "", _BITS),  # contacts and valves
    Signal("state", "", _CODE),
    Signal("fault", "", _CODE),
)

# By rate. The fast rate exchanges one period of the fast loop. The slow rate exchanges one tick of
# the slow loop: the fast loop's sums over that tick, and the commands for its next one.
READINGS = {
    "fast": (*_SENSORS, _INPUT_SWITCHES),
    "slow": (
        Signal("periods", "", _PERIODS),
        Signal("sum_bus_voltage", "V", _SUM_OF_COUNTS),
        Signal("sum_output_current", "A", _SUM_OF_COUNTS),
        Signal("sum_soc", "", _SUM_OF_COUNTS),
        Signal("sum_speed", "", _SUM_OF_SHARES),
        Signal("sum_dump", "", _SUM_OF_SHARES),
        *_each_input("sum_{}_voltage", "V", _SUM_OF_COUNTS),
        *_each_input("sum_{}_current", "A", _SUM_OF_COUNTS),
        *_each_input("sum_{}_duty", "", _SUM_OF_SHARES),
        *_each_input("sum_{}_limited", "", _PERIODS),  # in which a limit set the duty
        *_each_input("sum_{}_disagreed", "", _PERIODS),  # its stage's sensor with the bus's
        *_each_input("sum_{}_stage", "V", _SUM_OF_COUNTS),  # on the bus sensor's scale
        _INPUT_SWITCHES,
        Signal("trips", "", _BITS),
    ),
}
DIAGNOSTIC = ("state", "fault", "pi_duty", "probe")  # the outputs that do not act on the plant
OUTPUTS = {
    "fast": (
        *_each_input("{}_duty", "", _SHARE),
        *_AT_BOTH_RATES,
        Signal("pi_duty", "", _SIGNED_SHARE),  # the bus PI's part of both duties
        Signal("probe", "", _SIGNED_SHARE),  # the sine that measures the loop's gain
        Signal("curtailed", "", _BITS),  # one for each input whose duty the bus PI sets
    ),
    "slow": (
        *_each_input("{}_enabled", "", _CODE),  # 0 inhibits the gate
        *_AT_BOTH_RATES,
        *_each_input("{}_floor", "V", _COUNTS_Q4),  # the input-voltage reference; 0 for none
        Signal("setpoint", "V", _COUNTS_Q8),  # of the bus
        Signal("shed_bottom", "V", _COUNTS),  # a level that the whole shedding band moves with
    ),
}
SENSORS = tuple(signal.name for signal in _SENSORS)


def names(signals: tuple[Signal, ...]) -> tuple[str, ...]:
    return tuple(signal.name for signal in signals)


def places(signals: tuple[Signal, ...], *wanted: str) -> tuple[int, ...]:
    """Where the signals of these names are among the words."""
    return tuple(map(names(signals).index, wanted))


class Field(NamedTuple):
    name: str
    unit: str
    meaning: str


# A user's controller has the fast rate's words as floats in SI, named as the trace's columns.
# duoboost.h and the docs' table are written from these.
_SWITCH = "0 or 1"
READ_FIELDS = (
    Field("time", "s", "since the controller started"),
    Field("period", "s", "between calls"),
    Field("bus_voltage", "V", "at the load"),
    Field("pv_voltage", "V", "at the input capacitors"),
    Field("pv_current", "A", "from the source, for all of that input's stages"),
    Field("wind_voltage", "V", "as for the PV input"),
    Field("wind_current", "A", "as for the PV input"),
    Field("output_current", "A", "to the load and the battery"),
    Field("pv_output_voltage", "V", "the bus again, at the PV stage"),
    Field("wind_output_voltage", "V", "and at the wind stage"),
    Field("battery_soc", "0 to 1", "the battery's charge"),
    Field("tank_full", _SWITCH, "the tank's float switch"),
    Field("feed_pressure_low", _SWITCH, "the feed's pressure switch"),
)
SHARE_FIELDS = (  # in the order of the first four outputs
    Field("pv_duty", "0 to 1", "of the PV gate, from the next period"),
    Field("wind_duty", "0 to 1", "of the wind gate"),
    Field("ro_speed", "0 to 1", "the pump's speed reference"),
    Field("dump", "0 to 1", "the duty of the turbine's dump load"),
)
SWITCH_FIELDS = (  # in the order of the bits of `switches`
    Field("pump_running", _SWITCH, "the drive's run contact"),
    Field("flush_valve", _SWITCH, "open"),
    Field("battery_charge", _SWITCH, "the battery's converter may charge"),
    Field("battery_discharge", _SWITCH, "and may discharge"),
    *(Field(f"train_{n}", _SWITCH, "of a modular RO plant") for n in (1, 2, 3)),
    Field("divert_valve", _SWITCH, "1 sends the water to the tank"),
)
CURTAILED_FIELDS = (  # likewise, of `curtailed`
    Field("pv_curtailed", _SWITCH, "the bus needs no more, so this tick's MPPT is not judged"),
    Field("wind_curtailed", _SWITCH, "as for the PV input"),
)
WRITTEN_FIELDS = SHARE_FIELDS + SWITCH_FIELDS + CURTAILED_FIELDS


# The slow rate runs no fast loop, so it asks the controller where that loop would settle.
# Readings are in each sensor's own counts, free of noise and not rounded.


@dataclass
class InputConditions:
    voltage: float = 0.0
    stage_voltage: float = 0.0
    stage_sum: int = 0  # of that sensor's readings over the tick
    enabled: int = 0  # these two are the slow loop's outputs
    voltage_reference_q4: int = 0


@dataclass
class Conditions:
    """What the fast loop is given over one slow tick."""

    periods: int = 0
    switching: bool = False  # some input has a source, and a gate that may switch
    bus_voltage: float = 0.0
    bus_sensor_responds: bool = True  # its reading changes with the bus
    output_zero: float = 0.0  # what no output current reads as
    setpoint_q8: int = 0  # these three are the slow loop's outputs
    shed_bottom: int = 0
    current_cut: int = 0  # per mille
    pv: InputConditions = field(default_factory=InputConditions)
    wind: InputConditions = field(default_factory=InputConditions)


@dataclass
class InputLimits:
    voltage_reference: float = 0.0  # the input is not pulled under this; 0 for none
    current_limit: float = 0.0
    duty_limit: float = 0.0  # 0..1, with the pulse limit
    feed_forward: float = 0.0  # 0..1, for the last tick's sums
    dump_start: float = 0.0
    dump_band: float = 0.0  # the rise that turns the dump load fully on
    skip_level: float = 0.0  # of its stage's sensor, over which its pulses are skipped


@dataclass
class Limits:
    """Where the settled fast loop holds the plant, in counts. It is kept from tick to tick."""

    voted_sensor: int = 0  # the place in SENSORS of the one that the bus is regulated by
    bus_target: float = 0.0  # of that sensor, as is the next
    shed_top: float = 0.0  # under this, the pump slows
    shed_span: float = 0.0  # the fall that would shed full speed, on the bus sensor's scale
    shed_lead: float = 0.0  # periods by which the shedding looks ahead
    soft_start: float = 0.0  # the controller's own memory of its ramp
    trips: int = 0
    pv: InputLimits = field(default_factory=InputLimits)
    wind: InputLimits = field(default_factory=InputLimits)


@dataclass
class SteadyState:
    """The addresses of a controller's two C functions.

    Each takes pointers to its settings, the slow rate's readings, `Conditions` and `Limits`.
    """

    settle: int  # before a tick: fills `Limits`, given the last tick's readings
    complete_sums: int  # after it: fills the stages' sums, their disagreements and `Limits.trips`
