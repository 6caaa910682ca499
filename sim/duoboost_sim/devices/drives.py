"""A drive's Modbus RTU server, with the registers of an INVT GD20 or a Delta VFD-EL.

A fault stays until it is reset with its cause gone, or the drive loses its power. After that, and
after its run contact has opened, it needs a new run command.
"""

import struct
from typing import NamedTuple

RATED_HERTZ = 50
_ADDRESS, _READ, _WRITE = 1, 3, 6
_COMMAND, _SPEED = 0x2000, 0x2001
_BAD_FUNCTION, _BAD_REGISTER = 1, 2
_BOOT_S = 1.5


class Make(NamedTuple):
    baud: int
    run: int
    stops: tuple[int, ...]
    reset: tuple[int, int]
    codes: dict[str, int]


MAKES = {
    "invt": Make(
        19200,
        1,
        (5, 6),
        (_COMMAND, 7),
        {"short": 1, "undervoltage": 10, "overload": 11, "timeout": 18, "earth_fault": 32},
    ),
    "delta": Make(
        9600,
        0x12,
        (1,),
        (0x2002, 2),
        {"short": 1, "overload": 6, "earth_fault": 13, "undervoltage": 14, "timeout": 58},
    ),
}


def _table_entry(crc: int) -> int:
    for _ in range(8):
        crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return crc


_CRC = tuple(map(_table_entry, range(256)))


def sealed(body: bytes) -> bytes:
    crc = 0xFFFF
    for byte in body:
        crc = crc >> 8 ^ _CRC[(crc ^ byte) & 0xFF]
    return body + crc.to_bytes(2, "little")


class Drive:
    def __init__(self, name: str, timeout: float) -> None:
        self.make, self._name, self._timeout = MAKES[name], name, timeout
        self.running, self.fault = False, 0
        self.reference = 0.0  # of the rated speed
        self._speed, self._cause = 0.0, ""
        self._up_since: float | None = None
        self._heard_at: float | None = None
        self._time = 0.0

    def follow(self, time: float, powered: bool, contact: bool, speed: float, cause: str) -> None:
        """`cause` is a key of its `codes` that is present now, or ""."""
        self._time, self._speed, self._cause = time, speed, cause
        if not powered:
            self._up_since = self._heard_at = None
            self.running, self.fault, self.reference = False, 0, 0.0
            return
        self._up_since = time if self._up_since is None else self._up_since
        if self._heard_at is not None and 0 < self._timeout < time - self._heard_at:
            cause, self._heard_at = cause or "timeout", None
        if cause and not self.fault and (self.running or cause == "timeout"):
            self.fault = self.make.codes[cause]
        self.running = self.running and contact and not self.fault

    def _registers(self) -> dict[int, int]:
        hertz = round(100 * RATED_HERTZ * self._speed)
        tenths, turning = round(10 * self._timeout), self.running or hertz > 0
        if self._name == "invt":
            status = 4 if self.fault else 1 if turning else 3
            return {0x2100: status, 0x2102: self.fault, 0x3000: hertz, 0x0E04: tenths, 0x0E05: 0}
        status = 0x500 | (3 if self.running else 1 if turning else 0)
        return {0x2100: self.fault, 0x2101: status, 0x2103: hertz, 0x0903: tenths, 0x0902: 2}

    def _write(self, register: int, value: int) -> bool:
        if (register, value) == self.make.reset:
            self.fault = self.fault if self._cause else 0
        elif register == _SPEED:
            self.reference = min(value / (100 * RATED_HERTZ), 1.0)
        elif register == _COMMAND and value in (self.make.run, *self.make.stops):
            self.running = value == self.make.run and not self.fault
        else:
            return False
        return True

    def answer(self, request: bytes) -> bytes:
        """Nothing, unless it has booted and the frame is whole and its own."""
        booted = self._up_since is not None and self._time - self._up_since >= _BOOT_S
        if not (booted and len(request) == 8 and sealed(request[:6]) == request):
            return b""
        address, function, register, value = struct.unpack(">BBHH", request[:6])
        if address != _ADDRESS:
            return b""
        self._heard_at = self._time
        if function == _WRITE and self._write(register, value):
            return request
        if function == _READ and value == 1 and register in (known := self._registers()):
            return sealed(struct.pack(">BBBH", address, function, 2, known[register]))
        problem = _BAD_REGISTER if function in (_READ, _WRITE) else _BAD_FUNCTION
        return sealed(bytes([address, function | 0x80, problem]))
