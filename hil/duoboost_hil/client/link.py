"""The host's end of the serial link: a request, its reply, and retries in between."""

import functools
import struct
import time
from binascii import crc32
from collections import deque
from collections.abc import Callable
from typing import Any, Protocol

from duoboost.link import frames, messages
from duoboost.link.frames import RESIDUE
from duoboost_hil.client.ports import is_url
from duoboost_hil.client.serial_line import Waiter, close_line, open_line, write_then_read
from duoboost_io.errors import UserError

__all__ = ["Link", "Refused", "open_port"]

PATIENCE_S = 3.0
_FIRST_WAIT_S = 0.05
_MAX_UNSOLICITED = 10_000
_MOST_READS = 16  # in one `drain`, so that a device that babbles cannot hold it
_HEADER, _PAYLOAD = slice(6), slice(6, -4)


class Refused(UserError):
    """The device understood the request and would not do it."""


class Port(Protocol):
    """The part of `serial.Serial` that a link uses. `read` returns what came within `timeout`."""

    timeout: Any  # seconds

    @property
    def in_waiting(self) -> int: ...
    def read(self, size: int, /) -> bytes: ...
    def write(self, data: bytes, /) -> int | None: ...
    def close(self) -> None: ...


@functools.lru_cache(maxsize=256)
def _framing(kind: int, size: int) -> tuple[list[bytes], Callable[[int], bytes]]:
    """What `frames.encode` puts around a payload of `size` bytes.

    That is a header for each sequence number, and a function from the CRC to the frame's end.
    """
    empty = [frames.encode(kind, sequence, bytes(size)) for sequence in range(256)]
    idle_bytes = len(empty[0]) - size - frames.OVERHEAD
    return [frame[_HEADER] for frame in empty], struct.Struct("<I" + "x" * idle_bytes).pack


class Link:
    def __init__(self, port: Port, name: str, patience: float = PATIENCE_S) -> None:
        self.port = port
        self.name = name
        self.patience = patience  # seconds without a reply before the device counts as dead
        self.unsolicited: deque[tuple[int, bytes]] = deque(maxlen=_MAX_UNSOLICITED)
        self.retries = 0
        self.last_words: Callable[[], str] = str  # a stopped device's error output, if readable
        self._decoder = frames.Decoder()
        self._sequence = 0
        self._waiter = Waiter()
        self.repeat_after(_FIRST_WAIT_S)

    def repeat_after(self, seconds: float) -> None:
        """How long an unanswered request waits for its first repeat."""
        self.port.timeout = self._first_wait = seconds

    def __enter__(self) -> "Link":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        close_line(self.port)

    def request(self, kind: int, payload: bytes = b"", reply_size: int = 0) -> bytes:
        """Send until the reply comes. Knowing `reply_size` saves a read."""
        return self.requester(kind, len(payload), reply_size)(payload)

    def requester(self, kind: int, size: int, reply_size: int) -> Callable[[bytes], bytes]:
        """The function that sends this kind of request. Keep it for one that is sent every tick."""
        sent, ending = _framing(kind, size)
        expected, _ = _framing(kind | messages.REPLY, min(reply_size, frames.MAX_PAYLOAD))
        whole = reply_size + frames.OVERHEAD

        def request(payload: bytes) -> bytes:
            if len(payload) != size:
                return self.request(kind, payload, reply_size)
            self._sequence = sequence = self._sequence % 255 + 1  # 0 marks unsolicited frames
            frame = sent[sequence] + payload
            frame += ending(crc32(frame))
            try:
                data = write_then_read(self.port, frame, whole, self._waiter)
                if data[_HEADER] == expected[sequence] and crc32(data) == RESIDUE:
                    return data[_PAYLOAD]  # just the reply came, so the decoder is not needed
                return self._await_reply(kind, frame, whole, data)
            except OSError:  # which pyserial's own exceptions are too
                raise self._unplugged() from None

        return request

    def _await_reply(self, kind: int, frame: bytes, size: int, data: bytes) -> bytes:
        """Decode what arrives, and resend `frame`, until its reply comes.

        `frame` has been sent once, and a read of `size` bytes gave `data`.
        """
        port, decoder, sequence = self.port, self._decoder, self._sequence
        started = resend_at = 0.0
        while True:
            reply = None
            for got_kind, got_sequence, body in decoder.feed(data):
                if got_sequence == sequence and got_kind == kind | messages.REPLY:
                    reply = body
                elif got_sequence == sequence and got_kind == messages.REFUSED:
                    raise Refused(f"{self.name} refused: {body.decode(errors='replace')}")
                elif got_sequence == 0:
                    self.unsolicited.append((got_kind, body))
            if reply is not None:
                return reply

            now = time.monotonic()
            started = started or now
            if now - started > self.patience:
                raise UserError(
                    f"{self.name} did not answer for {self.patience:g} s. Check its cable and "
                    "that it runs duoboost (`duoboost flash`), then reset it."
                )
            # Back off, so that a slow device's buffer does not fill with repeats.
            if (len(data) < size or resend_at) and now >= resend_at:
                self.retries += 1
                port.write(frame)
                resend_at = now + max(self._first_wait, now - started)
            elif not resend_at:
                resend_at = now + self._first_wait
            size = max(decoder.wanted(), port.in_waiting)
            data = port.read(size)

    def listen(self) -> None:
        """Wait briefly for frames that nobody asked for, and add them to `unsolicited`."""
        try:
            data = self.port.read(max(self._decoder.wanted(), self.port.in_waiting))
        except OSError:
            raise self._unplugged() from None
        received = self._decoder.feed(data)
        self.unsolicited.extend((kind, body) for kind, sequence, body in received if not sequence)

    def drain(self) -> None:
        """As `listen`, but return at once if nothing has arrived."""
        try:
            for _ in range(_MOST_READS):
                if not self.port.in_waiting:
                    return
                self.listen()
        except OSError:
            raise self._unplugged() from None

    def _unplugged(self) -> UserError:
        if words := self.last_words():
            return UserError(f"the firmware stopped on {self.name}: {words}. Correct it there.")
        if is_url(self.name):
            return UserError(
                f"{self.name} has stopped, or another program has it open. Check that a board is "
                "served there, and close that program."
            )
        return UserError(f"{self.name} was unplugged or has stopped. Reconnect it and try again.")


def open_port(port: str, patience: float = PATIENCE_S) -> Link:
    return Link(open_line(port, patience), port, patience)
