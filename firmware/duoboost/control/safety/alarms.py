"""The faults that are in force, their retries, and the log."""

from duoboost.control.readings import TICK_MS
from duoboost.control.safety import faults

LOG_LENGTH = 32
_TICKS_A_SECOND = 1000 // TICK_MS
_NEVER = -1


class Alarms:
    def __init__(self) -> None:
        self.log: list[tuple[int, int]] = []  # (code, seconds since start), oldest first
        self.logged = 0  # entries ever made, so that a reader can tell when to save
        self.stops = 0
        self.latched = False
        self.worst = faults.NONE
        self._now = 0
        self._ends: dict[int, int] = {}  # code -> tick of its retry
        self._retries: dict[int, list[int]] = {}

    def report(self, code: int) -> None:
        """Raise a fault, or put off its retry when it is still present."""
        retry_s = faults.FAULTS[code].retry_s
        ends = self._ends.get(code)
        if ends == _NEVER:
            return
        until = self._now + max(2, retry_s * _TICKS_A_SECOND)
        if ends is not None:
            self._ends[code] = until
            return
        self._ends[code] = _NEVER if retry_s == faults.LATCH or self._recurs(code) else until
        self.log.append((code, self._now // _TICKS_A_SECOND))
        del self.log[:-LOG_LENGTH]
        self.logged += 1
        self._summarise()

    def tick(self) -> None:
        self._now += 1
        if self._ends:
            for code in [code for code, end in self._ends.items() if 0 <= end <= self._now]:
                del self._ends[code]
                self._summarise()

    def clear(self) -> None:
        self._ends.clear()
        self._retries.clear()
        self._summarise()

    def _recurs(self, code: int) -> bool:
        if not faults.FAULTS[code].stops:
            return False
        since = self._now - faults.RETRY_WINDOW_S * _TICKS_A_SECOND
        recent = [tick for tick in self._retries.get(code, []) if tick > since]
        self._retries[code] = recent + [self._now]
        return len(recent) >= faults.MAX_RETRIES

    def _summarise(self) -> None:
        stops, worst, rank = 0, faults.NONE, -1
        for code in sorted(self._ends):
            scope = faults.FAULTS[code].stops
            stops |= scope
            # The widest stop is shown. A latched fault is a cause; a retried one may be its effect.
            own_rank = scope * 2 + (self._ends[code] == _NEVER)
            if own_rank > rank:
                worst, rank = code, own_rank
        self.stops, self.worst = stops, worst
        self.latched = self._ends.get(worst) == _NEVER
