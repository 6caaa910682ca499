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

# What `pack` gives: a bit for each link that is fitted, then so many readings of each.
_OF_MONITOR, _OF_DRIVE = 8, 5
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
        found: list = self.monitor.shown() if self.monitor else [None] * _OF_MONITOR
        found += self.drive.shown() if self.drive else [None] * _OF_DRIVE
        words = [NO_READING if word is None else word for word in found]
        return struct.pack(FORMAT, bool(self.monitor) + 2 * bool(self.drive), *words)
