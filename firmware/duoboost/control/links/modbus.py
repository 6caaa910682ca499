"""A Modbus RTU master's frames, for one holding register at a time. It has no I/O of its own."""

READ, WRITE = 3, 6
WAITING, REFUSED = -1, -2  # in place of a register's value
_EXCEPTION = 0x80
_REQUEST = 8  # bytes, which a write's reply repeats
_ROOM = 32  # for a reply, after an adapter's echo of the request and some noise


def crc(data: bytearray, first: int, count: int) -> int:
    """CRC-16/MODBUS, a byte at a time with no table. Over a frame and its own CRC it is 0."""
    value = 0xFFFF
    for place in range(first, first + count):
        low = (value ^ data[place]) & 0xFF
        odd = low ^ low >> 4
        odd = 0x6996 >> (odd & 15) & 1  # that constant holds each nibble's parity
        value = value >> 8 ^ low << 6 ^ low << 7 ^ 0xC001 * odd
    return value


class Master:
    def __init__(self, address: int) -> None:
        self.request = bytearray(_REQUEST)
        self.request[0] = address
        self._heard = bytearray(_ROOM)
        self._count = 0

    def ask(self, function: int, register: int, value: int) -> bytearray:
        """The frame to send. For a read, `value` is the number of registers: 1."""
        request = self.request
        request[1], request[2], request[3] = function, register >> 8, register & 0xFF
        request[4], request[5] = value >> 8, value & 0xFF
        check = crc(request, 0, _REQUEST - 2)
        request[6], request[7] = check & 0xFF, check >> 8
        self._count = 0
        return request

    def take(self, byte: int) -> int:
        """The register's value if this byte ends the reply, or else WAITING or REFUSED."""
        heard = self._heard
        if self._count == _ROOM:
            for place in range(_REQUEST):
                heard[place] = heard[place + _ROOM - _REQUEST]
            self._count = _REQUEST
        heard[self._count] = byte
        self._count = end = self._count + 1
        function = self.request[1]
        if self._ends(5, function | _EXCEPTION):
            return REFUSED
        if function == READ:
            whole = self._ends(7, READ) and heard[end - 5] == 2
        else:  # a CRC that is right and equal shows the same register and value
            whole = self._ends(_REQUEST, WRITE) and byte == self.request[7]
            whole = whole and heard[end - 2] == self.request[6]
        return heard[end - 4] << 8 | heard[end - 3] if whole else WAITING

    def _ends(self, size: int, function: int) -> bool:
        heard, first = self._heard, self._count - size
        if first < 0 or heard[first] != self.request[0] or heard[first + 1] != function:
            return False
        return not crc(heard, first, size)
