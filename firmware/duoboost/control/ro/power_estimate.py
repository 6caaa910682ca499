"""The power on offer to the RO plant, per mille of its rating.

It can be measured only while every source is at its limit. While one is held back there is taken
to be more, so that the load rises until that ends.
"""

from duoboost.control.readings import Readings

PROBE = 100
_TRIM_GAIN = 3
_MOST_TRIM = 100
_MOST_MOVE = 5  # in a tick. More is the gauge's doing
_MOST = 2000  # so that a large surplus is forgotten as soon as a small one


class PowerEstimate:
    def __init__(self) -> None:
        self.spare = False  # a source is being held back
        self._sum = 0
        self.trim = 0  # per mille
        self._charge = -1

    def configure(self, watts: int, minimum: int, step: int) -> None:
        self._watts = watts
        self._minimum = minimum
        self._leap = 2 * step  # a large train, so that the small one need not stop

    def balance(self, charge: int, following: bool) -> None:
        """A pump that follows the power should leave the battery's charge where it is.

        What the charge moves by is the error of the sensors and of the pump's curve together.
        """
        moved = charge - self._charge
        if following and self._charge >= 0 and abs(moved) <= _MOST_MOVE:
            self.trim = max(-_MOST_TRIM, min(self.trim + _TRIM_GAIN * moved, _MOST_TRIM))
        self._charge = charge

    def update(self, readings: Readings) -> int:
        """The estimate, smoothed over 16 ticks. A tracker's search leaves it as it was."""
        if not readings.searching:
            power = readings.output_milliwatts // self._watts * (1000 + self.trim) // 1000
            pv, wind = readings.pv, readings.wind
            self.spare = (pv.enabled and pv.limited < 500) or (wind.enabled and wind.limited < 500)
            if self.spare:
                power = max(power + self._leap, self._minimum) + PROBE
            self._sum += min(power, _MOST) - (self._sum >> 4)
        return self._sum >> 4
