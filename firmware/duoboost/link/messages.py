"""The kinds of frame, and the order of their words. docs/reference/protocol.md has the payloads."""

from duoboost.control.fast import regulator as r

PROTOCOL_VERSION = 1

HELLO = 0x01
DESCRIBE = 0x02
GET = 0x03
STAGE = 0x04
APPLY = 0x05
SAVE = 0x06
STATUS = 0x07
FAULT_LOG = 0x08
CLEAR_FAULTS = 0x09
MAINTENANCE = 0x0A
CHOSEN = 0x0B
WATCH = 0x0C
END_LEASE = 0x0D
KEEP_UPDATE = 0x0E
SIMULATE = 0x10
FAST_TICK = 0x11
SLOW_TICK = 0x12
END_SIMULATION = 0x13
SIMULATE_RESET = 0x14
FAULT_DETAIL = 0x15
INSTRUMENTS = 0x16
TOTALS = 0x17
DAYS = 0x18
SET_DATE = 0x19
PAUSE = 0x1A
TRACKER = 0x1B
LINKS = 0x1C
SUBSCRIBE = 0x30
# The rest to 0x3F belong to telemetry and capture, and 0x70 to a virtual board's bench.

REPLY = 0x80  # added to the request's kind
REFUSED = 0xFF  # in place of a reply; the payload is a sentence

SENSORS = (
    "bus_voltage",
    "pv_voltage",
    "pv_current",
    "wind_voltage",
    "wind_current",
    "output_current",
    "pv_output_voltage",
    "wind_output_voltage",
    "battery_soc",
)

# FAST_TICK carries the slots from 0 to INPUT_SWITCHES, and its reply PV_DUTY to CURTAILED.
FAST_SENT = r.INPUT_SWITCHES + 1
FAST_ANSWER = (
    "pv_duty",
    "wind_duty",
    "speed",
    "dump",
    "switches",
    "state",
    "fault",
    "pi_duty",
    "probe",
    "curtailed",
)

# SLOW_TICK carries the slots from SUMS up to SUMS_END, then INPUT_SWITCHES, then TRIPS.
SLOW_SENT = r.SUMS_END - r.SUMS + 2
SLOW_ANSWER = (
    "pv_enabled",
    "wind_enabled",
    "speed",
    "dump",
    "switches",
    "state",
    "fault",
    "pv_floor",
    "wind_floor",
    "setpoint",
    "shed_bottom",
)
CUT_SHIFT = 16  # from this bit of `switches` up: the current limit's thermal derating, per mille


class Refusal(Exception):
    """Raised by a handler to answer with a sentence instead of a reply."""
