"""Limits on how often something may happen. Times are slow ticks, and wrap at CLOCK_MASK."""

from duoboost.control.readings import TICK_MS

CLOCK_MASK = (1 << 29) - 1
HOUR = 3600000 // TICK_MS


class RecentEvents:
    def __init__(self) -> None:
        self._times: list[int] = []

    def add(self, now: int) -> None:
        self._times.append(now)

    def count(self, now: int, span: int) -> int:
        """How many came in the last `span` ticks. Older ones are forgotten."""
        times = self._times
        while times and (now - times[0]) & CLOCK_MASK > span:
            times.pop(0)
        return len(times)

    def ages(self, now: int) -> list[int]:
        return [(now - time) & CLOCK_MASK for time in self._times]

    def recall(self, now: int, ages: list[int]) -> None:
        self._times = [(now - age) & CLOCK_MASK for age in ages]


class StartGuard:
    """One motor's rest after a stop, and its starts in the last hour."""

    def __init__(self) -> None:
        self.starts_per_hour = 0
        self._starts = RecentEvents()
        self._stopped_at = 0
        self._rest = 0

    def started(self, now: int) -> None:
        self._starts.add(now)

    def stopped(self, now: int, rest: int) -> None:
        self._stopped_at = now
        self._rest = rest

    def allows(self, now: int, spare: int = 0) -> bool:
        """Whether it may start, and still have `spare` starts left."""
        if (now - self._stopped_at) & CLOCK_MASK < self._rest:
            return False
        self._rest = 0
        return self._starts.count(now, HOUR) + spare < self.starts_per_hour

    def remember(self, now: int) -> list[int]:
        """The rest that is left, then the age of each start."""
        self._starts.count(now, HOUR)
        rest = max(self._rest - ((now - self._stopped_at) & CLOCK_MASK), 0)
        return [rest] + self._starts.ages(now)

    def recall(self, now: int, times: list[int]) -> None:
        self.stopped(now, times[0])
        self._starts.recall(now, times[1:])
