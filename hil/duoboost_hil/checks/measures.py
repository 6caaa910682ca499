"""The kinds of check. Each sees a run a block at a time, and keeps a few numbers between blocks."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from duoboost_hil.checks.limits import Band, Finding, quantity, seconds

Columns = Mapping[str, np.ndarray]
Ticks = slice | np.ndarray  # of a block: a run of them, or a mask
# A tick's time is a product of floats, and may fall a hair short of the round number it stands for.
SLACK = 1e-7


def total(columns: Columns, signals: tuple[str, ...]) -> np.ndarray:
    return sum((columns[signal] for signal in signals[1:]), columns[signals[0]])


@dataclass
class Measure:
    band: Band
    samples: int = field(default=0, init=False)
    last_time: float = field(default=math.nan, init=False)

    def feed(self, columns: Columns, values: np.ndarray, inside: Ticks) -> None:
        """One block. `inside` picks the ticks of the check's window."""
        time, values = columns["time"][inside], values[inside]
        if len(time):
            self.take(time, values)
            self.samples += len(time)
            self.last_time = float(time[-1])

    def take(self, time: np.ndarray, values: np.ndarray) -> None:
        raise NotImplementedError

    def finding(self) -> Finding:
        raise NotImplementedError

    def demand(self) -> str:
        """What it asks of the signal, in words."""
        raise NotImplementedError

    def has_failed(self) -> bool:
        """True once no later tick could save it."""
        return False


@dataclass
class Within(Measure):
    lowest: tuple[float, float] = field(default=(math.inf, math.nan), init=False)
    highest: tuple[float, float] = field(default=(-math.inf, math.nan), init=False)

    def take(self, time: np.ndarray, values: np.ndarray) -> None:
        # argmin and argmax stop at a NaN, which must then stay as the worst value.
        low, high = values.argmin(), values.argmax()
        if not (values[low] >= self.lowest[0] or math.isnan(self.lowest[0])):
            self.lowest = float(values[low]), float(time[low])
        if not (values[high] <= self.highest[0] or math.isnan(self.highest[0])):
            self.highest = float(values[high]), float(time[high])

    def _worst(self, verb: str) -> Finding:
        value, time = min(self.highest, self.lowest, key=lambda peak: self.band.margin(peak[0]))
        return self.band.judge(value, time, f"{verb} {{}} at {seconds(time)}")

    def finding(self) -> Finding:
        return self._worst("reached")

    def demand(self) -> str:
        return f"stays {'within ' * (0 < self.band.high - self.band.low < math.inf)}{self.band}"

    def has_failed(self) -> bool:
        return self.finding().margin < 0


@dataclass
class Ramp(Within):
    over: float = 0.0
    _history: np.ndarray = field(default_factory=lambda: np.empty((3, 0)), init=False)

    def feed(self, columns: Columns, values: np.ndarray, inside: Ticks) -> None:
        counted = np.zeros(len(values))
        counted[inside] = 1
        self._history = np.hstack([self._history, [columns["time"], values, counted]])
        time, levels, counted = self._history
        if len(time) < 2:
            return
        lag = max(1, round(self.over / (time[1] - time[0])))
        rates = (levels[lag:] - levels[:-lag]) / (time[lag:] - time[:-lag])
        super().feed({"time": time[lag:]}, rates, counted[lag:] * counted[:-lag] > 0)
        self._history = self._history[:, -lag:]

    def finding(self) -> Finding:
        return self._worst("changed by")

    def demand(self) -> str:
        return f"changes by {self.band}" + (f" over {seconds(self.over)}" if self.over else "")


@dataclass
class PeakToPeak(Within):
    def finding(self) -> Finding:
        (low, _), (high, time) = self.lowest, self.highest
        return self.band.judge(high - low, time, f"swung by {{}}, with its peak at {seconds(time)}")

    def demand(self) -> str:
        return f"swings by {self.band}"

    def has_failed(self) -> bool:
        return self.finding().value > self.band.high


@dataclass
class Overshoot(Within):
    target: float = 0.0
    unit: str = ""
    _first: float = field(default=math.nan, init=False)

    def take(self, time: np.ndarray, values: np.ndarray) -> None:
        if not self.samples:
            self._first = float(values[0])
        super().take(time, values)

    def finding(self) -> Finding:
        step = self.target - self._first
        peak, time = self.highest if step > 0 else self.lowest
        if not step:
            return Finding(math.nan, "%", time, -math.inf, "began at its target, so made no step")
        share = max((peak - self.target) / step, 0.0)
        sentence = f"overshot by {{}}, peaking at {quantity(peak, self.unit, 4)} at {seconds(time)}"
        return self.band.judge(100 * share, time, sentence)

    def demand(self) -> str:
        return f"overshoots {quantity(self.target, self.unit)} by {self.band}"


@dataclass
class Settles(Measure):
    by: float = 0.0
    _since: float = field(default=math.nan, init=False)
    _last: float = field(default=math.nan, init=False)

    def take(self, time: np.ndarray, values: np.ndarray) -> None:
        outside = np.flatnonzero(~((values >= self.band.low) & (values <= self.band.high)))
        if outside.size:
            back = outside[-1] + 1
            self._since = float(time[back]) if back < len(time) else math.nan
        elif math.isnan(self._since):
            self._since = float(time[0])
        self._last = float(values[-1])

    def finding(self) -> Finding:
        if math.isnan(self._since):
            sentence = f"had not settled: it was {{}} at {seconds(self.last_time)}"
            found = self.band.judge(self._last, self.last_time, sentence)
            return replace(found, margin=found.margin - 1)
        return in_time(self._since, self.by, "settled")

    def demand(self) -> str:
        return f"settles to {self.band} by {seconds(self.by)}"


def in_time(time: float, by: float, event: str) -> Finding:
    message = f"{event} at {seconds(time)}"
    if by == math.inf:
        return Finding(time, "s", time, 1.0, message)
    margin = (by + SLACK - time) / max(by, time, SLACK)
    return Finding(time, "s", time, margin, f"{message}; limit {seconds(by)}")


@dataclass
class Mean(Measure):
    _sum: float = field(default=0.0, init=False)

    def take(self, time: np.ndarray, values: np.ndarray) -> None:
        self._sum += float(values.sum())

    def finding(self) -> Finding:
        sentence = f"averaged {{}} up to {seconds(self.last_time)}"
        return self.band.judge(self._sum / self.samples, self.last_time, sentence)

    def demand(self) -> str:
        return f"averages {self.band}"


@dataclass
class Ratio(Mean):
    of: tuple[str, ...] = ()
    _whole: float = field(default=0.0, init=False)

    def feed(self, columns: Columns, values: np.ndarray, inside: Ticks) -> None:
        self._whole += float(total(columns, self.of)[inside].sum())
        super().feed(columns, values, inside)

    def finding(self) -> Finding:
        whole, time = " + ".join(self.of), self.last_time
        if not self._whole:
            return Finding(math.nan, "%", time, -math.inf, f"has no ratio: {whole} summed to zero")
        sentence = f"was {{}} of {whole} up to {seconds(time)}"
        return self.band.judge(100 * (self._sum / self._whole), time, sentence)

    def demand(self) -> str:
        return f"is {self.band} of {' + '.join(self.of)}"


@dataclass
class Final(Measure):
    _first: float = field(default=math.nan, init=False)
    _last: float = field(default=math.nan, init=False)

    def take(self, time: np.ndarray, values: np.ndarray) -> None:
        if not self.samples:
            self._first = float(values[0])
        self._last = float(values[-1])

    def finding(self) -> Finding:
        return self.band.judge(self._last, self.last_time, f"was {{}} at {seconds(self.last_time)}")

    def demand(self) -> str:
        return f"ends at {self.band}".replace("at at", "at")


@dataclass
class Change(Final):
    def finding(self) -> Finding:
        sentence = f"had changed by {{}} at {seconds(self.last_time)}"
        return self.band.judge(self._last - self._first, self.last_time, sentence)

    def demand(self) -> str:
        return f"changes in all by {self.band}"


@dataclass
class Balance(Final):
    """The energy that the plant's books do not account for, as a share of all that entered."""

    def feed(self, columns: Columns, values: np.ndarray, inside: Ticks) -> None:
        share = 100 * values[-1:] / max(columns["energy_in"][-1], 1.0)
        super().feed({"time": columns["time"][-1:]}, share, slice(None))

    def demand(self) -> str:
        return f"ends within {self.band} of energy_in"
