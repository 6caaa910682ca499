"""The flow meter, and whether it counts what the pump's speed should make. Flows are in mL/h."""

from duoboost.control.instruments.fouling import FoulingWatch
from duoboost.control.readings import PULSES_MASK, TICK_MS, Readings
from duoboost.control.ro.load_manager import LoadManager
from duoboost.control.safety import faults
from duoboost.control.safety.alarms import Alarms

_TICKS_A_SECOND = 1000 // TICK_MS
_PULSE_FLOW = 3_600_000_000  # over `flow_pulses`, the flow that gives one pulse a second
_TOTAL_MASK = 0xFFFFFFF
_SETTLING_S = 60  # after the pump starts, before its flow is judged
# The meter overcounts once the volume beyond twice the estimate is more than this many seconds of
# the rated flow, plus as many pulses.
_EXCESS_S = 10
# Thousandths of a pulse that should have come since the last: the flow is not judged after 3, and
# the meter has failed after 60. At most one counts in a second, so that takes a minute or more.
_MISSED, _DEAD = 3000, 60_000


class FlowMeter:
    def __init__(self, readings: Readings, alarms: Alarms, load: LoadManager) -> None:
        self._readings, self._alarms, self._load = readings, alarms, load
        self.total = 0  # pulses, which wrap
        self._counter = -1
        self._ticks = self._pulses = self._missed = self._working = self._excess = 0
        self.membrane = FoulingWatch(readings)
        self._settings: list[int] = []

    def configure(self, values: dict[str, int]) -> None:
        self._per_litre = values["flow_pulses"]
        self._rated = values["ro_rated_flow"]
        names = ("flow_pulses", "ro_rated_flow", "ro_min_flow", "ro_rated_power", "ro_min_speed")
        rating = [values[name] for name in names]
        if rating != self._settings:
            self._settings, self.membrane.fouled = rating, True
            self.clear()
        self.membrane.configure(values)
        self._readings.flow = None

    def clear(self) -> None:
        """Acknowledge a fouling notice: the membrane's present flow becomes its best."""
        if self.membrane.fouled:
            self.membrane.fouled = False
            self.membrane.forget()

    def remember(self) -> list:
        return [self._settings, list(self.membrane.best), self.membrane.fouled]

    def recall(self, stored: list) -> None:
        if stored[0] == self._settings:
            self.membrane.best[: len(stored[1])] = stored[1]  # the second release kept one fewer
            self.membrane.fouled = stored[2]

    def count(self, counter: int) -> None:
        if self._counter >= 0:
            self._pulses += (counter - self._counter) & PULSES_MASK
        self._counter = counter
        self._ticks += 1
        if self._ticks >= _TICKS_A_SECOND:
            if self._per_litre:
                self._each_second(self._pulses * _PULSE_FLOW // self._per_litre)
            self.total = self.total + self._pulses & _TOTAL_MASK
            self._ticks = self._pulses = 0

    def _each_second(self, flow: int) -> None:
        readings = self._readings
        expected = self._load.follower.expected_flow(readings) if self._load.working() else 0
        self._working = self._working + 1 if expected else 0
        if flow:
            self._missed = 0
        elif expected:  # counted in pulses, not seconds, so that a coarse meter is given longer
            self._missed += min(expected // 3600 * self._per_litre // 1000, 1000)
        dead = self._overcounts(flow, expected) or self._missed > _DEAD
        readings.flow = None if dead else flow
        if dead:
            self._alarms.report(faults.FLOW_SENSOR)
        elif self._working > _SETTLING_S and self._missed < _MISSED:
            follower = self._load.follower
            self.membrane.compare(flow, expected, follower.of_trains(follower.pump.flow_at(1000)))
        if self.membrane.fouled:
            self._alarms.report(faults.MEMBRANE_FOULED)

    def _overcounts(self, flow: int, expected: int) -> bool:
        """Whether it counts twice what this speed can make. This needs `ro_rated_flow`."""
        if not self._rated or self._working <= _SETTLING_S:
            self._excess = 0
            return False
        most = _EXCESS_S * (self._rated + _PULSE_FLOW // self._per_litre)
        self._excess = min(max(self._excess + flow - 2 * expected, 0), 2 * most)
        return self._excess > most
