"""The charger, for cells that sit directly on the bus. Only a board that has such cells loads this.

The battery holds the bus, so the bus loop is the constant-voltage loop, and this gives its set
point. While the bus is under that, both inputs run at their maximum power points.

    state        set point     ends
    BULK         absorption    when the bus reaches it: ABSORPTION
    ABSORPTION   absorption    on the tail current, or after the longest time: FLOAT
                               when the battery is drawn on: BULK
    FLOAT        float         when the battery is drawn on, or takes twice the tail current: BULK

The current limit lowers the set point. The battery's current is not measured: it is the output
current less what the pump should draw. Its temperature comes in on the `battery_soc` input.
A battery monitor, if there is one, gives the charge and the temperature, and may stop the charge.
"""

from duoboost.control.cells import UNDER_TRIP_PER_MILLE, charging_levels
from duoboost.control.converter import USUAL_WATTS, WITH_CONVERTER
from duoboost.control.instruments.charge import ChargeEstimate
from duoboost.control.readings import BATTERY_CHARGE, BATTERY_DISCHARGE, TICK_MS, Readings
from duoboost.control.safety import faults
from duoboost.control.safety.alarms import Alarms
from duoboost.control.start_guard import HOUR

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

BULK, ABSORPTION, FLOAT = range(3)

# For lead-acid and LiFePO4. Rates are thousandths of the capacity an hour, and the rest a cell's.
_RATED_MILLIVOLTS = (2000, 3200)
_MOST_RATE = (200, 500)
_TAIL_RATE = (20, 50)
_ABSORPTION_TICKS = (4 * HOUR, HOUR // 2)
_RESTART_MILLIVOLTS = (2100, 3330)
_MILLIVOLTS_A_KELVIN = (4, 0)  # by which the charging voltages rise in the cold
# The temperatures between which it charges, in tenths of a °C. Lithium plates under 0 °C, and the
# sensor may be 2 K out.
_COLDEST, _HOTTEST, _HYSTERESIS = (-200, 30), (500, 450), 20
_UNREAD_LEAD = 350  # lead-acid with no reading is charged as if warm, which is the gentle error

# A TMP36 gives 0.5 V and 10 mV/K, and the input reads 5 V as 1000.
_ZERO, _TENTHS_A_STEP, _READABLE = 100, 5, (-350, 900)
_ROOM = 250

_CONFIRM_TICKS = 60_000 // TICK_MS
_HELD_PER_MILLE = 997  # of the set point: a bus that is this high has reached it
_PUMP_FIFTHS = 4  # of the pump's expected draw is counted on, for the current limit
_MICROVOLTS_A_RATE = 5  # the limit moves each cell by so much in a tick, for each unit of error
_LEAST_LOAD = 80  # per mille: a smaller one is lost in the output current's error
_SURFACE_PERCENT = 4  # of the capacity: a full battery gives less before it falls to float


class Charger:
    def __init__(self, readings: Readings, alarms: Alarms) -> None:
        self.state = BULK
        self.flat = False  # the pump must leave all power to the battery
        self._readings, self._alarms = readings, alarms
        self._charge = ChargeEstimate()
        self._temperature: int | None = None
        self._unfit = False  # by the temperature
        self._ceiling = 1 << 29  # µV: the current limit's set point
        self._absorbed = self._tailed = self._drained = self._unfed = 0

    def configure(self, values: dict[str, int]) -> None:
        self._kind = kind = values["battery"] - WITH_CONVERTER - 1
        self._cells = cells = values["battery_cells"] // 1000
        self._levels = charging_levels(values)
        self._highest = values["bus_trip"] * UNDER_TRIP_PER_MILLE // 1000
        self._watts = values["ro_rated_power"] // 1000 or USUAL_WATTS
        self._deciamp_hours = max(
            values["battery_capacity"] * 10 // (cells * _RATED_MILLIVOLTS[kind]), 1
        )
        self._most_rate = values["charge_current"] * 10 // self._deciamp_hours or _MOST_RATE[kind]
        self._surface = values["battery_capacity"] // self._watts * HOUR // 100 * _SURFACE_PERCENT
        self._floor = values["battery_floor"]
        gauged = dict(values)
        gauged["battery_gauge"] = kind + 1
        self._charge.configure(gauged)

    def update(self, load: int, monitor: "Any" = None) -> int:
        """Returns the bus's set point. `load` is the pump's expected power, per mille of rated."""
        readings = self._readings
        self._watch_temperature(monitor.tenths() if monitor else None)
        taken = readings.output_milliwatts // self._watts - load
        self._charge.clear()  # its checks are for one sensor, and the bus has three
        both = BATTERY_CHARGE | BATTERY_DISCHARGE
        readings.battery_soc = max(
            self._charge.update(readings.bus_millivolts, both, taken, False), 0
        )
        if monitor:
            readings.battery_soc = monitor.charge(readings.battery_soc)
        self.flat = readings.battery_soc < (self._floor if self.flat else self._floor * 3 // 4)
        self.state = self._next_state(self._rate(taken))
        rate = self._rate(taken + load - load * _PUMP_FIFTHS // 5)
        barred = monitor and monitor.bars_charge  # which makes the current's limit 0
        return self._limited(self._target(), rate + self._most_rate if barred else rate)

    def drive_is_dead(self, load: int) -> bool:
        """Whether a full battery has not fallen to float, though a pump is meant to draw on it."""
        readings = self._readings
        unfed = readings.curtailed() and readings.output_milliwatts // self._watts * 4 < load
        self._unfed = self._unfed + load if unfed and load >= _LEAST_LOAD else 0
        return self._unfed > self._surface

    def _rate(self, power: int) -> int:
        milliamps = power * self._watts * 10 // max(self._readings.bus_millivolts // 100, 10)
        return milliamps * 10 // self._deciamp_hours

    def _watch_temperature(self, told: "int | None") -> None:
        kind = self._kind
        tenths = (self._readings.battery_soc - _ZERO) * _TENTHS_A_STEP if told is None else told
        read = _READABLE[0] < tenths < _READABLE[1]
        self._temperature = tenths if read else None
        margin = _HYSTERESIS if self._unfit else 0
        self._unfit = not _COLDEST[kind] + margin <= tenths <= _HOTTEST[kind] - margin
        if not read and _MILLIVOLTS_A_KELVIN[kind]:
            self._alarms.report(faults.BATTERY_SOC_SENSOR)
        elif self._unfit:
            self._alarms.report(faults.BATTERY_TEMPERATURE)

    def _target(self) -> int:
        tenths = _UNREAD_LEAD if self._temperature is None else self._temperature
        cell = 10 * self._levels[self.state == FLOAT]
        cell += (_ROOM - tenths) * _MILLIVOLTS_A_KELVIN[self._kind]
        return min(cell * self._cells // 10, self._highest)

    def _limited(self, target: int, rate: int) -> int:
        """An integral controller. It starts from the bus's voltage once the limit is passed."""
        room = self._most_rate - rate
        ceiling = min(
            self._ceiling, 1000 * (target if room >= 0 else self._readings.bus_millivolts)
        )
        ceiling += max(room, -1000) * _MICROVOLTS_A_RATE * self._cells
        self._ceiling = max(ceiling, 500 * target)
        return min(self._ceiling // 1000, target)

    def _next_state(self, rate: int) -> int:
        readings, kind, state = self._readings, self._kind, self.state
        bus, tail = readings.bus_millivolts, _TAIL_RATE[kind]
        held = readings.curtailed() and bus >= self._target() * _HELD_PER_MILLE // 1000
        drained = bus < _RESTART_MILLIVOLTS[kind] * self._cells or (
            state == FLOAT and rate > 2 * tail
        )
        self._drained = self._drained + 1 if drained and state != BULK else 0
        if state == BULK or self._drained > _CONFIRM_TICKS:
            self._absorbed = self._tailed = 0
            return ABSORPTION if held and state == BULK else BULK
        if state == ABSORPTION and held:
            self._absorbed += 1
            self._tailed = self._tailed + 1 if rate < tail else 0
            if self._tailed > _CONFIRM_TICKS or self._absorbed > _ABSORPTION_TICKS[kind]:
                return FLOAT
        return state
