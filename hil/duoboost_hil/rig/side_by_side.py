"""Compiling on a second core. What a child process compiles, this one then finds on disk."""

import contextlib
import os
import signal
from collections.abc import Callable, Iterator

from numba.core import event

_PATIENCE_S = 60  # a child that inherits another thread's lock would wait for ever


class _Forks(event.Listener):
    """numba raises this event only for code that it does not find on disk."""

    def __init__(self, work: Callable[[], object]) -> None:
        self._work = work
        self.child: int | None = None

    def on_start(self, event: event.Event) -> None:
        if self.child is not None:
            return
        with contextlib.suppress(OSError):  # with no child, it only takes longer
            self.child = os.fork()
        if self.child == 0:
            try:
                signal.signal(signal.SIGALRM, signal.SIG_DFL)
                signal.alarm(_PATIENCE_S)
                self._work()
            finally:
                os._exit(0)

    def on_end(self, event: event.Event) -> None:
        pass


@contextlib.contextmanager
def compiling_too(work: Callable[[], object]) -> Iterator[None]:
    """If the block has to compile, a child runs `work` meanwhile, and the block waits for it."""
    on_linux = hasattr(os, "sched_getaffinity")  # a Mac has `fork` too, but it is unsafe there
    if not on_linux or len(os.sched_getaffinity(0)) < 2:
        yield
        return
    forks = _Forks(work)
    try:
        with event.install_listener("numba:compile", forks):
            yield
    except BaseException:
        if forks.child:
            os.kill(forks.child, signal.SIGKILL)
        raise
    finally:
        if forks.child:
            os.waitpid(forks.child, 0)
