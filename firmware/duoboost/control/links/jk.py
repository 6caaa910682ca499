"""A JK (Jikong) BMS on its GPS port, at 115200 baud.

    4E 57 | length | 7 bytes | tagged fields | 4 bytes | 68 | 00 00 | checksum

The length leaves out the first two bytes, and the checksum is the 16-bit sum through the 68. The
fields begin with the cells' voltages, and those that follow come in a fixed order.
"""

from duoboost.control.links.codec import RING, RingCodec

_START, _END = 0x4E57, 0x68
_ASK = b"\x4e\x57\x00\x13\x00\x00\x00\x00\x06\x03\x00\x00\x00\x00\x00\x00\x68\x00\x00\x01\x29"
_SHORTEST, _LONGEST = 60, 450
_FIELDS, _CELLS_TAG = 11, 0x79
# Places of the values after the cells. Each has its tag just ahead of it.
_SENSOR_1, _SENSOR_2, _VOLTAGE, _CURRENT, _CHARGE, _MOSFETS = 4, 7, 10, 13, 16, 34
_CHARGE_TAG, _MOSFETS_TAG = 0x85, 0x8C
_OLD_PROTOCOL = 0xC000  # its last field. The current is then counted down from 100 A
_CHARGING = 0x8000


class Jk(RingCodec):
    def request(self, half_seconds: int) -> bytes:
        return b"" if half_seconds & 1 else _ASK

    def take(self, byte: int) -> None:
        self.end = end = self.end + 1 & RING
        ring = self.ring
        ring[end] = byte
        if ring[end - 4 & RING] != _END or self.word(end - 3):
            return
        for length in range(_SHORTEST, _LONGEST):
            start = end - 1 - length
            if ring[start & RING] != _START >> 8 or self.word(start) != _START:
                continue
            if self.word(start + 2) == length and (
                self.total(start, length - 2) & 0xFFFF == self.word(end - 1)
            ):
                self._status(start + _FIELDS, end)
                ring[start & RING] = 0  # so that it is not found again
                return

    def _tenths(self, place: int) -> int:
        celsius = self.word(place)
        return 10 * (100 - celsius if celsius > 100 else celsius)

    def _status(self, fields: int, end: int) -> None:
        size = self.byte(fields + 1)
        rest = fields + 2 + size
        if not (
            self.byte(fields) == _CELLS_TAG
            and size >= 3
            and rest + _MOSFETS < end
            and self.byte(rest + _CHARGE - 1) == _CHARGE_TAG
            and self.byte(rest + _MOSFETS - 1) == _MOSFETS_TAG
            and self.byte(rest + _CHARGE) <= 100
        ):
            return
        self.read_cells(fields + 3, size // 3, 3)
        first, second = self._tenths(rest + _SENSOR_1), self._tenths(rest + _SENSOR_2)
        self.coldest, self.hottest = min(first, second), max(first, second)
        self.millivolts = 10 * self.word(rest + _VOLTAGE)
        current = self.word(rest + _CURRENT)
        if self.word(end - 10) == _OLD_PROTOCOL:
            self.milliamps = 10 * (10_000 - current)
        else:
            self.milliamps = 10 * (current - _CHARGING if current & _CHARGING else -current)
        self.charge = 10 * self.byte(rest + _CHARGE)
        self.may_charge = self.word(rest + _MOSFETS) & 1 != 0
        self.may_discharge = self.word(rest + _MOSFETS) & 2 != 0
        self.counted()
