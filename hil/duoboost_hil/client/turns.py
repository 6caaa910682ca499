"""How programs take turns on one board, so that each seems to have it alone.

A board has one set of staged values, one subscription, one lease and one capture.
"""

import contextlib
import math
import struct
import time
from dataclasses import dataclass, field

from duoboost.control.readings import TICK_MS
from duoboost.link import capture, messages, telemetry
from duoboost.link.messages import Refusal
from duoboost_hil.client.link import Link, Refused

_SUBSCRIPTION_S = telemetry.LEASE_TICKS * TICK_MS / 1000
_CAPTURE_S = capture.LEASE_TICKS * TICK_MS / 1000
_LEASE_S = 2.0
_MOST_STAGED = 64  # frames; every setting together fills a third of that
_PLAIN_LEASE, _TRIAL = b"\1", b"\2"
_NEED_THE_PORT = (
    *(messages.MAINTENANCE, messages.KEEP_UPDATE, messages.SIMULATE, messages.SIMULATE_RESET),
    *(messages.FAST_TICK, messages.SLOW_TICK, messages.END_SIMULATION),
)


@dataclass(eq=False)
class Program:
    staged: list[bytes] = field(default_factory=list)
    every: int = 0  # slow ticks between the samples that it wants
    subscribed_until: float = 0.0

    @property
    def subscribed(self) -> bool:
        return self.every > 0 and time.monotonic() < self.subscribed_until

    def wants(self, sample: bytes) -> bool:
        return self.subscribed and int.from_bytes(sample[:4], "little") % self.every == 0


class _Claim:
    """One program's use of something, which lapses when the board's own would."""

    def __init__(self, seconds: float, refusal: str) -> None:
        self.owner: Program | None = None
        self._seconds, self._refusal, self._until = seconds, refusal, 0.0

    def take(self, program: Program) -> None:
        self.owner, self._until = program, time.monotonic() + self._seconds

    def check(self, program: Program) -> None:
        if self.owner not in (None, program) and time.monotonic() < self._until:
            raise Refusal(self._refusal)


class Turns:
    def __init__(self, link: Link, holder: str) -> None:
        self._link, self._holder = link, holder
        self._programs: list[Program] = []
        self._described: dict[bytes, bytes] = {}
        self._lease = _Claim(_LEASE_S, "another program has settings on trial. End that first.")
        self._capture = _Claim(_CAPTURE_S, "another capture is under way. Wait for it, or end it.")

    def join(self) -> Program:
        self._programs.append(program := Program())
        return program

    def leave(self, program: Program) -> None:
        """Undo what it left on the board."""
        self._programs.remove(program)
        for kind in (messages.END_LEASE, capture.RELEASE):
            with contextlib.suppress(Refused):
                self.answer(program, kind, b"")

    def answer(self, program: Program, kind: int, payload: bytes) -> bytes:
        """Raises Refusal where the turns forbid it, and Refused where the board does."""
        if kind in _NEED_THE_PORT or (kind, payload) == (messages.APPLY, _PLAIN_LEASE):
            raise Refusal(f"{self._holder} holds the port, and this needs it alone. Stop that.")
        match kind:
            case messages.HELLO:
                program.staged = []
            case messages.DESCRIBE:
                if payload not in self._described:
                    self._described[payload] = self._link.request(kind, payload)
                return self._described[payload]
            case messages.STAGE:
                if len(program.staged) >= _MOST_STAGED:
                    raise Refusal("too many values are staged. Give each setting once.")
                program.staged.append(payload)
                return b""
            case messages.APPLY:
                return self._apply(program, payload)
            case messages.SUBSCRIBE:
                return self._subscribe(program, payload)
            case messages.WATCH:
                return self._use(self._lease, program, kind, payload)
            case capture.ARM | capture.POLL | capture.READ:
                return self._use(self._capture, program, kind, payload)
            case messages.END_LEASE | capture.RELEASE:
                claim = self._lease if kind == messages.END_LEASE else self._capture
                if claim.owner is not program:
                    return b""
                claim.owner = None
        return self._link.request(kind, payload)

    def _use(self, claim: _Claim, program: Program, kind: int, payload: bytes) -> bytes:
        claim.check(program)
        reply = self._link.request(kind, payload)
        if kind == capture.ARM or claim.owner is program:
            claim.take(program)
        return reply

    def _apply(self, program: Program, payload: bytes) -> bytes:
        staged, program.staged = program.staged, []
        if payload == _TRIAL:
            self._lease.check(program)
        for values in staged:  # the board drops them all if it refuses any
            self._link.request(messages.STAGE, values)
        reply = self._link.request(messages.APPLY, payload)
        self._lease.owner = None  # the board ends a trial at any APPLY that it accepts
        if reply:
            self._lease.take(program)
        return reply

    def _subscribe(self, program: Program, payload: bytes) -> bytes:
        program.every = int.from_bytes(payload[:2], "little")
        program.subscribed_until = time.monotonic() + _SUBSCRIPTION_S
        every = math.gcd(*(each.every for each in self._programs if each.subscribed))
        return self._link.request(messages.SUBSCRIBE, struct.pack("<H", every))
