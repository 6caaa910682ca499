"""Carrying the bytes of the battery's and the drive's links between a target and the plant."""

from collections.abc import Callable

from duoboost_hil.results.recording import Exchange, Pair
from duoboost_hil.targets import Target


class LinkTraffic:
    """`far_end` is given what the controller sent, once in `every` ticks, and returns what came."""

    def __init__(
        self, target: Target, every: int, far_end: Callable[[Pair], Pair], alive: Callable[[], bool]
    ) -> None:
        self._target, self.every, self._far_end, self._alive = target, every, far_end, alive
        self._count = 0
        self._log: list[Exchange] = []

    def exchange(self) -> None:
        target, answering = self._target, self._alive()
        sent = target.fetch() if answering else (b"", b"")
        came = self._far_end(sent)
        if answering:
            target.deliver(*came)
        self._log.append((sent, came))

    def around(self, ask: Callable[[bytes], bytes]) -> Callable[[bytes], bytes]:
        def answer(words: bytes) -> bytes:
            reply = ask(words)
            self._count += 1
            if self._count == self.every:
                self._count = 0
                self.exchange()
            return reply

        return answer

    def take_log(self) -> list[Exchange]:
        log, self._log = self._log, []
        return log
