"""The `python` target: the firmware on this interpreter, its fast loop compiled by numba."""

import contextlib
import json
import struct
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from duoboost import __version__
from duoboost.link.device import Device
from duoboost.link.lockstep import Lockstep
from duoboost.link.simulated_links import SimulatedLinks
from duoboost.own_tracker import OwnTracker
from duoboost.platform import Platform
from duoboost_hil.client.link import Link
from duoboost_hil.client.setting_values import whole_set
from duoboost_hil.contract import OUTPUTS
from duoboost_hil.targets.deferred_signals import deferring_signals
from duoboost_hil.targets.native_slow_loop import fastest_lockstep
from duoboost_hil.targets.serial_port import SerialTarget
from duoboost_hil.targets.target import Target

if TYPE_CHECKING:
    from duoboost_hil.scenario import Fault

_WORTH_COMPILING_S = 12 * 3600  # at the slow rate, this takes about as long as compiling does
_ANSWERS = {rate: struct.Struct(f"<{len(words)}i") for rate, words in OUTPUTS.items()}


class DevicePort:
    """A serial port with a `Device` right behind it."""

    def __init__(self, platform: Platform | None = None) -> None:
        self.timeout: float | None = None
        self._replies = bytearray()
        self.device = Device(self._replies.extend, "python", platform or Platform())

    @property
    def in_waiting(self) -> int:
        return len(self._replies)

    def read(self, size: int) -> bytes:
        data = bytes(self._replies[:size])
        del self._replies[:size]
        return data

    def write(self, data: bytes) -> None:
        self.device.receive(data)

    def close(self) -> None:
        self._replies.clear()


def _guard_for(kind: type) -> Callable[[Any], Any]:
    return (lambda call: call) if kind is Lockstep else deferring_signals


class PythonTarget(Target):
    name = "python"
    version = __version__

    def __init__(self) -> None:
        self._adopt(Lockstep(whole_set({})), "fast")
        self._framed: SerialTarget | None = None
        self._next_framed: SerialTarget | None = None
        self._long = False

    def _adopt(self, lockstep: Lockstep, rate: str) -> None:
        self.lockstep, self._answers = lockstep, _ANSWERS[rate]
        self._array = type(lockstep.controller.shared)  # a compiled slow loop has its own
        guarded = _guard_for(type(lockstep))
        self._tick = guarded(lockstep.fast_tick if rate == "fast" else lockstep.slow_tick)
        self._power_up = guarded(lockstep.power_up)
        self.close_slow_loop = guarded(self._close_slow_loop)

    @property
    def direct(self) -> bool:
        """False while link faults make every tick go through frames."""
        return self._framed is None

    def compiled_step(self) -> int:
        """The address of `regulator.step` as machine code."""
        from duoboost_hil.targets.compiled_fast_loop import step_address  # numba is slow to load

        return step_address()

    def expect(self, seconds: float) -> None:
        """Say how long the next run is."""
        self._long = seconds >= _WORTH_COMPILING_S

    def damage(self, faults: "Sequence[Fault]", dt: float, seed: int) -> None:
        self._next_framed = None
        if faults:
            self._next_framed = SerialTarget(self.name, Link(DevicePort(), "the python target"))
            self._next_framed.damage(faults, dt, seed)

    def start(self, settings: Mapping[str, object], rate: str) -> None:
        kind = fastest_lockstep(build=self._long) if rate == "slow" else Lockstep
        own = self.tracker and OwnTracker(self.tracker.source(simulated=True))
        self._adopt(_guard_for(kind)(kind)(whole_set(settings), own), rate)
        if self.links:
            self.lockstep.links = SimulatedLinks(json.dumps(self.links))
            self._power_up()
        self._framed, self._next_framed = self._next_framed, None
        if self._framed:
            self._framed.tracker, self._framed.links = self.tracker, self.links
            self._framed.start(settings, rate)

    def fetch(self) -> tuple[bytes, bytes]:
        return (self._framed or self.lockstep.links).fetch()

    def deliver(self, from_battery: bytes, from_drive: bytes) -> None:
        (self._framed or self.lockstep.links).deliver(from_battery, from_drive)

    def tracker_failure(self) -> str:
        if self._framed:
            return self._framed.tracker_failure()
        return self.lockstep.tracker.failure if self.lockstep.tracker else ""

    def answer(self, words: bytes) -> bytes:
        if self._framed:
            return self._framed.answer(words)
        return self._answers.pack(*self._tick(self._array("i", words)))

    def _close_slow_loop(
        self, sent: memoryview, answer: memoryview, advance: Callable[[], None], ticks: int
    ) -> None:
        """`answer` and `advance` in turn, without the calls that would cost a tenth of a tick."""
        tick, words, put = self.lockstep.slow_tick, self._array, self._answers.pack_into
        for _ in range(ticks):
            put(answer, 0, *tick(words("i", sent.tobytes())))
            advance()

    def power_up(self) -> None:
        (self._framed.power_up if self._framed else self._power_up)()

    def reset(self) -> None:
        self._framed = None


@contextlib.contextmanager
def open_target() -> Iterator[Target]:
    yield PythonTarget()
