"""The fast loop's sums, turned into means in physical units."""

from array import array

from duoboost.control.converter import CHANNELS
from duoboost.control.fast import fixed_point
from duoboost.control.fast import regulator as r
from duoboost.control.fast.gains import FULL_COUNT
from duoboost.control.readings import Readings

_MAX_ZERO_Q8 = 80 << 8  # 2% of full scale; more than that is a current, or a broken sensor
_STEADY_MILLIVOLTS = 20  # in one tick: 2 mA into the input capacitors
_EMPTY_BUS_MILLIVOLTS = 2000
_AVERAGING_MILLIVOLTS = 80_000  # under this, offsets would pass for gain errors
_AVERAGING_TICKS = 10


class Meter:
    """Also zeroes each current sensor, at the first moment that no current can be flowing."""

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
        sensor = (values["bus_voltage_full_scale"], values["bus_sensing"])
        if sensor != self._bus_sensor:  # else the correction stands, or the bus would jump
            self._bus_sensor = sensor
            self._bus_scale = sensor[0]
            self._until_averaging = 0
        fixed_point.load_bus_levels(self._shared, values, self._bus_scale)
        self._output_scale = values["output_current_full_scale"]
        self._soc_scale = values["battery_soc_full_scale"]
        self._microvolts = [values[name + "_voltage_full_scale"] * 1000 for name in CHANNELS]
        self._microamps = [
            values[name + "_current_full_scale"] * 1_000_000 // values[name + "_stages"]
            for name in CHANNELS
        ]

    def update(self, sums: array) -> None:
        readings = self._readings
        count = sums[r.COUNT]
        full = count * FULL_COUNT
        always = count * r.FULL

        for c in (0, 1):
            source = self._inputs[c]
            microvolts = sums[r.SUM_VOLTAGE + c] * self._microvolts[c] // full
            millivolts = microvolts // 1000
            if not (self._zeroed[c] or self._first or sums[r.SUM_DUTY + c]):
                steady = abs(millivolts - source.millivolts) <= _STEADY_MILLIVOLTS
                if steady and (millivolts < 100 or not sums[r.SUM_DUMP]):
                    self._zero(c, sums[r.SUM_CURRENT + c], count)
            current = sums[r.SUM_CURRENT + c] - (self._zeros_q8[c] * count >> 8)
            microamps = current * self._microamps[c] // full if current > 0 else 0
            source.millivolts = millivolts
            source.milliamps = microamps // 1000
            source.microwatts = microvolts * microamps // 1_000_000
            source.duty = sums[r.SUM_DUTY + c] * 1000 // always
            source.limited = sums[r.SUM_LIMITED + c] * 1000 // count
        self._first = False

        bus = sums[r.SUM_BUS] * self._bus_scale // full
        if self._until_averaging:
            self._until_averaging -= 1
        elif bus > _AVERAGING_MILLIVOLTS and not self._values["bus_sensing"]:
            self._average_bus_sensors(sums)
        if not self._zeroed[2] and bus < _EMPTY_BUS_MILLIVOLTS and not sums[r.SUM_DUTY]:
            if not sums[r.SUM_DUTY + 1]:
                self._zero(2, sums[r.SUM_OUTPUT], count)
            self._shared[r.OUTPUT_ZERO] = self._zeros_q8[2] >> 8
        current = sums[r.SUM_OUTPUT] - (self._zeros_q8[2] * count >> 8)
        milliwatts = current * self._output_scale * bus // (full * 1000) if current > 0 else 0
        readings.bus_millivolts = bus
        readings.output_milliwatts = milliwatts
        readings.speed = (sums[r.SUM_SPEED] * 1000 + (always >> 1)) // always
        readings.dump = sums[r.SUM_DUMP] * 1000 // always
        readings.battery_soc = sums[r.SUM_SOC] * self._soc_scale // full
        switches = self._shared[r.INPUT_SWITCHES]
        readings.tank_full = switches & 1 != 0
        readings.feed_pressure_low = switches & 2 != 0

    def _average_bus_sensors(self, sums: array) -> None:
        """Three sensors of 0.9% read the bus. Their mean is nearer the truth than any one."""
        bus = sums[r.SUM_BUS]
        total, sensors = bus, 1
        for c in (0, 1):
            if abs(sums[r.SUM_STAGE + c] - bus) * 50 <= bus:  # further off, it is absent or broken
                total += sums[r.SUM_STAGE + c]
                sensors += 1
        self._bus_scale = self._values["bus_voltage_full_scale"] * total // (sensors * bus)
        fixed_point.load_bus_levels(self._shared, self._values, self._bus_scale)
        self._until_averaging = _AVERAGING_TICKS - 1

    def _zero(self, index: int, total: int, count: int) -> None:
        mean_q8 = (total << 8) // count
        if mean_q8 <= _MAX_ZERO_Q8:
            self._zeros_q8[index] = mean_q8
            self._zeroed[index] = True
