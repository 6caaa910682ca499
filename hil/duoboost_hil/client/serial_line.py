"""Opening, using and closing a serial port, or one of pyserial's URLs, without resetting the board.

An ESP32 board is held in reset while RTS is on and DTR is off. Linux and macOS move both lines
together. Windows drops DTR first on closing, and some of its drivers raise RTS first on opening.
A board that is reset after a simulation starts its real gates.
"""

import contextlib
import errno
import os
import re
import select
import sys
import time
from typing import Any

import serial

from duoboost_hil.client.holders import find_holder
from duoboost_hil.client.ports import is_url, needs_no_dtr
from duoboost_io.errors import UserError

BAUD_RATE = 115200  # of an ESP32's UART; USB ignores it

_POSIX_PORT = serial.Serial if os.name == "posix" else None
_POLL_S = 400e-6
_MOST_MISSES, _POLL_AGAIN_AFTER = 3, 1000  # waits in a row

_BUSY = "another program has it open. Close that program."
_MISSING = "there is no such port. Plug the board in, or check the name."
_CAUSES = {
    errno.EAGAIN: _BUSY,  # its lock is taken
    errno.EBUSY: _BUSY,
    errno.EACCES: "permission denied. Join the group that owns it (often dialout).",
    errno.ENOENT: _MISSING,
}


def open_line(port: str, patience: float) -> serial.Serial:
    """A read or a write waits for `patience` seconds at most."""
    if holder := find_holder(port):
        holder.line.close()
        raise UserError(
            f"cannot open {port}: {holder.name} holds it, and this needs the board alone. "
            "Stop that program first."
        )
    try:
        line: Any = serial.serial_for_url(
            port, BAUD_RATE, timeout=patience, exclusive=True, do_not_open=True
        )
        if not port.lower().startswith("rfc2217://"):  # which refuses to open with one
            line.write_timeout = patience
        if sys.platform == "win32" and needs_no_dtr(line.port):
            line.dtr = line.rts = False  # never raised, so even a killed program resets nothing
        line.open()
    except (OSError, ValueError, KeyError, re.error) as error:  # the last two, from odd URLs
        raise UserError(f"cannot open {port}: {_cause(port, error)}") from None
    return line


class Waiter:
    """Waits for a descriptor, at first without sleeping.

    Waking an idle core takes longer than a local device takes to answer. With a device that is
    slower, or cores that are busy, polling only wastes time, so it is seldom tried.
    """

    def __init__(self) -> None:
        self._misses = 0  # waits since polling last found a reply

    def readable(self, descriptor: int, timeout: float | None) -> bool:
        watched = (descriptor,)
        if self._misses % _POLL_AGAIN_AFTER < _MOST_MISSES:
            until = time.perf_counter() + _POLL_S
            while time.perf_counter() < until:
                if select.select(watched, (), (), 0)[0]:
                    self._misses = 0
                    return True
                os.sched_yield()
        self._misses += 1
        return bool(select.select(watched, (), (), timeout)[0])


def write_then_read(line: Any, frame: bytes, size: int, waiter: Waiter) -> bytes:
    """Write a frame, then read up to `size` bytes within the port's timeout.

    pyserial's timers take longer than a round trip on a local port. So a POSIX port is used through
    its descriptor, and pyserial only finishes a write or a read that came up short.
    """
    if type(line) is not _POSIX_PORT:
        line.write(frame)
        return line.read(size)
    descriptor = line.fileno()
    try:
        written = os.write(descriptor, frame)
    except BlockingIOError:
        written = 0
    if written < len(frame):
        line.write(frame[written:])
    if not waiter.readable(descriptor, line.timeout):
        return b""
    try:
        data = os.read(descriptor, size)
    except BlockingIOError:
        data = b""
    return data if len(data) == size else data + line.read(size - len(data))


def close_line(line: Any) -> None:
    if isinstance(line, serial.SerialBase) and line.is_open:
        with contextlib.suppress(OSError, ValueError):  # it has no such lines, or is unplugged
            line.rts = False
            line.dtr = False
    line.close()


def _cause(port: str, error: Exception) -> str:
    if known := _CAUSES.get(getattr(error, "errno", 0)):
        return known
    # On Windows pyserial keeps only the text of the system's error, and a busy port is "denied".
    if "PermissionError(" in str(error):
        return _BUSY
    if "FileNotFoundError(" in str(error):
        return _MISSING
    if not is_url(port):
        return "it is not a serial port. Check the name."
    reason = error.__context__
    if isinstance(reason, OSError) and not isinstance(reason, serial.SerialException):
        return f"{reason.strerror or reason}. Check the address, and that a board is served there."
    said = "" if reason else f"{error}. "  # with a cause, pyserial's own text is garbled
    return f"{said}Check the URL. Its usual form is socket://HOST:PORT or rfc2217://HOST:PORT."
