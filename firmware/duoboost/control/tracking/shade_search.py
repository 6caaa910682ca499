"""Finding the highest peak of a partly shaded panel, in a few ticks.

A panel's current never rises with its voltage. So one reading (V, I) proves that no voltage from V
up to best_power / I can beat the best, and the search jumps over them. In even light it is over
after one reading. It never nears open circuit, where a pump with no battery would lose its power.
"""

from duoboost.control.readings import TICK_MS, InputReadings
from duoboost.control.tracking.tracker import MOSTLY

_HIGHEST_MILLIVOLTS = 40_000
_ARRIVED_MILLIVOLTS = 500
_STILL_MILLIVOLTS = 100
_PATIENCE = 1500 // TICK_MS  # for the input capacitors to reach a new voltage
_THOROUGH_EVERY = 16


class ShadeSearch:
    """When `active` falls, the last floor is the peak, which `amps` and `shaded` describe."""

    def __init__(self) -> None:
        self.active = self.shaded = self._probing = False
        self.amps = 0
        self._lowest = self._target = self._waited = self._origin = self._limit = 0
        self._best_volts = self._best_watts = self._last_volts = self._last_watts = 0
        self.forget(0)

    def forget(self, top: int) -> None:
        """Start afresh. `top` is about the voltage of the peak on which every string works."""
        self.active = False
        self._top = top
        self._count = 0

    def begin(self, centre: int, source: InputReadings, lowest: int) -> int:
        """The first floor of a search from the peak at `centre`."""
        self.active = True
        self.amps = source.milliamps
        self._lowest = lowest
        self._origin = self._best_volts = centre
        self._best_watts = source.microwatts
        self._last_volts, self._last_watts = source.millivolts, 0
        # With one string of three bypassed, a panel peaks at 0.65 of its usual voltage.
        self.shaded = centre * 4 < self._top * 3
        if not self.shaded:
            self._top = centre
        # Now and then, doubt that there is nothing above.
        self._count = (self._count + 1) % _THOROUGH_EVERY
        self._limit = self._top * 9 // 8 if self._count else _HIGHEST_MILLIVOLTS
        self._probing = self._count > 0 and not self.shaded
        return self._aim(centre * 5 // 8 if self._probing else lowest)

    def advance(self, source: InputReadings) -> int:
        """The next floor."""
        volts, watts = source.millivolts, source.microwatts
        moving = abs(volts - self._last_volts) > _STILL_MILLIVOLTS or not self._waited
        self._last_volts = volts
        self._waited += 1
        if not source.enabled:
            return self._end()
        if watts > self._best_watts:
            self._best_watts, self._best_volts = watts, volts
        if abs(volts - self._target) < _ARRIVED_MILLIVOLTS:
            return self._go_on(volts, source.milliamps, watts)
        if moving and self._waited < _PATIENCE:
            return self._target
        if source.limited < MOSTLY:
            # The bus has all that it wants, which hides the rest of the curve for now.
            self.shaded = self.shaded or volts < self._origin * 7 // 8
            self._best_watts, self._best_volts = watts, max(volts * 15 // 16, self._lowest)
        return self._end()

    def _go_on(self, volts: int, amps: int, watts: int) -> int:
        origin = self._origin
        # Up to its peak, an evenly lit panel loses about a tenth of its current.
        stepped = volts < origin and amps * 100 > self.amps * 115
        self.shaded = self.shaded or stepped
        if self._probing:
            self._probing = False
            if not stepped:
                self.active = False
                return origin
            self._limit = origin
            if self._target > self._lowest:
                return self._aim(self._lowest)

        # The valley before a higher peak keeps about 0.7 of this one's power, or more.
        if volts > origin and watts < (self._best_watts >> 3) * 5:
            return self._end()
        step = max(volts, self._target) * 103 // 100
        ahead = max(self._best_watts // (amps + 1), step)
        if ahead >= self._limit:
            return self._end()
        safe = max(origin, self._top if watts > self._last_watts and volts > origin else 0)
        self._last_watts = watts
        return self._aim(min(ahead, max(safe, step)))

    def _aim(self, millivolts: int) -> int:
        self._target = max(millivolts, self._lowest)
        self._waited = 0
        return self._target

    def _end(self) -> int:
        best = max(self._best_volts, self._lowest)
        self.active = False
        self.amps = self._best_watts // best
        self.shaded = self.shaded or best * 4 > self._origin * 5
        self._top = max(self._top, best)
        return best
