"""The fast loop's sums, turned into means in physical units."""

from array import array

from duoboost.control.converter import CHANNELS
from duoboost.control.fast import fixed_point
from duoboost.control.fast import regulator as r
from duoboost.control.fast.gains import FULL_COUNT
from duoboost.control.readings import Readings

_MAX_ZERO_Q8 = 205 << 8  # 5% of full scale; more than that is a current, or a broken sensor
_STEADY_MILLIVOLTS = 20  # in one tick: 2 mA into the input capacitors
_STEADY_BUS_MILLIVOLTS = 600  # 3 mA out of the bus's
_AVERAGING_MILLIVOLTS = 80_000  # under this, offsets would pass for gain errors
_AVERAGING_TICKS = 10


class Meter:
    """Also follows each current sensor's zero, at every tick in which no current can be flowing."""

    def __init__(self, shared: array, readings: Readings) -> None:
        self._shared = shared
        self._readings = readings
        self._inputs = (readings.pv, readings.wind)
        self._zeros_q8 = [0, 0, 0]  # PV, wind, output
        self._zeroed = [False, False, False]
        self._first = True
        self._bus_sensor = (0, 0)

    def configure(self, values: dict[str, int]) -> None:
        self._values = values
        self._offset = values["adc_offset"] // 1000
        self._bus_offset = fixed_point.offset(values, "bus_voltage")
        self._offsets = [fixed_point.offset(values, name + "_voltage") for name in CHANNELS]
        for index in (0, 1, 2):
            if not self._zeroed[index]:
                self._zeros_q8[index] = self._offset << 8
        self._shared[r.OUTPUT_ZERO] = self._zeros_q8[2] >> 8
        sensor = (values["bus_voltage_full_scale"], values["bus_sensing"])
        if sensor != self._bus_sensor:  # else the correction stands, or the bus would jump
            self._bus_sensor = sensor
            self._bus_scale = sensor[0]
            self._until_averaging = 0
        self.load_bus_levels()
        self._output_scale = values["output_current_full_scale"]
        self._soc_scale = values["battery_soc_full_scale"]
        self._microvolts = [values[name + "_voltage_full_scale"] * 1000 for name in CHANNELS]
        self._microamps = [
            values[name + "_current_full_scale"] * 1_000_000 // values[name + "_stages"]
            for name in CHANNELS
        ]

    def load_bus_levels(self) -> None:
        shift = self._readings.bus_shift
        fixed_point.load_bus_levels(self._shared, self._values, self._bus_scale, shift)

    def update(self, sums: array) -> None:
        readings = self._readings
        count = sums[r.COUNT]
        full = count * FULL_COUNT
        always = count * r.FULL

        for c in (0, 1):
            source = self._inputs[c]
            total = sums[r.SUM_VOLTAGE + c] - count * self._offsets[c]
            microvolts = total * self._microvolts[c] // full if total > 0 else 0
            millivolts = microvolts // 1000
            idle = not (sums[r.SUM_DUTY + c] or sums[r.SUM_DUMP] or self._first)
            if idle and abs(millivolts - source.millivolts) <= _STEADY_MILLIVOLTS:
                self._zero(c, sums[r.SUM_CURRENT + c], count)
            current = sums[r.SUM_CURRENT + c] - (self._zeros_q8[c] * count >> 8)
            microamps = current * self._microamps[c] // full if current > 0 else 0
            source.millivolts = millivolts
            source.milliamps = microamps // 1000
            source.microwatts = microvolts * microamps // 1_000_000
            source.duty = sums[r.SUM_DUTY + c] * 1000 // always
            source.fine_duty = sums[r.SUM_DUTY + c] // count
            source.limited = sums[r.SUM_LIMITED + c] * 1000 // count

        offset = count * self._bus_offset
        total = sums[r.SUM_BUS] - offset
        bus = total * self._bus_scale // full if total > 0 else 0
        rise = 0 if self._first else bus - readings.bus_millivolts
        if self._until_averaging:
            self._until_averaging -= 1
        elif bus > _AVERAGING_MILLIVOLTS and not self._values["bus_sensing"]:
            self._average_bus_sensors(sums, offset)
        idle = not (sums[r.SUM_DUTY] or sums[r.SUM_DUTY + 1] or self._first)
        if idle and abs(rise) <= _STEADY_BUS_MILLIVOLTS:
            self._zero(2, sums[r.SUM_OUTPUT], count)
            self._shared[r.OUTPUT_ZERO] = self._zeros_q8[2] >> 8
        self._first = False
        current = sums[r.SUM_OUTPUT] - (self._zeros_q8[2] * count >> 8)
        milliamps = current * self._output_scale // full if current > 0 else 0
        milliwatts = current * self._output_scale * bus // (full * 1000) if current > 0 else 0
        readings.bus_millivolts = bus
        readings.bus_rise = rise
        readings.output_milliamps = milliamps
        readings.output_milliwatts = milliwatts
        readings.speed = (sums[r.SUM_SPEED] * 1000 + (always >> 1)) // always
        readings.dump = sums[r.SUM_DUMP] * 1000 // always
        total = sums[r.SUM_SOC] - count * self._offset
        readings.battery_soc = total * self._soc_scale // full if total > 0 else 0
        switches = self._shared[r.INPUT_SWITCHES]
        readings.tank_full = switches & 1 != 0
        readings.feed_pressure_low = switches & 2 != 0

    def _average_bus_sensors(self, sums: array, offset: int) -> None:
        """Three sensors of 0.9% read the bus. Their mean is nearer the truth than any one."""
        bus = sums[r.SUM_BUS] - offset
        three = sorted((bus, sums[r.SUM_STAGE] - offset, sums[r.SUM_STAGE + 1] - offset))
        # Far from the bus sensor, the others outvote it or are absent: no scale mends that.
        middle = three[1] if abs(three[1] - bus) * 20 <= bus else bus
        near = [each for each in three if abs(each - middle) * 50 <= middle]
        self._bus_scale = self._values["bus_voltage_full_scale"] * sum(near) // (len(near) * bus)
        self.load_bus_levels()
        self._until_averaging = _AVERAGING_TICKS - 1

    def _zero(self, index: int, total: int, count: int) -> None:
        mean_q8 = (total << 8) // count
        if mean_q8 - (self._offset << 8) <= _MAX_ZERO_Q8:
            change = mean_q8 - self._zeros_q8[index]
            self._zeros_q8[index] += change + 2 >> 2 if self._zeroed[index] else change
            self._zeroed[index] = True
