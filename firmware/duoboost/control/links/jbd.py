"""A JBD (Jiabaida) BMS, at 9600 baud.

    DD | register | status | length | data | checksum | 77

The checksum is the negated 16-bit sum from the status through the data. It leaves out the register,
so a frame must also have that register's shape.
"""

from duoboost.control.links.codec import RING, RingCodec

_START, _END = 0xDD, 0x77
_STATUS, _CELLS = 3, 4
_ASK_STATUS, _ASK_CELLS = b"\xdd\xa5\x03\x00\xff\xfd\x77", b"\xdd\xa5\x04\x00\xff\xfc\x77"
_LONGEST = 64  # bytes of data: 32 cells
# Places in the status's data.
_CURRENT, _CHARGE, _MOSFETS, _CELL_COUNT, _SENSOR_COUNT, _SENSORS = 2, 19, 20, 21, 22, 23
_ZERO_CELSIUS = 2731


class Jbd(RingCodec):
    def __init__(self) -> None:
        super().__init__()
        self._cells = 0

    def request(self, half_seconds: int) -> bytes:
        return _ASK_CELLS if half_seconds & 1 else _ASK_STATUS

    def take(self, byte: int) -> None:
        self.end = end = self.end + 1 & RING
        self.ring[end] = byte
        if byte != _END:
            return
        for size in range(2, _LONGEST + 1):
            data = end - 2 - size
            whole = self.byte(data - 4) == _START and self.word(data - 2) == size
            if whole and not self.total(data - 2, size + 2) + self.word(end - 2) & 0xFFFF:
                register = self.byte(data - 3)
                if register == _STATUS:
                    self._status(data, size)
                elif register == _CELLS and size == 2 * (self._cells or size >> 1):
                    self.read_cells(data, size >> 1, 2)
                self.ring[data - 4 & RING] = 0  # so that it is not found again

    def _status(self, data: int, size: int) -> None:
        sensors = self.byte(data + _SENSOR_COUNT)
        if size < _SENSORS + 2 * sensors or self.byte(data + _CHARGE) > 100:
            return
        self.millivolts = 10 * self.word(data)
        self.milliamps = 10 * ((self.word(data + _CURRENT) ^ 0x8000) - 0x8000)
        self.charge = 10 * self.byte(data + _CHARGE)
        self.may_charge = self.byte(data + _MOSFETS) & 1 != 0
        self.may_discharge = self.byte(data + _MOSFETS) & 2 != 0
        self._cells = self.byte(data + _CELL_COUNT)
        coldest, hottest = 0xFFFF, 0
        for sensor in range(sensors):
            kelvin = self.word(data + _SENSORS + 2 * sensor)
            coldest, hottest = min(coldest, kelvin), max(hottest, kelvin)
        self.coldest = coldest - _ZERO_CELSIUS if sensors else None
        self.hottest = hottest - _ZERO_CELSIUS if sensors else None
        self.counted()
