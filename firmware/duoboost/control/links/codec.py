"""What the three battery monitors' codecs share. A codec has no I/O of its own."""

RING = 511  # a mask: the ring is longer than any frame


class Codec:
    """Holds the values of the last good frames. None is a value that they did not give."""

    def __init__(self) -> None:
        self.frames = 0  # good ones with the charge's field, which wraps
        self.charge: int | None = None  # per mille
        self.millivolts = self.milliamps = 0  # the current is positive on charge
        self.coldest: int | None = None  # tenths of a °C, as is the next
        self.hottest: int | None = None
        self.highest_cell: int | None = None  # mV, as is the next
        self.lowest_cell: int | None = None
        self.may_charge = self.may_discharge = True

    def request(self, half_seconds: int) -> bytes:
        """What to send now. It is asked twice a second."""
        return b""

    def take(self, byte: int) -> None:
        raise NotImplementedError

    def counted(self) -> None:
        self.frames = self.frames + 1 & 0xFFFF


class RingCodec(Codec):
    """For binary frames. Each is looked for backwards from its end, so that noise which looks like
    a frame's start cannot swallow the real one that follows.
    """

    def __init__(self) -> None:
        super().__init__()
        self.ring = bytearray(RING + 1)
        self.end = 0  # the place of the last byte

    def byte(self, place: int) -> int:
        return self.ring[place & RING]

    def word(self, place: int) -> int:
        return self.ring[place & RING] << 8 | self.ring[place + 1 & RING]

    def total(self, first: int, count: int) -> int:
        ring, total = self.ring, 0
        for place in range(first, first + count):
            total += ring[place & RING]
        return total

    def read_cells(self, first: int, count: int, stride: int) -> None:
        highest, lowest = 0, 0xFFFF
        for cell in range(count):
            millivolts = self.word(first + cell * stride)
            highest, lowest = max(highest, millivolts), min(lowest, millivolts)
        self.highest_cell, self.lowest_cell = highest, lowest
