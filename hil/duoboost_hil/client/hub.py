"""The thread that owns a shared board's link, and carries each program's frames to and from it."""

import contextlib
import hmac
import select
import socket
import threading
import time
from dataclasses import dataclass, field

from duoboost.link import frames, messages, telemetry
from duoboost_hil.client.link import Link, Refused
from duoboost_hil.client.turns import Program, Turns
from duoboost_io.errors import UserError

MOST_PROGRAMS = 32

_TURN_S = 0.02  # not every kind of port can be waited on, so the board is looked at this often
_REPEAT_S = 0.3  # on a busy Pico, a sooner repeat would have a long reply sent twice
_READ_BYTES = 1024
_BACKLOG_BYTES = 131_072  # a program that is this far behind loses samples, and is not heard
_GREETING_S = 2.0


@dataclass(eq=False)
class _Caller:
    program: Program
    owed: bytes  # the secret, until it has been sent
    output: bytearray = field(default_factory=bytearray)
    decoder: frames.Decoder = field(default_factory=frames.Decoder)
    last_request: tuple[int, int, bytes] | None = None
    came_at: float = field(default_factory=time.monotonic)


class Hub:
    """`own_line` is the holder's own way to the board. `error` says why the board was lost."""

    def __init__(self, link: Link, name: str, listener: socket.socket, secret: bytes) -> None:
        self.error: UserError | None = None
        self._link, self._name, self._listener, self._secret = link, name, listener, secret
        link.repeat_after(_REPEAT_S)
        self._turns = Turns(link, name)
        self.own_line, self._own_end = socket.socketpair()
        self._own_end.setblocking(False)
        listener.setblocking(False)
        self._callers = {self._own_end: _Caller(self._turns.join(), b"")}
        self._thread = threading.Thread(target=self._run, name="shared board", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self.own_line.close()
        self._thread.join()

    def _run(self) -> None:
        try:
            while self._own_end in self._callers:
                self._turn()
            for line in list(self._callers):
                self._drop(line)
        except UserError as error:
            self.error = error
        finally:
            self._listener.close()
            for line in self._callers:
                line.close()

    def _turn(self) -> None:
        heard = [line for line, x in self._callers.items() if len(x.output) < _BACKLOG_BYTES]
        for line in select.select([self._listener, *heard], [], [], _TURN_S)[0]:
            if line is self._listener:
                self._admit()
            else:
                self._hear(line)
            self._send()  # now, or one program's slow request would hold up another's samples
        self._link.drain()
        self._send()

    def _admit(self) -> None:
        with contextlib.suppress(OSError):  # the caller has gone already
            line = self._listener.accept()[0]
            line.setblocking(False)
            self._callers[line] = caller = _Caller(self._turns.join(), self._secret)
            if len(self._callers) > MOST_PROGRAMS:
                self._drop(line)
            elif not caller.owed:
                caller.output += f"{self._name}\n".encode()

    def _hear(self, line: socket.socket) -> None:
        if not (caller := self._callers.get(line)):
            return
        try:
            data = line.recv(_READ_BYTES)
        except OSError:
            data = b""
        if not data or (caller.owed and not hmac.compare_digest(data, caller.owed)):
            self._drop(line)
        elif caller.owed:
            caller.owed = b""
            caller.output += f"{self._name}\n".encode()
        else:
            for request in caller.decoder.feed(data):
                if request != caller.last_request:  # a repeat is impatience: nothing is lost here
                    caller.last_request = request
                    caller.output += self._reply(caller.program, *request)

    def _reply(self, program: Program, kind: int, sequence: int, payload: bytes) -> bytes:
        try:
            reply = self._turns.answer(program, kind, payload)
        except (Refused, messages.Refusal) as refusal:
            reason = str(refusal).removeprefix(f"{self._link.name} refused: ").encode()
            return frames.encode(messages.REFUSED, sequence, reason[: frames.MAX_PAYLOAD])
        return frames.encode(kind | messages.REPLY, sequence, reply)

    def _send(self) -> None:
        while self._link.unsolicited:
            kind, payload = self._link.unsolicited.popleft()
            for caller in self._callers.values():
                wanted = kind == telemetry.SAMPLE and caller.program.wants(payload)
                if wanted and len(caller.output) < _BACKLOG_BYTES:
                    caller.output += frames.encode(kind, 0, payload)
        for line, caller in list(self._callers.items()):
            try:
                if caller.output:
                    del caller.output[: line.send(caller.output)]
                elif caller.owed and time.monotonic() > caller.came_at + _GREETING_S:
                    self._drop(line)
            except BlockingIOError:
                pass
            except OSError:
                self._drop(line)

    def _drop(self, line: socket.socket) -> None:
        line.close()
        self._turns.leave(self._callers.pop(line).program)
