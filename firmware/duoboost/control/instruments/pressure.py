"""The feed pressure: slowing the pump to stay under its limit, and whether its sensor works."""

from duoboost.control.instruments.plausibility import SpeedResponse
from duoboost.control.readings import Readings
from duoboost.control.ro.load_follower import RATED
from duoboost.control.ro.pump_speed import HEADROOM
from duoboost.control.safety import faults
from duoboost.control.safety.alarms import Alarms

_LIVE_ZERO = 85  # per cent of the 4 mA level: a 4-20 mA loop that gives less is open
_TRIP_READINGS = 2  # debounce: in a row at the limit
# Cold and fouling raise a piston pump's pressure. From the first of these per cents of the limit,
# an integral controller limits the speed, to hold the second.
_WATCHED, _HELD = 55, 94
_GAIN = (
    80  # per mille of speed in a reading, for an error of the whole limit. The pressure lags 1 s
)
_TIMEOUT_MS = 15_000  # for the reading to follow a change of speed
_MOVED_SHARE = 100  # by 1/100 of `pressure_limit`
# Under this speed, in per mille, a pressure under 1/10 of the limit need not change.
_CREEPING, _LOW_SHARE = 200, 10


class PressureWatch:
    def __init__(self, readings: Readings, alarms: Alarms) -> None:
        self.response = SpeedResponse(_TIMEOUT_MS)
        self._readings, self._alarms = readings, alarms
        self._high = 0
        self._most_q4 = RATED << 4

    def configure(self, values: dict[str, int]) -> None:
        self._zero, self._span = values["pressure_zero"] * 1000, values["pressure_span"]
        self._range, self._limit = values["pressure_range"], values["pressure_limit"]
        self._least_speed = values["ro_min_speed"]

    def most_speed(self) -> int:
        held = RATED if self.response.frozen else self._most_q4 >> 4
        return min(held, self.response.most_speed)

    def take(self, microvolts: int) -> None:
        """Under 0 is no reading."""
        if microvolts < self._zero // 100 * _LIVE_ZERO:
            self._readings.pressure, self._most_q4 = None, RATED << 4
            if self._range:
                self._alarms.report(faults.PRESSURE_SENSOR)
            return
        millibars = (microvolts - self._zero) * self._range // (1000 * self._span)
        self._readings.pressure = millibars
        self._limit_speed(millibars)
        self._high = self._high + 1 if millibars >= self._limit else 0
        if self._high >= _TRIP_READINGS:
            self._alarms.report(faults.OVERPRESSURE)

    def _limit_speed(self, millibars: int) -> None:
        """No slower than the least speed: a blocked brine valve must still trip."""
        error = self._limit * _HELD // 100 - millibars
        if millibars < self._limit * _WATCHED // 100:
            self._most_q4 = RATED << 4
            return
        in_force = self._readings.speed + (HEADROOM if error > 0 else 0)  # anti-windup
        most_q4 = min(self._most_q4, in_force << 4) + (error * _GAIN << 4) // self._limit
        self._most_q4 = min(max(most_q4, self._least_speed << 4), RATED << 4)

    def watch(self, working: bool) -> None:
        """Call it in every tick."""
        readings, response = self._readings, self.response
        millibars, speed = readings.pressure, readings.speed
        if millibars is None or (speed < _CREEPING and millibars < self._limit // _LOW_SHARE):
            response.accept(speed)
        elif not (
            response.moved(millibars, self._limit // _MOVED_SHARE, speed)
            or readings.feed_pressure_low
        ):
            response.unmoved(speed, working)
        if response.frozen:
            self._alarms.report(faults.PRESSURE_SENSOR)
