"""The heat sink's thermistor, and by how much the stages' current is cut for it.

The thermistor goes to ground, under a resistor to 3.3 V that equals its own at 25 °C.
"""

from duoboost.control.readings import Readings
from duoboost.control.safety import faults
from duoboost.control.safety.alarms import Alarms

_SUPPLY_MILLIVOLTS = 3300
_SHORTED_MILLIVOLTS = 20
_OPEN_MILLIVOLTS = 3230  # under -40 °C

_BAND = 15_000  # thousandths of a degree, over which the current falls
_COOLED = 10_000
_DEEPEST_CUT = 900  # per mille
_BLIND_CUT = 500
_MOST_STEP = 10  # for each reading


def _log2_q10(number: int) -> int:
    whole = 0
    while number >> whole > 1:
        whole += 1
    part = (number << 10 >> whole) - 1024
    return (whole << 10) + part + (part * (1024 - part) * 355 >> 20)


def temperature(millivolts: int, beta: int) -> int:
    """Thousandths of a °C, in steps of a tenth."""
    log_q10 = _log2_q10(millivolts) - _log2_q10(_SUPPLY_MILLIVOLTS - millivolts)
    return beta * 29815 // (10 * beta + (2067 * log_q10 >> 10)) * 100 - 273_100


class HeatSink:
    def __init__(self, readings: Readings, alarms: Alarms) -> None:
        self.cut = 0  # per mille of the current's limit
        self._readings, self._alarms = readings, alarms
        self._hot = 0

    def configure(self, values: dict[str, int]) -> None:
        self._beta, self._limit = values["thermistor_beta"] // 1000, values["heatsink_limit"]

    def take(self, millivolts: int) -> None:
        self._readings.temperature = None
        if not self._beta:
            self.cut = 0
            return
        if _SHORTED_MILLIVOLTS < millivolts < _OPEN_MILLIVOLTS:
            self._readings.temperature = now = temperature(millivolts, self._beta)
            wanted = min(max(now - self._limit + _BAND, 0), _BAND) * _DEEPEST_CUT // _BAND
            stopped = self._alarms.holds(faults.OVERHEATED)
            self._hot = self._hot + 1 if now >= self._limit - (_COOLED if stopped else 0) else 0
            if self._hot > 1:
                self._alarms.report(faults.OVERHEATED)
        else:
            wanted = _BLIND_CUT
            self._alarms.report(faults.TEMPERATURE_SENSOR)
        self.cut += max(-_MOST_STEP, min(wanted - self.cut, _MOST_STEP))
