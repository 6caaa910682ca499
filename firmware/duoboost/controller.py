"""The supervisor: the 10 Hz slow loop, and the array that it shares with the fast loop."""

from array import array

from duoboost.control.converter import USUAL_WATTS, WITH_CONVERTER
from duoboost.control.fast import fixed_point
from duoboost.control.fast import regulator as r
from duoboost.control.fast.meter import Meter
from duoboost.control.fast.shed_lead import ShedLead
from duoboost.control.input_control import InputControl
from duoboost.control.readings import (
    BATTERY_DISCHARGE,
    MOSTLY,
    RAIL_COUNTS,
    RUN_CONTACT,
    TICK_MS,
    Readings,
)
from duoboost.control.ro import load_manager
from duoboost.control.ro.charge_hold import ChargeHold
from duoboost.control.ro.drive_watch import DriveWatch
from duoboost.control.ro.gauge_watch import GaugeWatch
from duoboost.control.ro.tank_watch import TankWatch
from duoboost.control.ro.water_watch import WaterWatch
from duoboost.control.safety import faults
from duoboost.control.safety.alarms import Alarms
from duoboost.control.safety.protection import Protection
from duoboost.settings.instruments import fitted

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from duoboost.control.charger import Charger
    from duoboost.control.instruments import Instruments
    from duoboost.control.links import Links
    from duoboost.control.safety.hidden_zero import HiddenZeros

__all__ = ["STATES", "Controller"]

# With an RO plant, its own state is shown in place of the three ordinary ones.
_OWN_STATES = ("zeroing", "no_power", "regulating", "limited", "fault", "latched")
ZEROING, NO_POWER, REGULATING, LIMITED, FAULT, LATCHED = range(6)
STATES = _OWN_STATES + tuple(name for name in load_manager.STATES if name not in _OWN_STATES)
_FIRST_CHARGER_STATE = len(STATES)
STATES += ("bulk", "absorption", "float")  # shown by a charger with no RO plant
_LOAD_STATES = tuple(STATES.index(name) for name in load_manager.STATES)
_LOAD_FAULTS = (faults.NONE, faults.FEED_PRESSURE_LOW, faults.RO_LOCKOUT)
_ZEROING_TICKS = 2  # with the gates off, in which the current sensors' zeros are measured
_SETTLING_TICKS = 4  # for the power to recover, after a tick with no gates or a slewed reference
_STALLED_SHARE = 10  # the fast loop has stalled if it ran only one period in so many
_BOTH_INPUTS = 3  # a bit for each


class Controller:
    charger: "Charger | None" = None
    links: "Links | None" = None
    _monitor: "Any" = None  # of those links, and likewise the next
    _modbus: "Any" = None

    def __init__(self, values: dict[str, int]) -> None:
        self.shared = array("i", bytes(4 * r.SIZE))
        self.sums = array("i", bytes(4 * r.SUMS_END))
        self.readings = Readings()
        self.alarms = Alarms(self.readings)
        self.load = load_manager.LoadManager(values)
        self.instruments: Instruments | None = None
        self.inputs = (
            InputControl(0, self.shared, self.readings),
            InputControl(1, self.shared, self.readings),
        )
        self._meter = Meter(self.shared, self.readings)
        self._lead = ShedLead(self.shared)
        self._protection = Protection(self.readings, self.alarms)
        self._zeros: HiddenZeros | None = None
        self._gauge = GaugeWatch()
        self._hold = ChargeHold()
        self._tank = TankWatch()
        self._drive = DriveWatch()
        self._water = WaterWatch()
        self._settling = 0
        self._zeroing = _ZEROING_TICKS
        self.configure(values)

    @property
    def state(self) -> int:
        """An index into STATES."""
        return self.shared[r.STATE]

    @property
    def fault(self) -> int:
        """The code of the gravest fault in force, or 0."""
        return self.shared[r.FAULT]

    def configure(self, values: dict[str, int]) -> None:
        """Take new settings, which `settings.problem` has passed, without stopping."""
        self.has_ro = values["ro_rated_power"] > 0
        self.load_rides_through = values["load_rides_through"] > 0
        self.has_battery = values["battery"] and (self.has_ro or values["battery_capacity"])
        self._watts = values["ro_rated_power"] // 1000 or USUAL_WATTS
        self._fewest_periods = values["loop_rate"] * TICK_MS // 1_000_000 // _STALLED_SHARE
        for each in self.inputs:
            each.configure(values)
        self._configure_charger(values)
        self._meter.configure(values)  # first: a capture triggers on the new set point
        fixed_point.load_settings(self.shared, values)
        self._dead_zone = None
        if values["adc_dead_zone"]:  # a Pico has none, and no heap to spare
            from duoboost.control.safety.dead_zone import DeadZone

            self._dead_zone = DeadZone(values, self.readings)
        self._lead.configure(values)
        self._protection.configure(values)
        self._values = values
        if self._zeros:
            self._zeros.configure(values)
        self._gauge.configure(values)
        self._hold.configure(values)
        self._drive.configure(values)
        self.load.configure(values)
        self._follow_battery()
        self._configure_instruments(values)
        if self._monitor:
            self._monitor.configure(values)

    def fit_links(self, fitted: dict, ports: "Any") -> None:
        """Call it before `recall`. The arguments are those of `Links`."""
        from duoboost.control.links import Links

        self.links = links = Links(self.readings, self.alarms, self.load, fitted, ports)
        self._monitor, self._modbus = links.monitor, links.drive
        self.configure(self._values)

    def _configure_charger(self, values: dict[str, int]) -> None:
        if values["battery"] > WITH_CONVERTER:
            from duoboost.control.charger import Charger

            self.charger = self.charger or Charger(self.readings, self.alarms)
            self.charger.configure(values)
            self.load_rides_through = True
        elif self.charger:
            self.charger, self.readings.charging_millivolts = None, 0

    def _configure_instruments(self, values: dict[str, int]) -> None:
        self._current_limits = self.shared[r.CURRENT_LIMIT : r.CURRENT_LIMIT + 2]
        if fitted(values) and not self.instruments:
            from duoboost.control.instruments import Instruments

            self.instruments = Instruments(self.readings, self.alarms, self.load)
        if self.instruments:
            self.instruments.configure(values, fitted(values))

    def collect(self) -> None:
        """Take the fast loop's sums. Call it with interrupts off, before each `slow_tick`."""
        r.take_sums(self.shared, self.sums)

    def slow_tick(self) -> None:
        alarms, sums, shared = self.alarms, self.sums, self.shared
        alarms.tick()
        if sums[r.COUNT] <= self._fewest_periods:
            self.stop(faults.FAST_LOOP_STALLED)
            return
        self._meter.update(sums)
        if self._dead_zone:
            self._dead_zone.fill(sums)
        else:
            self._fill_hidden_zeros()
        if self._zeroing:
            self._zeroing -= 1
        self._protection.update(sums, not self._zeroing)
        if instruments := self.instruments:
            instruments.measure(shared[r.INPUT_SWITCHES])
            left = 1000 - instruments.heat.derating  # per mille, after thermal derating
            shared[r.CURRENT_LIMIT] = self._current_limits[0] * left // 1000
            shared[r.CURRENT_LIMIT + 1] = self._current_limits[1] * left // 1000
        if self._monitor:
            self._monitor.tick(shared[r.SWITCHES])
        if self.charger:
            self._charge(self.charger)
        if self._modbus:
            self._modbus.listen()
        stops = faults.STOPS_ALL if self._zeroing else alarms.stops
        self.readings.healthy = stops != faults.STOPS_ALL
        shared[r.CROSS_INHIBIT] = _BOTH_INPUTS if alarms.recent(faults.BUS_VOLTAGE_SENSOR) else 0

        self._run_inputs()
        if sums[r.TRIPS]:  # cleared only now, when the slow loop has disabled those gates
            r.clear_trips(shared, sums[r.TRIPS])
        if self.has_ro:
            self._run_load()
        else:
            self._run_without_ro()
        if self._modbus:
            self._modbus.talk(shared[r.SWITCHES])
        self._show_state()

    def _charge(self, charger: "Charger") -> None:
        readings = self.readings
        setpoint = charger.update(self.load.follower.expected(readings), self._monitor)
        if setpoint != readings.charging_millivolts:
            readings.charging_millivolts = setpoint
            self._meter.load_bus_levels()

    def _run_without_ro(self) -> None:
        """A battery behind a converter is then only charged."""
        shared, load = self.shared, self.load
        shared[r.SPEED_WANTED] = switches = 0
        if self.has_battery and not self.charger:
            if self.instruments:
                given = self.readings.output_milliwatts // self._watts
                self.instruments.gauge_battery(shared[r.SWITCHES], given, self.readings.curtailed())
            load.update(self.readings)
            load.follower.measure(self.readings, shared[r.SWITCHES], False)
            self._follow_battery()
            switches = load.switches
        shared[r.SWITCHES] = switches

    def _fill_hidden_zeros(self) -> None:
        """Estimate a current whose zero is below ground. To spare the heap, that code is loaded
        only when a current first reads at the ADC's lower rail."""
        sums, zeros = self.sums, self._zeros
        if not zeros:
            least = min(sums[r.SUM_OUTPUT], sums[r.SUM_CURRENT], sums[r.SUM_CURRENT + 1])
            if least >= RAIL_COUNTS * sums[r.COUNT]:
                return
            from duoboost.control.safety.hidden_zero import HiddenZeros

            self._zeros = zeros = HiddenZeros(self.readings)
            zeros.configure(self._values)
        zeros.fill(sums)

    def stop(self, code: int) -> None:
        """Raise a fault from outside the slow loop, and act on it at once."""
        self.alarms.report(code)
        shared, stops = self.shared, self.alarms.stops
        for c in (0, 1):
            if stops & (faults.STOPS_PV << c):
                shared[r.ENABLED + c] = shared[r.PV_DUTY + c] = 0
        if stops == faults.STOPS_ALL:
            self.pause()
        self._show_state()

    def pause(self) -> None:
        """Turn everything off, so that the next slow tick starts again from rest."""
        shared = self.shared
        shared[r.ENABLED] = shared[r.ENABLED + 1] = shared[r.PV_DUTY] = shared[r.WIND_DUTY] = 0
        shared[r.SPEED_WANTED] = shared[r.SPEED] = shared[r.SWITCHES] = 0
        shared[r.DUMP_WANTED] = shared[r.DUMP] = r.FULL
        self._zeroing = _ZEROING_TICKS

    def skip_tick(self) -> None:
        """Keep the gates off for the coming tick, as a write to flash does. Nothing else stops."""
        self.readings.pv.enabled = self.readings.wind.enabled = False
        for c in (0, 1):
            self.shared[r.ENABLED + c] = 0
            self._protection.inputs[c].sensor_test.restart()
        self._settling = _SETTLING_TICKS

    def clear_faults(self) -> None:
        """End every fault's wait or latch, and an RO lockout. The log is kept."""
        self.alarms.clear()
        self.load.clear()
        if self.instruments:
            self.instruments.clear()
        if self._modbus:
            self._modbus.clear()

    def remember(self) -> dict:
        """What should outlive a reset, as JSON can hold it."""
        return {
            "waits": self.alarms.remember(),
            "load": self.load.remember(),
            "gauge_frozen": self._gauge.frozen,
            "zeros": self._meter.remember(),
            "trackers": [each.tracker.remember() if each.tracker else [] for each in self.inputs],
            "instruments": self.instruments and self.instruments.remember(),
            "drive_fault": self._modbus and self._modbus.waits_for,
        }

    def recall(self, stored: dict) -> None:
        """Call it before the first tick."""
        self.alarms.recall(stored["waits"])
        self.load.recall(stored["load"])
        self._gauge.frozen = stored["gauge_frozen"]
        self._meter.recall(stored["zeros"])
        for each, learnt in zip(self.inputs, stored["trackers"]):
            if each.tracker:
                each.tracker.recall(learnt)
        if self.instruments and stored["instruments"]:
            self.instruments.recall(stored["instruments"])
        if self._modbus:
            self._modbus.waits_for = stored.get("drive_fault") or 0
        self._follow_battery()
        self._show_state()

    def _run_inputs(self) -> None:
        shared, readings = self.shared, self.readings
        readings.unbacked = shared[r.SWITCHES] & (RUN_CONTACT | BATTERY_DISCHARGE) == RUN_CONTACT
        dump, searching = 0, self._settling > 0 or self._drive.inhibited > 0
        if self._settling:
            self._settling -= 1
        for c in (0, 1):
            each, faulted = self.inputs[c], self.alarms.stops & faults.STOPS_PV << c != 0
            each.update(faulted, self._zeroing > 0, self._protection.inputs[c].sensor_test)
            if each.slewing:
                self._settling = _SETTLING_TICKS
            if each.tracker and each.tracker.searching:
                searching = True
            dump = max(dump, each.dump)
        shared[r.DUMP_WANTED] = dump * r.FULL // 1000
        readings.searching = searching

    def _run_load(self) -> None:
        """Powers here are per mille of the RO plant's rating."""
        load, readings, shared, alarms = self.load, self.readings, self.shared, self.alarms
        self._lead.update(readings)
        switches, given = shared[r.SWITCHES], readings.output_milliwatts // self._watts
        expected, spare = load.follower.expected(readings), readings.curtailed()
        valve = self.instruments and self.instruments.watch_plant(switches, expected, given, spare)
        if self.has_battery and not (self.charger or self._monitor):
            if self._gauge.update(readings, switches, expected, given, spare):
                alarms.report(faults.BATTERY_SOC_SENSOR)
            self._hold.update(
                readings, switches, given - expected, load.follower.battery.stop_charge
            )
        if self._tank.implausible(readings.tank_full, load.tank_full):
            alarms.report(faults.TANK_SWITCH)
        if self.charger:  # its cells cannot be switched off, to see what the pump draws alone
            dead = self.charger.drive_is_dead(expected)
        else:
            dead = self._drive.dead(readings, switches, expected, given, spare)
        if dead:
            alarms.report(faults.DRIVE_NOT_DRAWING)
            self._gauge.excuse()
        readings.pump_inhibited = alarms.stops & faults.STOPS_PUMP != 0

        if self.charger and self.charger.flat:
            readings.pump_inhibited = True
        load.update(readings)
        if self._water.dry(readings, load, given):
            alarms.report(faults.NO_WATER)
            if self._water.forgets():
                self._forget()
        shared[r.SPEED_WANTED] = load.speed * r.FULL // 1000
        shared[r.SWITCHES] = load.switches & ~self._drive.inhibited | (valve or 0)
        readings.fragile = load.fragile
        self._follow_battery()
        if load.fault:
            alarms.report(_LOAD_FAULTS[load.fault])

    def _forget(self) -> None:
        """Go back to the settings, in case something that was learnt is what stops the water."""
        self.load.forget()
        for each in self.inputs:
            if each.tracker:
                each.tracker.forget()

    def _follow_battery(self) -> None:
        """Move the bus's levels, to leave room for the battery converter's threshold."""
        shift = self.load.follower.levels.shift
        if shift != self.readings.bus_shift:
            self.readings.bus_shift = shift
            self._meter.load_bus_levels()

    def _show_state(self) -> None:
        alarms, pv, wind = self.alarms, self.readings.pv, self.readings.wind
        stops = alarms.stops
        if stops == faults.STOPS_ALL or (
            stops & faults.STOPS_INPUTS and not (pv.enabled or wind.enabled)
        ):
            state = LATCHED if alarms.latched else FAULT
        elif self._zeroing:
            state = ZEROING
        elif self.has_ro:
            state = _LOAD_STATES[self.load.state]
        elif self.charger and (pv.enabled or wind.enabled):
            state = _FIRST_CHARGER_STATE + self.charger.state
        elif pv.limited < MOSTLY or wind.limited < MOSTLY:
            state = REGULATING
        else:
            state = LIMITED if pv.duty or wind.duty else NO_POWER
        self.shared[r.STATE] = state
        self.shared[r.FAULT] = alarms.worst
