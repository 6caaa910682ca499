"""A user's controller in place of the firmware, in a process of its own.

It may crash or hang, so it cannot run in ours. But a message for each tick would take ten times as
long as the tick. So the plant lies in shared memory, and that process closes the loop for a block.
"""

import contextlib
import ctypes
import faulthandler
import multiprocessing
import os
import signal
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from numba.core import event

from duoboost_hil import contract
from duoboost_hil.checks.limits import seconds
from duoboost_hil.client.setting_values import whole_set
from duoboost_hil.rig import adapter, fast
from duoboost_hil.targets import controller_file
from duoboost_hil.targets.target import ControllerFailed, Target
from duoboost_io.errors import UserError

if TYPE_CHECKING:
    from duoboost_hil.scenario import Fault

HUNG_S = 3.0  # in one step
_START_S = 20.0  # for its imports, and on Windows and macOS for ours
_LAST_WORDS_S = 0.5
_ONE_TICK = 0  # an order; any other is a number of rows to fill
_MOST_FILES = 4096
_NEVER = 2**62
_DIE_WITH_PARENT = 1  # Linux's PR_SET_PDEATHSIG
_PROCESSES: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")


class _Hung(BaseException):
    pass


class _Shared:
    """One record, in memory that a child process sees too."""

    def __init__(self, dtype: np.dtype) -> None:
        self._dtype, self._memory = dtype, _PROCESSES.RawArray("q", -(-dtype.itemsize // 8))

    def holder(self) -> Any:
        return np.frombuffer(self._memory, self._dtype, 1)


class _Compiling(event.Listener):
    """Parts of the plant are compiled when a run first needs them, and that is no hang."""

    def __init__(self, exchange: Any) -> None:
        self._depth = exchange["compiling"]

    def on_start(self, event: event.Event) -> None:
        self._depth += 1

    def on_end(self, event: event.Event) -> None:
        self._depth -= 1


def _serve(line: Any, path: Path, name: str, exchange: _Shared, bench: _Shared | None) -> None:
    """The child. It answers each order with None, or ends after sending an error."""

    def fail(error: BaseException) -> NoReturn:
        cause = controller_file.cause(error, path)
        line.send(cause.partition(":")[0] if isinstance(error, _Hung) else cause)
        os._exit(1)

    def show_line(*_: object) -> None:
        raise _Hung

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, show_line)
    if libc := sys.platform == "linux" and ctypes.CDLL(None):
        libc.prctl(_DIE_WITH_PARENT, signal.SIGKILL)
        os.closerange(3, line.fileno())  # or it would hold the parent's ports and pipes open
        os.closerange(line.fileno() + 1, _MOST_FILES)
    os.dup2(2, 1)  # what it prints must not spoil --json
    sys.stdout = sys.stderr
    faulthandler.disable()  # or a test runner's would print our own stack
    record = exchange.holder()
    try:
        function = controller_file.load(path, name, fail)
    except UserError as error:
        return line.send(error)
    except BaseException as error:
        fail(error)
    event.register("numba:compiler_lock", _Compiling(record))
    record["step"] = ctypes.cast(function, ctypes.c_void_p).value
    words, adapt = record["words"][0], adapter.compiled().address
    one_tick = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(adapt)
    close_loop = fast.bound_run(bench.holder().view(np.recarray)[0]) if bench else None
    with contextlib.suppress(EOFError, OSError, _Hung):
        while True:
            if libc:
                libc.fflush(None)  # printf's buffer, which a kill would lose
            line.send(None)
            if rows := line.recv():
                assert close_loop
                close_loop(adapt, words, _NEVER, rows, False)
            else:
                one_tick(words.ctypes.data)


class OwnController(Target):
    version = "none"
    runs_duoboost = False

    def __init__(self, name: str, path: Path) -> None:
        self.name, self._path = name, path
        self._exchange = _Shared(adapter.EXCHANGE)
        self._record = self._exchange.holder()
        self._words = self._record["words"][0]
        self._bench: _Shared | None = None
        self._values: Mapping[str, int] = {}
        self._child: Any = None
        self._line: Any = None

    def share(self, bench: Any) -> Any:
        """A copy of the bench, on which `close_loop` works after the next `start`."""
        self._bench = _Shared(bench.base.dtype)
        holder = self._bench.holder()
        holder[:] = bench.base
        shared = holder.view(np.recarray)[0]
        fast.bound_run(shared)  # compiled here, once for all children
        return shared

    def damage(self, faults: "Sequence[Fault]", dt: float, seed: int) -> None:
        if faults:
            raise UserError(f"{self.name} has no serial link to damage. Remove the link's faults.")

    def start(self, settings: Mapping[str, object], rate: str) -> None:
        if rate != "fast":
            raise UserError(f"{self.name} has no slow rate. Record the run at the fast rate.")
        self._values = whole_set(settings)
        self.power_up()

    def power_up(self) -> None:
        self.reset()
        adapter.begin(self._record, self._values)
        adapter.compiled()
        self._line, far_end = _PROCESSES.Pipe()
        given = far_end, self._path, self.name, self._exchange, self._bench
        with far_end:
            self._child = _PROCESSES.Process(target=_serve, args=given)
            self._child.start()
        self._wait(_START_S)

    def answer(self, words: bytes) -> bytes:
        self._words[: fast.SENT] = np.frombuffer(words, "<i4")
        self.close_loop(_ONE_TICK)
        return self._words[fast.SENT :].tobytes()

    def close_loop(self, rows: int) -> None:
        with contextlib.suppress(OSError):  # `_wait` finds that it has died
            self._line.send(rows)
        self._wait(HUNG_S)
        if output := int(self._record["not_finite"][0]):
            value = self._record["outputs"][0, output - 1]
            raise self._failure(f"set {contract.WRITTEN_FIELDS[output - 1].name} to {value}")

    def _wait(self, patience: float) -> None:
        ticks, deadline = -1, 0.0
        while not self._line.poll(0.1):
            if ticks != self._record["ticks"][0] or self._record["compiling"][0]:
                ticks, deadline = self._record["ticks"][0], time.monotonic() + patience
            elif time.monotonic() > deadline:
                self._child.terminate()
                place = self._news() if self._line.poll(_LAST_WORDS_S) else None
                where = f" in {place}" if str(place).startswith("line") else ""
                raise self._failure(f"hung{where}", f"no answer for {patience:g} s")
        news = self._news()
        if isinstance(news, UserError):
            raise news
        if news is not None:
            raise self._failure("crashed", news)

    def _news(self) -> UserError | str | None:
        try:
            return self._line.recv()
        except (EOFError, OSError):
            self._child.join(_LAST_WORDS_S)
        if (code := self._child.exitcode or 0) < 0:
            return f"{signal.strsignal(-code)} ({signal.Signals(-code).name})"
        return f"it ended its process, with exit code {code}"

    def _failure(self, what: str, why: str = "") -> ControllerFailed:
        when = int(self._record["ticks"][0]) / (self._values["loop_rate"] / 1000)
        self.reset()
        return ControllerFailed(f"{self.name} {what} at {seconds(when)}" + f": {why}" * bool(why))

    def reset(self) -> None:
        if self._child:
            self._child.kill()
            self._child.join()
            self._line.close()
            self._child = None


@contextlib.contextmanager
def open_target(path: Path) -> Iterator[Target]:
    with tempfile.TemporaryDirectory() as folder:
        target = OwnController(path.name, controller_file.built(path, Path(folder)))
        try:
            yield target
        finally:
            target.reset()
