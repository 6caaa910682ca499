"""Finding the bus voltage at which the battery's converter turns from discharging to charging.

That knee belongs half-way between the set point and the shedding. But the converter reads the bus
with a sensor of its own, and 1% between the two puts the knee outside: the battery then never
charges, or takes the pump's power. So both levels move with the knee, by `shift`.

Powers are per mille of the RO plant's rating, and voltages are mV by this controller's sensors.
"""

from duoboost.control.readings import BATTERY_CHARGE, BATTERY_DISCHARGE, TICK_MS, Readings

_MOST_PER_MILLE = 35  # of the set point
_UNDER_TRIP = 6000
_STEP = 200
_STEADY = 150  # in a tick
_STEADY_TICKS = 3
_PATIENCE = 1500 // TICK_MS
_FIRST_REST = 600_000 // TICK_MS
_LONGEST_REST = 24 * _FIRST_REST
# The battery's power is the output less the pump's, which is known only roughly.
_SURE_IDLE = 30
_SURE_PUMPING = 250
_MORE = 20
_NEARLY_FULL = 900  # by a gauge that may read low: the battery may be right to refuse


class BatteryLevels:
    def __init__(self) -> None:
        self.shift = 0
        self._home = 0  # the shift when the knee was last seen
        self._seen = False
        self._steady = self._amiss = self._rest = 0
        self._most = self._best = 0  # the most that the battery took in this search, and where
        self._next_rest = _FIRST_REST

    def configure(self, values: dict[str, int]) -> None:
        top, bottom = values["bus_setpoint"], values["shed_voltage"]
        self._top, self._bottom = top, bottom
        self._knee, self._slack = (top + bottom) // 2, (top - bottom) // 8
        most = (
            top * _MOST_PER_MILLE // 1000 if values["battery"] and values["ro_rated_power"] else 0
        )
        self._lowest, self._highest = -most, min(most, values["bus_trip"] - _UNDER_TRIP - top)
        self._home = self._bounded(self._home)
        self.shift = self._bounded(self.shift)

    def update(
        self, readings: Readings, switches: int, taken: int, spare: bool, pumping: bool, shed: bool
    ) -> None:
        """`taken` is the battery's power. `spare`: a source is held back. `shed`: the pump is."""
        if self._rest:
            self._rest -= 1
        bus = readings.bus_millivolts - self.shift
        charges, discharges = switches & BATTERY_CHARGE != 0, switches & BATTERY_DISCHARGE != 0
        charging = charges and taken > (_SURE_PUMPING if pumping else _SURE_IDLE)

        # Nothing else can hold the bus still, and at little power the battery is by its knee.
        if spare:
            holds = pumping and discharges and bus > self._top + self._slack
        else:
            holds = not shed and (discharges or (charges and (pumping or charging)))
            holds = holds and abs(taken) < 2 * _SURE_PUMPING
        near = abs(readings.bus_millivolts - self._knee) < self._slack * 4 - self._lowest
        steady = holds and near and abs(readings.bus_rise) < _STEADY
        self._steady = self._steady + 1 if steady else 0
        if self._steady >= _STEADY_TICKS:
            self._found(readings.bus_millivolts)
        elif spare and charges and (readings.battery_soc < _NEARLY_FULL or not self._seen):
            self._search_up(taken, charging)
        elif bus < self._bottom + self._slack and (
            charging or (discharges and shed and not self._seen)
        ):
            self._search(-1)
        else:
            self._amiss = 0

    def remember(self) -> int:
        return self._home

    def recall(self, home: int) -> None:
        self.shift = self._home = self._bounded(home)

    def _bounded(self, shift: int) -> int:
        return max(self._lowest, min(shift, self._highest))

    def _found(self, bus: int) -> None:
        """Move no further than brings the knee within the slack of its place."""
        wanted = bus - self._knee
        shift = max(wanted - self._slack, min(self.shift, wanted + self._slack))
        self.shift = self._home = self._bounded(shift)
        self._seen = True
        self._amiss = self._rest = 0
        self._next_rest = _FIRST_REST

    def _search_up(self, taken: int, charging: bool) -> None:
        """Power is going to waste. Rise while the battery takes no power, or takes more."""
        if self._amiss <= _PATIENCE or taken > self._most + _MORE:
            self._most, self._best = taken, self.shift
        if charging and self.shift - self._best >= self._slack:
            self._home = self._best
            self._give_up()
        else:
            self._search(1)

    def _give_up(self) -> None:
        self.shift, self._amiss, self._rest = self._home, 0, self._next_rest
        self._next_rest = min(2 * self._rest, _LONGEST_REST)

    def _search(self, direction: int) -> None:
        """The battery is not doing what it should. Move until it does, or give up for a while."""
        if self._rest:
            return
        self._amiss = max(self._amiss * direction, 0) * direction + direction
        if self._amiss * direction <= _PATIENCE:
            return
        shift = self._bounded(self.shift + direction * _STEP)
        if shift == self.shift:
            self._give_up()
        else:
            self.shift = shift
