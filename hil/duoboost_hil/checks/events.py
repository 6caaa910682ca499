"""The kinds of check that look for events: a level reached, a state entered, a fault raised."""

import functools
import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from duoboost_hil.checks.limits import Band, Finding, quantity, seconds
from duoboost_hil.checks.measures import SLACK, Columns, Measure, Ticks, in_time


@dataclass(frozen=True)
class Match:
    """The values that count: a band, or for `state` and `fault` some of their `names`."""

    band: Band = field(default_factory=Band)
    chosen: tuple[str, ...] = ()
    names: tuple[str, ...] = ()
    inverted: bool = False

    def __call__(self, values: np.ndarray) -> np.ndarray:
        if self.chosen:
            first, *others = (values == self.names.index(name) for name in self.chosen)
            hits = functools.reduce(np.logical_or, others, first)
        else:
            hits = (values >= self.band.low) & (values <= self.band.high)
        return ~hits if self.inverted else hits

    def __str__(self) -> str:
        return "not " * self.inverted + (" or ".join(self.chosen) or str(self.band))

    def label(self, value: float) -> str:
        return self.names[int(value)] if self.names else quantity(value, self.band.unit, 4)


@dataclass
class Reaches(Measure):
    """With no `match`, `level` is reached from whichever side the window starts on."""

    match: Match | None = None
    level: float = 0.0
    by: float = math.inf
    _when: float = field(default=math.nan, init=False)
    _last: float = field(default=math.nan, init=False)
    _side: Match = field(default_factory=Match, init=False)

    def take(self, time: np.ndarray, values: np.ndarray) -> None:
        if not self.samples:
            ends = (self.level, math.inf) if values[0] <= self.level else (-math.inf, self.level)
            self._side = self.match or Match(Band(*ends, self.band.unit))
        self._last = float(values[-1])
        if math.isnan(self._when) and (hits := self._side(values)).any():
            self._when = float(time[hits.argmax()])

    def _goal(self) -> str:
        return str(self.match) if self.match else quantity(self.level, self.band.unit)

    def finding(self) -> Finding:
        if not math.isnan(self._when):
            return in_time(self._when, self.by, f"reached {self._goal()}")
        message = f"never reached {self._goal()}: it was {self._side.label(self._last)} at "
        message += seconds(self.last_time) + self._deadline("; limit")
        return Finding(math.nan, "s", min(self.by, self.last_time), -1.0, message)

    def _deadline(self, word: str) -> str:
        return f"{word} {seconds(self.by)}" if self.by < math.inf else ""

    def demand(self) -> str:
        return f"reaches {self._goal()}{self._deadline(' by')}"

    def has_failed(self) -> bool:
        return self.last_time > self.by and self.finding().margin < 0


@dataclass
class Always(Measure):
    match: Match = field(default_factory=Match)
    _breach: tuple[float, float] | None = field(default=None, init=False)

    def take(self, time: np.ndarray, values: np.ndarray) -> None:
        if self._breach is None and not (hits := self.match(values)).all():
            self._breach = float(values[hits.argmin()]), float(time[hits.argmin()])

    def finding(self) -> Finding:
        if self._breach is None:
            message = f"was {self.match} up to {seconds(self.last_time)}"
            return Finding(math.nan, "", self.last_time, 1.0, message)
        value, time = self._breach
        message = f"was {self.match.label(value)} at {seconds(time)}; expected {self.match}"
        return Finding(value, "", time, -1.0, message)

    def demand(self) -> str:
        return f"is always {self.match}".replace("always not", "never")

    def has_failed(self) -> bool:
        return self._breach is not None


@dataclass
class Count(Measure):
    """Counts the ticks at which `match` becomes true: all of them, or the most in `per` seconds."""

    match: Match = field(default_factory=Match)
    event: str = ""
    per: float = math.inf
    _matched: bool = field(default=True, init=False)
    _recent: deque[float] = field(default_factory=deque, init=False)
    _most: int = field(default=0, init=False)
    _when: float = field(default=math.nan, init=False)

    def feed(self, columns: Columns, values: np.ndarray, inside: Ticks) -> None:
        hits = self.match(values)
        events = hits & ~np.concatenate([[self._matched], hits[:-1]])
        self._matched = bool(hits[-1])
        super().feed(columns, events, inside)

    def take(self, time: np.ndarray, values: np.ndarray) -> None:
        moments = time[values].tolist()
        if self.per == math.inf:
            self._most += len(moments)
            self._when = moments[-1] if moments else self._when
            return
        for moment in moments:
            self._recent.append(moment)
            while moment - self._recent[0] >= self.per - SLACK:
                self._recent.popleft()
            if len(self._recent) > self._most:
                self._most, self._when = len(self._recent), moment

    def _span(self) -> str:
        return f" in {seconds(self.per)}" if self.per < math.inf else ""

    def finding(self) -> Finding:
        time = self._when if self._most > self.band.high else self.last_time
        times = "time" if self._most == 1 else "times"
        sentence = f"went {self.event} {{}} {times}{self._span()}, up to {seconds(time)}"
        return self.band.judge(self._most, time, sentence)

    def demand(self) -> str:
        return f"goes {self.event} {self.band} times{self._span()}".replace(" 1 times", " 1 time")

    def has_failed(self) -> bool:
        return self._most > self.band.high
