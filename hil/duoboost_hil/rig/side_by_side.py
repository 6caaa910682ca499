"""Compiling on other cores. What a child process compiles, this one then finds on disk."""

import contextlib
import os
import signal
from collections.abc import Callable, Iterable, Iterator
from typing import NoReturn

from numba.core import event

_PATIENCE_S = 60  # a child that inherits another thread's lock would wait for ever


def _work_and_exit(work: Callable[[], object]) -> NoReturn:
    try:
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(_PATIENCE_S)
        work()
    finally:
        os._exit(0)


class _Forks(event.Listener):
    """numba raises this event only for code that it does not find on disk."""

    def __init__(self, works: Iterable[Callable[[], object]]) -> None:
        self._waiting = list(works)
        self.children: list[int] = []

    def on_start(self, event: event.Event) -> None:
        works, self._waiting = self._waiting, []
        with contextlib.suppress(OSError):  # with no child, it only takes longer
            for work in works:
                self.children.append(os.fork() or _work_and_exit(work))

    def on_end(self, event: event.Event) -> None:
        pass


@contextlib.contextmanager
def compiling_too(*works: Callable[[], object]) -> Iterator[None]:
    """If the block has to compile, a child runs each work meanwhile, and the block waits."""
    on_linux = hasattr(os, "sched_getaffinity")  # a Mac has `fork` too, but it is unsafe there
    if not on_linux or len(os.sched_getaffinity(0)) < 2:
        yield
        return
    forks = _Forks(works)
    try:
        with event.install_listener("numba:compile", forks):
            yield
    except BaseException:
        for child in forks.children:
            os.kill(child, signal.SIGKILL)
        raise
    finally:
        for child in forks.children:
            os.waitpid(child, 0)
