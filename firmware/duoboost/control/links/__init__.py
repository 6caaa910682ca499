"""Serial links to a battery monitor and to the pump's drive. Only a board with one loads this.

Each is served once in a slow tick: what has arrived is read, and one request goes out. Nothing
waits for a reply, and nothing allocates. A port has `any`, `readinto` and `write`, as a UART does.
"""

import struct

from duoboost.control.readings import Readings
from duoboost.control.ro.load_manager import LoadManager
from duoboost.control.safety.alarms import Alarms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from duoboost.control.links.drive import Drive
    from duoboost.control.links.monitor import BatteryMonitor

# What `pack` gives: a bit for each link that is fitted, then these in thousandths of their units.
MONITOR_FIELDS = (
    "bms_charge",
    "bms_voltage",
    "bms_current",
    "bms_temperature",
    "bms_highest_cell",
    "bms_lowest_cell",
    "bms_may_charge",
    "bms_may_discharge",
)
DRIVE_FIELDS = ("drive_frequency", "drive_running", "drive_code", "drive_timeout", "drive_stops")
FORMAT = "<B13i"
NO_READING = -1_000_000_000


def misfit(fitted: dict, values: dict[str, int]) -> str:
    """Why these links cannot run these settings, or ""."""
    if "drive" in fitted and fitted["drive"]["by_link"] and not values["battery"]:
        return (
            "the drive's speed goes over Modbus, too slowly to shed the pump with no battery. Wire "
            "its analogue input to outputs.speed."
        )
    if "battery" in fitted and values["battery_gauge"]:
        return "the battery's monitor gives its charge. Set battery_gauge to signal."
    return ""


class Links:
    def __init__(
        self, readings: Readings, alarms: Alarms, load: LoadManager, fitted: dict, ports: "Any"
    ) -> None:
        """`fitted` describes them as board.json does, and `ports` are the two lines."""
        self.monitor: BatteryMonitor | None = None
        self.drive: Drive | None = None
        if "battery" in fitted:
            from duoboost.control.links import monitor

            self.monitor = monitor.BatteryMonitor(
                readings, alarms, load, fitted["battery"], ports[0]
            )
        if "drive" in fitted:
            from duoboost.control.links import drive

            self.drive = drive.Drive(readings, alarms, load, fitted["drive"], ports[1])

    def pack(self) -> bytes:
        found: list = self.monitor.shown() if self.monitor else [None] * len(MONITOR_FIELDS)
        found += self.drive.shown() if self.drive else [None] * len(DRIVE_FIELDS)
        words = [NO_READING if word is None else word for word in found]
        return struct.pack(FORMAT, bool(self.monitor) + 2 * bool(self.drive), *words)
