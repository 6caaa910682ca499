"""Further processes that run scenarios, each on a simulated target of its own."""

import contextlib
import multiprocessing
import signal
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from duoboost_hil.running.runner import Run
from duoboost_hil.scenario.overlay import Overlay
from duoboost_hil.targets import Choice
from duoboost_io.errors import UserError

_GRACE_S = 10.0  # to end a block of ticks and write the files
_FREE = "free"


@dataclass(frozen=True)
class Orders:
    target: Choice
    out: Path
    record: bool
    circuit: bool
    overlay: Overlay


def _work(line: Any, orders: Orders) -> None:
    """Run each file that is sent, until the pipe closes, as it also does if the parent dies."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: None)
    told = 0.0

    def progress(share: float) -> None:
        nonlocal told
        try:
            if line.poll():
                raise KeyboardInterrupt
            if abs(share - told) >= 0.01:
                line.send(told := share)
        except OSError:
            raise KeyboardInterrupt from None

    with contextlib.suppress(KeyboardInterrupt, EOFError, ConnectionError):
        try:
            with orders.target.open() as device:
                while True:
                    line.send(_FREE)
                    scenario = orders.overlay.load(line.recv())
                    run = Run(scenario, device, orders.out, orders.record, circuit=orders.circuit)
                    run.execute(progress)
        except (UserError, OSError) as error:
            line.send(error)


@contextlib.contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Ignore Ctrl-C. A process started meanwhile inherits that, so its imports cannot be cut."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


class Worker:
    """`path` is the scenario that it has in hand, and `share` how much of that is done."""

    def __init__(self, orders: Orders) -> None:
        self.path: Path | None = None
        self.share = 0.0
        self.free = False
        context = multiprocessing.get_context("spawn")
        self._line, far_end = context.Pipe()
        self._process = context.Process(target=_work, args=(far_end, orders))
        with far_end, _deaf_to_ctrl_c():
            self._process.start()

    def give(self, path: Path) -> None:
        self.path, self.share, self.free = path, 0.0, False
        with contextlib.suppress(OSError):  # `listen` finds that it has died
            self._line.send(path)

    def listen(self) -> None:
        """Read its messages, and raise the error that stopped it, if one did."""
        while True:
            try:
                if not self._line.poll():
                    return
                news = self._line.recv()
            except (EOFError, OSError):
                task = f"ran {self.path}" if self.path else "was to run scenarios"
                raise UserError(
                    f"the process that {task} died. If memory is short, give fewer --jobs."
                ) from None
            if isinstance(news, Exception):
                raise news
            if news == _FREE:
                self.path, self.free = None, True
            else:
                self.share = news

    def hang_up(self) -> None:
        self._line.close()

    def end(self, deadline: float) -> None:
        if self.path or self.free:  # else it is still starting
            self._process.join(max(deadline - time.monotonic(), 0))
        self._process.kill()
        self._process.join()


def dismiss(workers: list[Worker]) -> None:
    """Each one first writes what it has of its scenario."""
    deadline = time.monotonic() + _GRACE_S
    with contextlib.ExitStack() as ending:
        for worker in workers:
            worker.hang_up()
            ending.callback(worker.end, deadline)
