"""The band in which the battery's charge must lie, by the energy counted since its last reading.

A monitor's reading is believed while it stays in that band. Otherwise, and through a silence, the
band's lower edge stands in for it. Charges are millionths of the capacity, and energies are per
mille of the RO plant's rating times ticks.
"""

from duoboost.control.ro.gauge_watch import capacity

FULL = 1_000_000
_TOLERANCE = 15_000
_STEP = 10_000  # a BMS may count in whole percent, rounded down
# Tenths of the counted energy by which the charge moves, at the least and at the most: the battery
# has losses, and may have a fifth less capacity than it is said to.
_CHARGING, _DISCHARGING = (7, 13), (9, 14)
_UNKNOWN = (0, 80)  # with no battery_capacity, eight hours are taken, and it may have one
_ACCEPT_LOW_S = 60


class ChargeBand:
    def __init__(self) -> None:
        self.low, self.high = 0, FULL
        self.believed = self._sound = False
        self._reading = -1
        self._low_for = 0

    def configure(self, values: dict[str, int]) -> None:
        self._per_mille = capacity(values) // 1000 or 1
        known = values["battery_capacity"] > 0
        self._charging = _CHARGING if known else _UNKNOWN
        self._discharging = _DISCHARGING if known else _UNKNOWN

    def count(self, least: int, most: int) -> None:
        """The energy into the battery in the last second was between these."""
        low = self._charging[0] if least > 0 else self._discharging[1]
        high = self._charging[1] if most > 0 else self._discharging[0]
        self.low = min(max(self.low + least * low * 100 // self._per_mille, 0), FULL)
        self.high = min(max(self.high - (-most * high * 100 // self._per_mille), 0), FULL)

    def read(self, per_mille: int) -> None:
        """Call it once a second, with -1 if there is no reading."""
        reading = 1000 * per_mille
        self.believed = False
        if reading < 0:
            return
        changed, self._reading = reading != self._reading, reading
        below = reading < self.low - _TOLERANCE
        # A BMS corrects its count when a cell runs low, and too low a reading does no harm. But 0
        # is what one gives that has lost its count.
        self._low_for = self._low_for + 1 if below and reading else 0
        if reading > self.high + _TOLERANCE or (below and self._low_for < _ACCEPT_LOW_S):
            self._sound = False
        elif changed or below:
            # Only a change narrows the band, so that a frozen reading leaves it in the end.
            self._sound, self.low, self.high = True, reading, min(reading + _STEP, FULL)
        self.believed = self._sound

    def is_full(self, per_mille: int) -> None:
        """The battery refuses power, so it has at least this charge."""
        self.low, self.high, self._reading = max(self.low, 1000 * per_mille), FULL, -1

    def charge(self) -> int:
        """The per mille that it is safe to assume."""
        return (min(self._reading, self.high) if self.believed else self.low) // 1000
