"""Parking a turbine in a storm.

The fast loop's dump load holds the voltage, which keeps the rotor at its most powerful speed in a
gust. When that takes too much current, the brake slows the rotor into stall, where even a storm
gives it little torque.
"""

from duoboost.control.readings import TICK_MS, InputReadings

_OVER_DUMP_MILLIVOLTS = 1200
_SPARE_MILLIAMPS = 1000  # under the over-current trip


class StormBrake:
    def __init__(self) -> None:
        self.dump = 0  # per mille
        self._left = 0

    def configure(self, values: dict[str, int]) -> None:
        self._storm_milliamps = values["storm_current"]
        self._storm_millivolts = values["dump_voltage"] + _OVER_DUMP_MILLIVOLTS
        self._braking_milliamps = values["current_trip"] - _SPARE_MILLIAMPS
        self._hold = values["storm_hold"] // TICK_MS

    def update(self, source: InputReadings, dump: int) -> bool:
        """Whether the turbine is braked. `dump` is what the dump load did over the last tick."""
        if self._left:
            self._left -= 1
            dump += (self._braking_milliamps - source.milliamps) // 20
            self.dump = max(1, min(dump, 1000)) if self._left else 0
        elif source.milliamps > self._storm_milliamps or source.millivolts > self._storm_millivolts:
            self._left = self._hold
            self.dump = max(dump, 600)
        return self._left > 0
