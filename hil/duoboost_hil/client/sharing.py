"""One board, many programs: the first to hold the port serves the others of its user."""

import contextlib
import contextvars
import functools
import logging
import os
import select
import socket
from collections.abc import Iterator

from duoboost.link import messages
from duoboost_hil.client.holders import find_holder, listening
from duoboost_hil.client.hub import Hub
from duoboost_hil.client.link import PATIENCE_S, Link, open_port
from duoboost_io.errors import UserError

_program = contextvars.ContextVar("program", default="")
_warn_once = functools.cache(logging.getLogger(__name__).warning)


class _SocketPort:
    def __init__(self, line: socket.socket) -> None:
        self._line = line
        self.timeout = 0.0

    @property
    def in_waiting(self) -> int:
        return 0  # a link then reads a frame at a time

    def read(self, size: int, /) -> bytes:
        if not select.select([self._line], [], [], self.timeout)[0]:
            return b""
        if not (data := self._line.recv(size)):
            raise ConnectionResetError
        return data

    def write(self, data: bytes, /) -> None:
        self._line.sendall(data)

    def close(self) -> None:
        self._line.close()


class _SharedLink(Link):
    def __init__(self, line: socket.socket, port: str, holder: str, hub: Hub | None = None) -> None:
        # More patient than the holder, which knows better why a board is silent.
        super().__init__(_SocketPort(line), port, 2 * PATIENCE_S)
        self._holder, self._hub = holder, hub

    def _unplugged(self) -> UserError:
        return (self._hub and self._hub.error) or UserError(
            f"{self.name} was unplugged, or {self._holder}, which shared it, has stopped. "
            "Try again."
        )


@contextlib.contextmanager
def sharing_as(program: str) -> Iterator[None]:
    """Within this, a board that this thread connects to is shared with its user's programs."""
    earlier = _program.set(f"`{program}` (process {os.getpid()})")
    try:
        yield
    finally:
        _program.reset(earlier)


def join(port: str) -> Link | None:
    """A link through the program that holds this port, if one does."""
    holder = find_holder(port)
    return holder and _SharedLink(holder.line, port, holder.name)


@contextlib.contextmanager
def open_shared(port: str) -> Iterator[Link]:
    with contextlib.ExitStack() as stack:
        joined = join(port)
        link = stack.enter_context(joined or open_port(port))
        if not joined and (name := _program.get()):
            link.request(messages.HELLO)  # a socket opens even when another program has the board
            try:
                hub = Hub(link, name, *stack.enter_context(listening(port)))
            except UserError as error:
                _warn_once(f"Warning: {error}")
            else:
                stack.callback(hub.close)
                link = _SharedLink(hub.own_line, port, name, hub)
        yield link
