"""Battery monitors: a Victron shunt, which talks unasked, and the JBD and JK, which are polled.

The layouts are those of frames that were captured from real units. None was at hand.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple, Protocol

Burst = tuple[float, bytes]  # a frame, and the seconds after which it starts


class Battery(NamedTuple):
    """What the monitor measures. `charge` is None while it does not know it."""

    charge: float | None
    volts: float
    amps: float  # charging
    celsius: float
    cells: tuple[float, ...]
    amp_hours: float
    may_charge: bool = True
    may_discharge: bool = True


class Monitor(Protocol):
    baud: int

    def talk(self, heard: bytes, time: float) -> bool:
        """Whether it has something to send. Call it every 0.1 s."""
        ...

    def frames(self, battery: Battery) -> Iterator[Burst]: ...


def _percent(battery: Battery) -> int:
    return int(100 * (battery.charge or 0))


def _within(value: float, low: int, high: int) -> int:
    return min(max(round(value), low), high)


class VeDirect:
    """A BMV. Each second it sends a live block and a block of history, and now and then a HEX
    message, which may land inside a block and is outside its checksum."""

    baud = 19200
    _HISTORY = tuple((f"H{n}", -149322 // n) for n in (*range(1, 13), 17, 18))
    _HEX = b":A0102000543\n"

    def __init__(self) -> None:
        self._second = -1

    def talk(self, heard: bytes, time: float) -> bool:
        before, self._second = self._second, int(time)
        return before != self._second

    @staticmethod
    def _block(fields: tuple[tuple[str, object], ...]) -> bytes:
        text = "".join(f"\r\n{label}\t{value}" for label, value in fields) + "\r\nChecksum\t"
        return text.encode() + bytes([-sum(text.encode()) & 0xFF])

    def frames(self, battery: Battery) -> Iterator[Burst]:
        charge, volts, amps = battery.charge, battery.volts, battery.amps
        used = "---" if charge is None else round(1000 * (charge - 1) * battery.amp_hours)
        live = self._block(
            (
                *(("PID", "0x204"), ("V", round(1000 * volts)), ("T", round(battery.celsius))),
                *(("I", round(1000 * amps)), ("P", round(volts * amps)), ("CE", used)),
                ("SOC", "---" if charge is None else round(1000 * charge)),
                *(("TTG", -1), ("Alarm", "OFF"), ("Relay", "OFF"), ("AR", 0)),
                *(("BMV", 702), ("FW", "0308")),
            )
        )
        if self._second % 7 == 3:
            cut = live.index(b"\r\nI")
            live = live[:cut] + self._HEX + live[cut:]
        yield 0.0, live
        yield 0.3, self._block(self._HISTORY)


class Jbd:
    """It falls asleep when it is left alone, and the request that wakes it gets no reply."""

    baud = 9600
    _ASLEEP_AFTER = 10.0  # s
    _STATUS, _CELLS = 3, 4

    def __init__(self) -> None:
        self._asked, self._last = 0, -1e9

    def talk(self, heard: bytes, time: float) -> bool:
        if not heard:
            return False
        awake, self._last = time - self._last < self._ASLEEP_AFTER, time
        for register in (self._STATUS, self._CELLS):
            if struct.pack(">BBBBHB", 0xDD, 0xA5, register, 0, 0x10000 - register, 0x77) in heard:
                self._asked = register
                return awake
        return False

    def frames(self, battery: Battery) -> Iterator[Burst]:
        if self._asked == self._CELLS:
            data = b"".join(struct.pack(">H", round(1000 * cell)) for cell in battery.cells)
        else:
            capacity = _within(100 * battery.amp_hours, 0, 0xFFFF)
            data = struct.pack(
                ">HhHHHHIHBBBBBHH",
                _within(100 * battery.volts, 0, 0xFFFF),
                _within(100 * battery.amps, -0x8000, 0x7FFF),
                *(round(capacity * (battery.charge or 0)), capacity, 2, 0x2C7C, 0, 0, 0x20),
                _percent(battery),
                battery.may_charge | battery.may_discharge << 1,
                *(len(battery.cells), 2, *[round(10 * battery.celsius) + 2731] * 2),
            )
        checked = bytes([0, len(data)]) + data
        ending = struct.pack(">HB", -sum(checked) & 0xFFFF, 0x77)
        yield 0.06, bytes([0xDD, self._asked]) + checked + ending


class Jk:
    baud = 115200
    _REQUEST = bytes.fromhex("4E57 0013 00000000 06 03 00 00 00000000 68 00000129")
    # Its settings, of which some hold bytes that look like tags and markers.
    _SETTINGS = b"".join(bytes([tag, 0x0E, 0x68]) for tag in range(0x8E, 0x9D)) + (
        b"\xb7NW.XW_S10.07___\xba" + bytes(24) + bytes(range(0x80, 0xE0))
    )

    def talk(self, heard: bytes, time: float) -> bool:
        return self._REQUEST in heard

    def frames(self, battery: Battery) -> Iterator[Burst]:
        cells = enumerate(battery.cells, 1)
        fields = bytes([0x79, 3 * len(battery.cells)])
        fields += b"".join(struct.pack(">BH", n, round(1000 * cell)) for n, cell in cells)
        celsius = round(battery.celsius)
        for tag, form, value in (
            *((tag, "H", celsius if celsius >= 0 else 100 - celsius) for tag in (0x80, 0x81, 0x82)),
            (0x83, "H", _within(100 * battery.volts, 0, 0xFFFF)),
            (0x84, "H", _within(100 * abs(battery.amps), 0, 0x7FFF) | (battery.amps > 0) << 15),
            *((0x85, "B", _percent(battery)), (0x86, "B", 2), (0x87, "H", 4), (0x89, "I", 0)),
            *((0x8A, "H", len(battery.cells)), (0x8B, "H", 0)),
            (0x8C, "H", battery.may_charge | battery.may_discharge << 1),
        ):
            fields += struct.pack(">B" + form, tag, value)
        fields += self._SETTINGS + b"\xc0\1"
        frame = struct.pack(">2sHIBBB", b"NW", len(fields) + 18, 0, 6, 0, 1) + fields
        frame += bytes(4) + b"\x68"
        yield 0.09, frame + struct.pack(">HH", 0, sum(frame) & 0xFFFF)


MONITORS: dict[str, type[Monitor]] = {"vedirect": VeDirect, "jbd": Jbd, "jk": Jk}
