"""When to search a panel for a higher peak.

New shade lowers the current of the peak that is held and raises its voltage, and a string in the
dark takes a third off that voltage. So a change in either is a reason.
Once there is shade the other peak can grow unseen, so searches are then frequent.
"""

from duoboost.control.readings import TICK_MS, InputReadings
from duoboost.control.tracking.tracker import MOSTLY

_FIRST_GAP = 2000 // TICK_MS
_SHORTEST_GAP = 10_000 // TICK_MS
_LONGEST_GAP = 30_000 // TICK_MS
_LONGEST_WAIT = 15_000 // TICK_MS
# Under this current, recharging the capacitors makes a search dear. But snow or leaves on one
# string leave no more, and hide a far higher peak. So a change is still a reason, seldom.
_LEAST_MILLIAMPS = 150
_DIM_GAP = 120_000 // TICK_MS


class SearchTimer:
    def __init__(self) -> None:
        self._mean_amps_q3 = 0
        self.forget()

    def configure(self, values: dict[str, int]) -> None:
        self._interval = values["search_interval"] // TICK_MS

    def forget(self) -> None:
        """Nothing is known of the shade, so search as soon as the panel is on a peak."""
        self._since = self._waited = 0
        self._gap = _FIRST_GAP
        self._shaded = True
        self._amps_low = self._amps_high = self._volts_low = self._volts_high = 0

    def searched(self, millivolts: int, milliamps: int, shaded: bool) -> None:
        """A search has ended on this peak."""
        self._since = self._waited = 0
        self._shaded = shaded
        # Clouds change the current too, so searches that find nothing are spaced out.
        self._gap = _SHORTEST_GAP if shaded else min(self._gap + _SHORTEST_GAP, _LONGEST_GAP)
        self._amps_low, self._amps_high = milliamps * 7 // 8, milliamps * 9 // 8
        self._volts_low, self._volts_high = millivolts * 7 // 8, millivolts * 103 // 100

    def due(self, source: InputReadings, on_peak: bool, fragile: bool) -> bool:
        """Call on every tick between searches."""
        amps = source.milliamps
        drift = amps - (self._mean_amps_q3 >> 3)
        self._mean_amps_q3 += drift
        since = self._since
        if since < self._interval:
            self._since = since + 1
        dim = amps < _LEAST_MILLIAMPS
        if not (self._interval and (source.limited >= MOSTLY if dim else on_peak)):
            return False
        if dim or (not self._waited and since < self._interval):
            gap = min(_DIM_GAP, self._interval) if dim and self._amps_high else self._gap
            if since < gap:
                return False
            same = self._amps_low <= amps <= self._amps_high
            same = same and self._volts_low <= source.millivolts <= self._volts_high
            if same and not (self._shaded and since >= _LONGEST_GAP):
                return False
            if dim:
                return not fragile
        # Readings taken in changing light cannot be compared, so wait a while for it to settle.
        self._waited += 1
        return self._waited >= _LONGEST_WAIT or (abs(drift) < amps >> 6 and not fragile)
