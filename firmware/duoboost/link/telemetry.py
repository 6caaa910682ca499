"""The slow loop's readings, sent to a host that has asked for them.

A frame that the link cannot take at once is dropped and counted, so control never waits for a host.
"""

import struct

from duoboost.control.fast.regulator import SWITCHES
from duoboost.link import messages

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from duoboost.controller import Controller

SUBSCRIBE = messages.SUBSCRIBE  # payload: slow ticks between samples, in two bytes; 0 stops them
SAMPLE = 0x31  # sent unasked

_LARGEST = 0x3FFFFFFF  # MicroPython's largest small integer
LEASE_TICKS = 50  # a host must ask again within this time, so a vanished one costs nothing

# With its frame this fills less than one 64-byte USB packet. Any instruments' readings follow,
# and then any links'. With links alone, zeros hold the instruments' place.
INSTRUMENT_BYTES = 31
FORMAT = "<IHBBBBiiiiHHiiHHHHH"
FIELDS: tuple[str, ...] = (
    "tick",
    "dropped",  # since the start, modulo 65536
    "state",
    "fault",
    "switches",
    "inputs",
    "bus_voltage",  # this and the rest are in thousandths
    "output_power",
    "pv_voltage",
    "pv_current",
    "pv_duty",
    "pv_limited",
    "wind_voltage",
    "wind_current",
    "wind_duty",
    "wind_limited",
    "ro_speed",
    "dump",
    "battery_soc",
)


class Telemetry:
    def __init__(self, controller: "Controller", offer: "Callable[[int, bytes], bool]") -> None:
        self.dropped = 0
        self._controller = controller
        self._offer = offer
        self._every = 0
        self._lease = 0

    def subscribe(self, payload: bytes) -> bytes:
        self._every = payload[0] | payload[1] << 8
        self._lease = LEASE_TICKS if self._every else 0
        return b""

    def tick(self, ticks: int, values: dict[str, int]) -> None:
        """Call it after each slow tick, with their count."""
        if not self._lease:
            return
        self._lease -= 1
        if ticks % self._every:
            return
        sample, instruments = self._sample(ticks, values), self._controller.instruments
        if instruments:
            sample += instruments.pack()
        if links := self._controller.links:
            sample += bytes(0 if instruments else INSTRUMENT_BYTES) + links.pack()
        if not self._offer(SAMPLE, sample):
            self.dropped = (self.dropped + 1) & 0xFFFF

    def _sample(self, ticks: int, values: dict[str, int]) -> bytes:
        controller = self._controller
        readings = controller.readings
        pv, wind = readings.pv, readings.wind
        return struct.pack(
            FORMAT,
            ticks,
            self.dropped,
            controller.state,
            controller.fault,
            controller.shared[SWITCHES],
            readings.tank_full | readings.feed_pressure_low << 1,
            readings.bus_millivolts,
            min(readings.output_milliwatts, _LARGEST),
            pv.millivolts,
            pv.milliamps * (values["pv_stages"] // 1000),
            pv.duty,
            pv.limited,
            wind.millivolts,
            wind.milliamps * (values["wind_stages"] // 1000),
            wind.duty,
            wind.limited,
            readings.speed,
            readings.dump,
            readings.battery_soc,
        )
