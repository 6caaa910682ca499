"""The flow meter, and noticing that the same power makes less water than it did.

The measured water is held against the estimate from the pump's speed. That estimate is rough, so
each band of speed is compared only with the best that it has itself shown.
"""

from duoboost.control.readings import PULSES_MASK, TICK_MS, Readings
from duoboost.control.ro.load_manager import LoadManager
from duoboost.control.safety import faults
from duoboost.control.safety.alarms import Alarms

_TICKS_A_SECOND = 1000 // TICK_MS
_BANDS = 10
_SETTLING_S = 60
_BLOCK_S = 600
_FOULED = 85  # per cent of the best
_CLEAN = 90


class FlowMeter:
    def __init__(self, readings: Readings, alarms: Alarms, load: LoadManager) -> None:
        self._readings, self._alarms, self._load = readings, alarms, load
        self.total = 0  # pulses, which wrap
        self._counter = -1
        self._ticks = self._pulses = self._silent = self._working = 0
        self._fouled = False
        self._rating: list[int] = []
        self._best = [0] * _BANDS  # per mille of the estimate
        self._sums = [[0, 0, 0] for _ in range(_BANDS)]  # seconds, measured and estimated

    def configure(self, values: dict[str, int]) -> None:
        self._per_litre = values["flow_pulses"]
        names = ("flow_pulses", "ro_rated_flow", "ro_min_flow", "ro_rated_power", "ro_min_speed")
        rating = [values[name] for name in names]
        if rating != self._rating:
            self._rating, self._fouled = rating, True
            self.clear()
        self._readings.flow = None

    def clear(self) -> None:
        """Someone has seen the notice: what the membrane now gives is its best."""
        if self._fouled:
            self._fouled, self._best = False, [0] * _BANDS

    def remember(self) -> list:
        return [self._rating, list(self._best), self._fouled]

    def recall(self, stored: list) -> None:
        if stored[0] == self._rating:
            self._best, self._fouled = list(stored[1]), stored[2]

    def count(self, counter: int) -> None:
        if self._counter >= 0:
            self._pulses += (counter - self._counter) & PULSES_MASK
        self._counter = counter
        self._ticks += 1
        if self._ticks >= _TICKS_A_SECOND:
            if self._per_litre:
                self._each_second(self._pulses * 3_600_000_000 // self._per_litre)
            self.total = self.total + self._pulses & 0xFFFFFFF
            self._ticks = self._pulses = 0

    def _each_second(self, flow: int) -> None:
        readings = self._readings
        expected = self._load.expected_flow(readings) if self._load.working() else 0
        self._working = self._working + 1 if expected else 0
        if flow:
            self._silent = 0
        elif expected:  # counted in the pulses that should have come, so that a coarse meter passes
            self._silent += min(expected // 3600 * self._per_litre // 1000, 1000)
        dead = self._silent > 1000 * _SETTLING_S
        readings.flow = None if dead else flow
        if dead:
            self._alarms.report(faults.FLOW_SENSOR)
        elif self._working > _SETTLING_S:
            self._compare(min(readings.speed * _BANDS // 1000, _BANDS - 1), flow, expected)
        if self._fouled:
            self._alarms.report(faults.MEMBRANE_FOULED)

    def _compare(self, band: int, flow: int, expected: int) -> None:
        sums, best = self._sums[band], self._best[band]
        sums[0] += 1
        sums[1] += flow >> 4
        sums[2] += expected >> 4
        if sums[0] < _BLOCK_S:
            return
        share = sums[1] * 1000 // (sums[2] + 1)
        sums[0] = sums[1] = sums[2] = 0
        if best:
            self._fouled = share * 100 < best * (_CLEAN if self._fouled else _FOULED)
        if share > best:
            self._best[band] = best + (share - best) // 4 if best else share
