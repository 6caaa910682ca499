"""The log of faults, which has to make sense to someone who comes a month later.

A full log loses detail, never a fault or its count: the commonest fault's first two entries merge.
"""

import struct

from duoboost.control.readings import Readings

LENGTH = 46  # more than there are faults, so a full log always has two entries of one fault
FORMAT = "<B7I5H"
FIELDS = (
    "code",
    "seconds",  # since the start in which it first came
    "count",
    "first",  # this and the next are seconds of running, through all starts
    "last",
    "pv_current",  # mA. These are the means of the tick in which it first came
    "wind_current",
    "output_current",
    "bus_voltage",  # hundredths of a volt
    "pv_voltage",
    "wind_voltage",
    "ro_speed",  # per mille
    "battery_soc",  # or for a drive's own fault, its code
)
SIZE = struct.calcsize(FORMAT)
_MOST_COUNT = 0x3FFFFFFF  # the largest small integer
_OLD_SIZE = 9  # of the code, the seconds and the count


class FaultLog:
    def __init__(self, readings: Readings) -> None:
        self.data = b""  # the entries, oldest first
        self.earlier = 0  # seconds of running before this start
        self._readings = readings

    def codes(self) -> list[int]:
        return [self.data[at] for at in range(0, len(self.data), SIZE)]

    def entry(self, index: int) -> tuple[int, ...]:
        return struct.unpack_from(FORMAT, self.data, index * SIZE)

    def add(self, code: int, seconds: int, repeat: bool) -> bool:
        """A repeat is only counted, if the log has that fault. True when an entry was made."""
        codes, clock = self.codes(), self.earlier + seconds
        if repeat and code in codes:
            self._count(len(codes) - 1 - codes[::-1].index(code), 1, clock)
            return False
        if len(codes) >= LENGTH:
            self._merge(codes)
        now = self._readings
        pv, wind = now.pv, now.wind
        amps = (pv.milliamps * pv.stages, wind.milliamps * wind.stages, now.output_milliamps)
        volts = (now.bus_millivolts // 10, pv.millivolts // 10, wind.millivolts // 10)
        fields = (code, seconds, 1, clock, clock) + amps + volts + (now.speed, now.battery_soc)
        self.data += struct.pack(FORMAT, *fields)
        return True

    def adopt(self, log: list[tuple[int, int]]) -> None:
        """Take over the log of the first release. It had no clock or readings, so those are 0."""
        for code, seconds in log[-LENGTH:]:
            self.data += struct.pack("<BII", code, seconds, 1) + bytes(SIZE - _OLD_SIZE)

    def _count(self, index: int, more: int, last: int) -> None:
        fields, at = list(self.entry(index)), index * SIZE
        fields[2], fields[4] = min(fields[2] + more, _MOST_COUNT), last
        self.data = self.data[:at] + struct.pack(FORMAT, *fields) + self.data[at + SIZE :]

    def _merge(self, codes: list[int]) -> None:
        commonest = max(codes, key=codes.count)
        first = codes.index(commonest)
        second = codes.index(commonest, first + 1)
        _, _, count, _, last = self.entry(second)[:5]
        self._count(first, count, last)
        self.data = self.data[: second * SIZE] + self.data[(second + 1) * SIZE :]
