"""A process for work with the simulator, whose compiling would hold up the page's readings."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from typing import Any

from duoboost_io.errors import UserError


def _run(work: Callable[..., None], line: Any, *arguments: object) -> None:
    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()
    try:
        work(line, *arguments)
    except UserError as error:
        line.send(error)
    except (EOFError, ConnectionError):
        pass


class Child:
    """Runs `work(line, *arguments)` until it is closed, or this process dies."""

    def __init__(self, work: Callable[..., None], *arguments: object) -> None:
        context = multiprocessing.get_context("spawn")
        self._line, theirs = context.Pipe()
        self._process = context.Process(target=_run, args=(work, theirs, *arguments), daemon=True)
        self._process.start()
        theirs.close()

    def ask(self, *question: object) -> Any:
        """Send the question, if there is one, and wait for what the work sends."""
        try:
            if question:
                self._line.send(question)
            answer = self._line.recv()
        except (EOFError, OSError):
            raise UserError("the simulator has stopped. Start the dashboard again.") from None
        if isinstance(answer, UserError):
            raise answer
        return answer

    def close(self) -> None:
        self._process.kill()
        self._process.join()
