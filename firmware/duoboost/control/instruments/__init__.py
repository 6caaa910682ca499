"""The optional instruments: salt, pressure, heat, the battery's voltage, flow and the feed's
temperature.

A board loads this folder only when one of them is fitted. The first four are the inputs of an
ADS1115, of which one is read in each slow tick. The last takes every sixteenth turn.
"""

import struct

from duoboost.control.instruments.flow import FlowMeter
from duoboost.control.instruments.heat import HeatSink
from duoboost.control.instruments.pressure import PressureWatch
from duoboost.control.instruments.salt import SaltWatch
from duoboost.control.readings import (
    CODE_SHIFT,
    DIVERT_VALVE,
    FEED_UNREAD,
    FEED_ZERO,
    INPUT_SHIFT,
    PULSES_MASK,
    PULSES_SHIFT,
    TICK_MS,
    Readings,
)
from duoboost.control.ro.load_manager import LoadManager
from duoboost.control.safety import faults
from duoboost.control.safety.alarms import Alarms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from duoboost.control.instruments.charge import ChargeEstimate

CONDUCTIVITY, PRESSURE, THERMISTOR, BATTERY, FLOW, FEED = range(6)
CODES_A_MILLIVOLT = 8

# What `pack` gives: a bit for each one that is fitted, the readings of FIELDS in thousandths,
# the per mille by which the current limit is derated, a count of the flow meter's pulses, and the
# feed's temperature.
FORMAT = "<B5iHIi"
FIELDS = ("salinity", "ro_pressure", "heatsink_temperature", "battery_voltage", "ro_flow")
NO_READING = -1_000_000

_STALE_TICKS = 1000 // TICK_MS  # a timeout, in which each input should have been read twice
_FIRST_CHARGE_TICKS = 2 * _STALE_TICKS  # after power-up, for the first estimate of the charge
_DRY_CODES = 80  # 10 mV over the probe's zero. Any water conducts more, so the cell is dry
_FEED_RANGE = (-2000, 50_000)  # thousandths of a °C
_FEED_TICKS = 10_000 // TICK_MS  # with no sound reading
_MOST_WORD = 0x3FFFFFFF  # the largest small integer


class Instruments:
    def __init__(self, readings: Readings, alarms: Alarms, load: LoadManager) -> None:
        self.heat = HeatSink(readings, alarms)
        self._readings, self._alarms, self._load = readings, alarms, load
        self._salt = SaltWatch(readings, alarms, load)
        self._pressure = PressureWatch(readings, alarms)
        self._flow = FlowMeter(readings, alarms, load)
        self._charge: ChargeEstimate | None = None
        self._ticks = self._feed_read = 0
        self._last_read = [0, 0, 0, 0]  # the tick of each input's last reading

    def configure(self, values: dict[str, int], fitted: int) -> None:
        self._values, self._fitted = values, fitted
        for part in (self.heat, self._salt, self._pressure, self._flow):
            part.configure(values)
        if values["battery_gauge"]:
            from duoboost.control.instruments import charge

            self._charge = self._charge or charge.ChargeEstimate()
            self._charge.configure(values)
        self._readings.feed_temperature, self._feed_read = None, self._ticks
        for which in range(FLOW):
            if not fitted >> which & 1:
                self._take(which, -1)

    def measure(self, word: int) -> None:
        """Take the word of slow inputs. Call it in every tick."""
        self._ticks = ticks = self._ticks + 1
        which, code = word >> INPUT_SHIFT & 3, (word >> CODE_SHIFT) - 1
        if self._fitted >> FEED & 1:
            self._take_feed(code + 1)
        if 0 <= code < FEED_UNREAD - 1 and self._fitted >> which & 1:
            self._last_read[which] = ticks
            self._take(which, code)
        which = ticks & 3
        if self._fitted >> which & 1 and ticks - self._last_read[which] > _STALE_TICKS:
            self._take(which, -1)
        self._flow.count(word >> PULSES_SHIFT & PULSES_MASK)

    def watch_plant(self, switches: int, load: int, given: int, spare: bool) -> int:
        """Run the checks that depend on the pump. Returns the divert valve's bit of the switches.

        `load` is the pump's expected power and `given` the converter's output, per mille of the RO
        plant's rating. `spare`: a source is curtailed.
        """
        self.gauge_battery(switches, given - load, spare)
        self._pressure.watch(self._load.working())
        valve = self._values["divert_valve"] != 0
        good = self._fitted & 1 and self._salt.good(load)
        self._readings.diverting = valve and not good
        most_speed = self._pressure.most_speed()
        if self._fitted & 1:
            most_speed = min(most_speed, self._salt.response.most_speed)
        self._load.follower.most_speed = most_speed
        return DIVERT_VALVE if valve and good else 0

    def gauge_battery(self, switches: int, taken: int, spare: bool) -> None:
        """Estimate its charge, if that is to come from its voltage. `taken` is its power."""
        if not (self._charge and self._values["battery_gauge"] and self._values["battery"]):
            return
        readings = self._readings
        # A stuck reading jumps when it recovers, and so does the voltage when a drive stops
        # drawing. Each has its own fault, and must not count as a step error too.
        if readings.gauge_frozen or self._alarms.holds(faults.DRIVE_NOT_DRAWING):
            self._charge.clear()
        charge = self._charge.update(readings.battery_millivolts, switches, taken, spare)
        readings.battery_soc, readings.cell_level = max(charge, 0), self._charge.level()
        if (charge < 0 and self._ticks > _FIRST_CHARGE_TICKS) or self._charge.suspect():
            self._alarms.report(faults.BATTERY_SOC_SENSOR)

    def clear(self) -> None:
        self.heat.steps.clear()
        self._salt.steps.clear()
        if self._charge:
            self._charge.clear()
        self._salt.clear()
        self._flow.clear()

    def remember(self) -> list:
        charge = self._charge.millionths if self._charge else -1
        return [self._salt.min_load, self._flow.remember(), charge]

    def recall(self, stored: list) -> None:
        self._salt.keep_above(stored[0])
        self._flow.recall(stored[1])
        if self._charge:
            self._charge.millionths = stored[2]

    def pack(self) -> bytes:
        now = self._readings
        found: tuple = (
            now.salinity,
            now.pressure,
            now.temperature,
            now.battery_millivolts,
            now.flow,
        )
        found += (self.heat.derating, self._flow.total, now.feed_temperature)
        words = [NO_READING if word is None else min(word, _MOST_WORD) for word in found]
        return struct.pack(FORMAT, self._fitted, *words)

    def _take_feed(self, code: int) -> None:
        millidegrees = (code - FEED_ZERO) * 125 >> 1  # from sixteenths
        if _FEED_RANGE[0] < millidegrees < _FEED_RANGE[1]:
            self._readings.feed_temperature, self._feed_read = millidegrees, self._ticks
        elif self._ticks - self._feed_read > _FEED_TICKS:
            self._readings.feed_temperature = None
            self._alarms.report(faults.FEED_SENSOR)

    def _take(self, which: int, code: int) -> None:
        """A code of -1 is no reading."""
        readings, values = self._readings, self._values
        if which == CONDUCTIVITY:
            above = code - CODES_A_MILLIVOLT * values["conductivity_zero"]
            span = CODES_A_MILLIVOLT * values["conductivity_span"]
            most = values["conductivity_range"] // 1000 * values["salinity_factor"]
            self._salt.take(above * (most >> 4) // span << 4 if above > _DRY_CODES else None)
        elif which == PRESSURE:
            self._pressure.take(code * 1000 // CODES_A_MILLIVOLT)
        elif which == THERMISTOR:
            self.heat.take(code // CODES_A_MILLIVOLT)
        else:
            millivolts = code * values["battery_voltage_gain"] // (1000 * CODES_A_MILLIVOLT)
            readings.battery_millivolts = None if code < 0 else millivolts
