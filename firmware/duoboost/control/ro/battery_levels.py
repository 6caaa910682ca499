"""Making room for the battery's converter between the bus's set point and its shedding level.

That converter charges above a threshold and discharges under it, by a sensor of its own. An error
of 1% puts the threshold outside our two levels: the battery then never charges, or takes the pump's
power. So the set point is raised, or the shedding level lowered, by `shift`. The gap only widens,
so a wrong shift moves the bus a little, and cannot put the battery ahead of the pump for long.

Powers are per mille of the RO plant's rating, and voltages are mV by this controller's sensors.
"""

from duoboost.control.converter import SHED_RISE_MILLIVOLTS, WITH_CONVERTER, scaled
from duoboost.control.readings import BATTERY_CHARGE, BATTERY_DISCHARGE, TICK_MS, Readings

_MOST_PER_MILLE = 35  # of the set point: the largest shift
_UNDER_TRIP = 6000  # the least room between a raised set point and the over-voltage trip
# A bus that nothing holds drifts by volts a second, so it cannot stay so long in so small a span.
_WINDOW_TICKS = 2000 // TICK_MS
_WINDOW_SPAN = 2500  # a gust moves the battery's converter across its whole droop
_TRUSTED_WINDOWS = 30  # that agree with the shift, before it is stored
_STEP = 200  # of the shift, in a tick of a search
_CONFIRM_TICKS = 1500 // TICK_MS  # for which a symptom must last: longer than a gust or a dip
_TRIAL_TICKS = 10_000 // TICK_MS  # after a search's last step, for the threshold to show
_FIRST_REST = 60_000 // TICK_MS  # between two searches. It doubles after each that finds nothing
_LONGEST_REST = 256 * _FIRST_REST
# The battery's power is the output less the pump's, which is known only roughly. Over these it is
# surely charging, with the pump at rest and with it running.
_SURE_IDLE = 30
_SURE_PUMPING = 250
_MORE = 20  # a gain in charging power that is more than noise
_NEARLY_FULL = 900  # by a gauge that may read low: the battery may be right to refuse
_DOWN, _UP, _NEITHER = range(3)


class BatteryLevels:
    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self.shift = 0  # over 0 it raises the set point; under 0 it lowers the shedding level
        self._home = 0  # where a search that finds nothing goes back to
        self._stored = self._agreed = 0
        self._seen = False
        self._ticks = self._sum = self._low = self._high = 0  # of the window
        self._direction, self._waited, self._trial = _NEITHER, 0, 0
        self._most = self._best = 0  # the most that the battery took in this search, and where
        self._rest, self._next_rest = [0, 0], [_FIRST_REST, _FIRST_REST]
        self._searched = _DOWN

    def configure(self, values: dict[str, int]) -> None:
        top, bottom = values["bus_setpoint"], values["shed_voltage"]
        self._top, self._bottom = top, bottom
        self._middle, self._slack = (top + bottom) // 2, (top - bottom) // 8
        # With no RO plant, only a stated capacity shows that there is a battery to search for.
        fitted = values["ro_rated_power"] or values["battery_capacity"]
        most = (
            top * _MOST_PER_MILLE // 1000 if fitted and values["battery"] == WITH_CONVERTER else 0
        )
        room = values["bus_trip"] - scaled(values, _UNDER_TRIP) - top
        self._lowest, self._highest = -most, min(most, room)
        self._values = values
        self._home, self._stored = self._bounded(self._home), self._bounded(self._stored)
        self.shift = self._bounded(self.shift)

    def update(
        self, readings: Readings, switches: int, taken: int, spare: bool, pumping: bool, shed: bool
    ) -> None:
        """`taken` is the battery's power. `spare`: a source is curtailed. `shed`: the pump is."""
        bus, rest = readings.bus_millivolts, self._rest
        charges, discharges = switches & BATTERY_CHARGE != 0, switches & BATTERY_DISCHARGE != 0
        charging = charges and taken > (_SURE_PUMPING if pumping else _SURE_IDLE)
        bottom = self._bottom + self.shed_shift
        sagging = shed or (pumping and bus < bottom + self._slack)

        # If neither the set point nor the shedding holds the bus, the battery's converter does, and
        # the bus voltage is its threshold. Otherwise look for a symptom of a misplaced threshold.
        if spare:
            held = pumping and discharges and bus > self._top + max(self.shift, 0) + self._slack
        else:
            # While the battery may not charge, a pump that follows the power lets the bus float
            # anywhere over the threshold. That can show a lower threshold, but not a higher one.
            floats = pumping and not charges and bus >= self._middle + self._home + self._slack
            held = not (sagging or floats) and (discharges or charging or (charges and pumping))
        if held and abs(bus - self._middle) < self._slack * 4 - self._lowest:
            self._observe(bus)
            direction = _NEITHER
        else:
            self._ticks = 0
            if spare and charges and (readings.battery_soc < _NEARLY_FULL or not self._seen):
                direction = _UP
            elif sagging and (charging or (discharges and shed and not self._seen)):
                direction = _DOWN
            else:
                direction = _NEITHER

        if direction == _NEITHER:  # count down, since noise may hide the symptom in some ticks
            self._waited = max(min(self._waited, _CONFIRM_TICKS) - 1, 0)
        else:
            self._waited = self._waited + 1 if direction == self._direction else 1
            self._direction = direction
        rest[_DOWN], rest[_UP] = max(rest[_DOWN] - 1, 0), max(rest[_UP] - 1, 0)
        due = direction != _NEITHER and self._waited > _CONFIRM_TICKS
        if due and direction == _DOWN and charging:  # charging beside a shed pump: no trial needed
            self.shift = self._home = self._bounded(min(self.shift, 0) - self._at(_STEP))
        elif due and not rest[direction]:
            self._search(direction, taken, charging)
        elif self._trial:
            self._trial -= 1
            if not self._trial:
                self._end_search()

    @property
    def shed_shift(self) -> int:
        """By how much the shedding level has moved."""
        return self.shift if self.shift <= 0 else min(self.shift, self._at(SHED_RISE_MILLIVOLTS))

    def _at(self, millivolts: int) -> int:
        return scaled(self._values, millivolts)

    def remember(self) -> int:
        return self._stored

    def recall(self, stored: int) -> None:
        self.shift = self._home = self._stored = self._bounded(stored)

    def _bounded(self, shift: int) -> int:
        return max(self._lowest, min(shift, self._highest))

    def _observe(self, bus: int) -> None:
        """After each window, shift no further than brings the threshold near the gap's middle."""
        self._low, self._high = min(self._low, bus), max(self._high, bus)
        if not self._ticks or self._high - self._low > self._at(_WINDOW_SPAN):
            self._ticks, self._sum, self._low, self._high = 0, 0, bus, bus
        self._ticks += 1
        self._sum += bus
        if self._ticks < _WINDOW_TICKS:
            return
        wanted = self._sum // _WINDOW_TICKS - self._middle
        shift = self._bounded(max(wanted - self._slack, min(self._home, wanted + self._slack)))
        self._agreed = self._agreed + 1 if abs(shift - self._home) <= self._slack else 0
        if self._agreed >= _TRUSTED_WINDOWS:
            self._stored, self._agreed = shift, 0
        self.shift = self._home = shift
        self._seen, self._ticks, self._trial = True, 0, 0
        self._rest[_DOWN], self._rest[_UP] = 0, _FIRST_REST
        self._next_rest[_DOWN] = self._next_rest[_UP] = _FIRST_REST

    def _search(self, direction: int, taken: int, charging: bool) -> None:
        """One step: up while power is wasted, or down while the battery may not be helping."""
        if direction == _UP:
            if not self._trial or taken > self._most + _MORE:
                self._most, self._best = taken, self.shift
            if charging and self.shift >= max(self._best, 0) + self._slack:  # it takes all it can
                self._home, self._searched = self._best, _UP
                self._end_search()
                return
            shift = self._bounded(max(self.shift, 0) + self._at(_STEP))
        else:
            shift = self._bounded(min(self.shift, 0) - self._at(_STEP))
        self._searched, self._trial = direction, _TRIAL_TICKS
        if shift == self.shift:
            self._end_search()
        else:
            self.shift = shift

    def _end_search(self) -> None:
        direction = self._searched
        self.shift, self._trial = self._home, 0
        self._rest[direction] = rest = self._next_rest[direction]
        self._next_rest[direction] = min(2 * rest, _LONGEST_REST)
