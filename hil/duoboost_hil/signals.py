"""The signals of a run, with their units, and the words that cross the link."""

from duoboost.control.safety import faults
from duoboost.controller import STATES
from duoboost.link import messages
from duoboost_sim.columns import PLANT_UNITS

__all__ = ["ANSWERED", "FAULTS", "SENT", "STATES", "UNITS"]

FAULTS = faults.NAMES
FIRMWARE_UNITS = {"state": "", "fault": "", "pi_duty": "", "probe": ""}
UNITS = PLANT_UNITS | FIRMWARE_UNITS

_SUMS = ("voltage", "current", "duty", "limited", "disagreed", "stage")
SENT = {
    "fast": (*messages.SENSORS, "input_switches"),
    "slow": (
        "periods",
        *(f"sum_{name}" for name in ("bus_voltage", "output_current", "soc", "speed", "dump")),
        *(f"sum_{channel}_{name}" for name in _SUMS for channel in ("pv", "wind")),
        "input_switches",
        "trips",
    ),
}
ANSWERED = {"fast": messages.FAST_ANSWER, "slow": messages.SLOW_ANSWER}
