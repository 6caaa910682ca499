"""The fast loop's trips, and the plausibility checks that span the whole converter.

input_watch.py checks each input. alarms.py decides what a fault stops, and for how long.
"""

from array import array

from duoboost.control import converter
from duoboost.control.converter import scaled
from duoboost.control.fast import regulator as r
from duoboost.control.fast.bus_sensors import stages_agree
from duoboost.control.readings import DNL_CODE, TICK_MS, Readings
from duoboost.control.safety import faults
from duoboost.control.safety.alarms import Alarms
from duoboost.control.safety.input_watch import PERSISTS, InputWatch

# Two sensors of the bus disagree in a tick if they differed in this many periods, which is more
# than a multiplexer's delay explains, and in one period of so many, which is more than spikes do.
_DISAGREED_PERIODS, _DISAGREED_SHARE = 8, 16
_OUTVOTED_SHARE = 50  # a mean within 1/50 of a stage's is within two sensors' gain errors
_HIGH_25THS = 26  # a bus sensor 4% over a stage's reads high

_TOP_CODE = 4095
_DNL_MASK = 1023  # the DNL spikes are 1024 codes apart

# A low bus is judged while an input feeds it this current, and it rises by no more than this in a
# tick: else its capacitors are simply charging.
_LOW_BUS_MILLIVOLTS, _FED_MILLIAMPS, _RISING_MILLIVOLTS = 60_000, 30, 300
_OUTPUT_MILLIAMPS = 10  # for each stage: less may be the output sensor's noise
_SHORT_OHMS = 40  # for two stages: a tenth of the design load's resistance
_SHORT_TICKS = 2
# This charge into a stage, in mA times ticks, raises even 10 mF on the bus by this voltage. It is
# counted over at least this many ticks.
_CHARGE, _CHARGED_MILLIVOLTS, _CHARGE_TICKS = 1200, 2000, 3

# The power balance. The output must be from 2/5 of the input, less the slack, to 11/10 of it, plus
# what the output sensor's zero may have drifted by.
_LEAST_FIFTHS, _MOST_TENTHS = 2, 11
_SLACK_MILLIWATTS = 8000  # for each stage: the input capacitors, the bleeder and sensors' offsets
_ZERO_DRIFT_VOLTS = 8  # 4% of 200 V: times the sensor's range, the power of a drift of 4%
_IDLE_DRIFTS = 3  # with the gates idle, more is allowed while the zero is measured again
_WORKING_TENTHS = 9  # of the set point: a lower bus may be storing the missing power
_SAGGING_PERCENT = 96  # of the set point: under this, the inputs should be giving all they can
_NO_MILLIWATTS = 500  # for each stage: an output under this points to the output current sensor
_UNBALANCED_TICKS = 2 * PERSISTS


class Protection:
    def __init__(self, readings: Readings, alarms: Alarms) -> None:
        self._readings = readings
        self._alarms = alarms
        self.inputs = (InputWatch(0, readings, alarms), InputWatch(1, readings, alarms))
        self._last_means = [0] * r.SUMS_END
        self._flat_ticks = [0] * r.SUMS_END
        self._unbalanced = 0
        self._shorted = 0
        self._missing_charge = 0
        self._disagreed = False  # in the last tick

    def configure(self, values: dict[str, int]) -> None:
        self._bus_trip = values["bus_trip"]
        self._working_bus = values["bus_setpoint"] * _WORKING_TENTHS // 10
        self._sagging_bus = values["bus_setpoint"] * _SAGGING_PERCENT // 100
        self._stuck_ticks = values["stuck_time"] // TICK_MS
        self._stages = (values["pv_stages"] // 1000, values["wind_stages"] // 1000)
        self._zero_milliwatts = scaled(
            values, values["output_current_full_scale"] * _ZERO_DRIFT_VOLTS
        )
        self._values = values
        watched = [
            (r.SUM_BUS, faults.BUS_VOLTAGE_SENSOR),
            (r.SUM_OUTPUT, faults.OUTPUT_CURRENT_SENSOR),
        ]
        if values["battery"] and not values["battery_gauge"]:
            watched.append((r.SUM_SOC, faults.BATTERY_SOC_SENSOR))
        for c, watch in enumerate(self.inputs):
            watch.configure(values)
            if watch.kind != converter.NOTHING:
                watched.append((r.SUM_VOLTAGE + c, faults.VOLTAGE_SENSOR + c * faults.PER_INPUT))
                watched.append((r.SUM_CURRENT + c, faults.CURRENT_SENSOR + c * faults.PER_INPUT))
        self._watched = watched if self._stuck_ticks else []

    def update(self, sums: array, zeroed: bool = True) -> None:
        trips = sums[r.TRIPS]
        if trips & r.TRIP_STALL:
            self._alarms.report(faults.SLOW_LOOP_STALLED)
        if trips & r.TRIP_SHORT and not self._into_cells():
            self._alarms.report(faults.SHORT_CIRCUIT)
        elif not self._voltage_sensors_disagree(sums) and (
            trips & r.TRIP_BUS or self._readings.bus_millivolts > self._bus_trip
        ):
            self._alarms.report(faults.BUS_OVERVOLTAGE)
        for c in (0, 1):
            if self.inputs[c].kind != converter.NOTHING:
                self.inputs[c].update(trips, zeroed)
        self._check_flat(sums)
        self._check_low_bus()
        self._check_power()
        self._readings.bus_sensor_failed = self._alarms.holds(faults.BUS_VOLTAGE_SENSOR)

    def _into_cells(self) -> bool:
        """A BMS that closes empties the bus's capacitors into its cells. A short leaves no bus."""
        on_bus = self._values["battery"] > converter.WITH_CONVERTER
        return on_bus and self._readings.bus_millivolts > self._working_bus >> 1

    def _report_bus_sensor(self, sums: array) -> None:
        """Run on with the two stages' sensors if they agree, and both inputs are in use.

        An unused input may have no sensor. A bus sensor that reads high may be showing a real
        over-voltage, so that stops everything.
        """
        fitted = converter.NOTHING not in (self.inputs[0].kind, self.inputs[1].kind)
        high = sums[r.SUM_BUS] * 25 > sums[r.SUM_STAGE] * _HIGH_25THS
        run_on = fitted and stages_agree(sums) and not high
        self._alarms.report(
            faults.BUS_VOLTAGE_SENSOR, faults.NOTICE if run_on else faults.STOPS_ALL
        )

    def _voltage_sensors_disagree(self, sums: array) -> bool:
        """Three sensors read the bus, so two outvote one. True when the bus's own is outvoted."""
        often = max(_DISAGREED_PERIODS, sums[r.COUNT] // _DISAGREED_SHARE)
        pv, wind = sums[r.SUM_DISAGREED] >= often, sums[r.SUM_DISAGREED + 1] >= often
        disagreed_before, self._disagreed = self._disagreed, pv or wind
        if not self._disagreed:
            return False
        pv_watch, wind_watch = self.inputs
        pv_votes = pv_watch.kind != converter.NOTHING
        wind_votes = wind_watch.kind != converter.NOTHING
        # An error near the margin may show against one stage only. Then the means decide.
        bus, pv_sum, wind_sum = sums[r.SUM_BUS], sums[r.SUM_STAGE], sums[r.SUM_STAGE + 1]
        apart = min(abs(pv_sum - bus), abs(wind_sum - bus))
        outvoted = apart > abs(pv_sum - wind_sum) and apart * _OUTVOTED_SHARE > bus
        if (outvoted or (pv and wind) or self._readings.bus_sensor_failed) and (
            pv_votes or wind_votes
        ):
            self._report_bus_sensor(sums)
            return True
        if not disagreed_before:  # an error that began late in this tick barely shows in the means
            return False
        if pv and pv_votes:
            pv_watch.report(faults.STAGE_SENSOR)
        if wind and wind_votes:
            wind_watch.report(faults.STAGE_SENSOR)
        return False

    def _check_flat(self, sums: array) -> None:
        """Stuck sensors: a live reading carries noise, except at the rails and in a DNL spike."""
        count = sums[r.COUNT]
        for slot, code in self._watched:
            total = sums[slot]
            if total % count:
                self._flat_ticks[slot] = 0
                continue
            mean = total // count
            same = mean == self._last_means[slot] and 0 < mean < _TOP_CODE
            same = same and mean & _DNL_MASK != DNL_CODE
            self._last_means[slot] = mean
            self._flat_ticks[slot] = self._flat_ticks[slot] + 1 if same else 0
            if self._flat_ticks[slot] < self._stuck_ticks:
                continue
            if slot == r.SUM_BUS:
                self._report_bus_sensor(sums)
            else:
                self._alarms.report(code)
            if slot == r.SUM_SOC:
                self._readings.battery_soc = 0

    def _check_low_bus(self) -> None:
        """A bus that stays low while the gates switch is shorted, or all its sensors are dead."""
        readings = self._readings
        bus, pv, wind = readings.bus_millivolts, readings.pv, readings.wind
        fed = pv.duty and pv.milliamps > _FED_MILLIAMPS
        fed = fed or (wind.duty and wind.milliamps > _FED_MILLIAMPS)
        values = self._values
        low = fed and bus < scaled(values, _LOW_BUS_MILLIVOLTS)
        if not low or readings.bus_rise > scaled(values, _RISING_MILLIVOLTS):
            self._shorted = self._missing_charge = 0
            return
        # The same power on a 200 V bus would be this current.
        stages, milliamps = sum(self._stages), scaled(values, readings.output_milliamps)
        flows = milliamps > _OUTPUT_MILLIAMPS * stages
        shorted = flows and bus * 2 < scaled(values, milliamps * _SHORT_OHMS * 4 // stages)
        self._shorted = self._shorted + 1 if shorted else 0
        if self._shorted >= _SHORT_TICKS:
            self._alarms.report(faults.SHORT_CIRCUIT)
        if bus >= _CHARGED_MILLIVOLTS or flows:
            self._missing_charge = 0
        elif not readings.bus_hidden:
            self._missing_charge += min(pv.milliamps + wind.milliamps, _CHARGE // _CHARGE_TICKS)
        if self._missing_charge >= _CHARGE:
            self._alarms.report(faults.BUS_VOLTAGE_SENSOR)

    def _check_power(self) -> None:
        """Plausibility check: the output power against the inputs'."""
        readings = self._readings
        pv_stages, wind_stages = self._stages
        stages = pv_stages + wind_stages
        bus = readings.bus_millivolts - min(readings.bus_shift, 0)
        power_out = readings.output_milliwatts
        working = bus >= self._working_bus

        pv, wind = readings.pv, readings.wind
        power_in = pv.microwatts // 1000 * pv_stages if pv.duty or pv.bypassed else 0
        if wind.duty or wind.bypassed:
            power_in += wind.microwatts // 1000 * wind_stages
        slack = _SLACK_MILLIWATTS * stages
        # The dump load's power passes the input sensor but not the converter.
        too_little = (
            working and power_out + slack < power_in * _LEAST_FIFTHS // 5 and not readings.dump
        )
        if bus < self._sagging_bus and not too_little:
            too_little = self.inputs[0].draws_too_little() or self.inputs[1].draws_too_little()
        idle = not (pv.duty or wind.duty)
        drift = self._zero_milliwatts * (_IDLE_DRIFTS if idle else 1)
        too_much = power_out - drift > power_in * _MOST_TENTHS // 10
        if too_little or too_much:
            self._unbalanced += 1
            if self._unbalanced >= _UNBALANCED_TICKS:
                no_output = idle or power_out < _NO_MILLIWATTS * stages
                self._alarms.report(
                    faults.OUTPUT_CURRENT_SENSOR if no_output else faults.POWER_MISMATCH
                )
        else:
            self._unbalanced = 0
