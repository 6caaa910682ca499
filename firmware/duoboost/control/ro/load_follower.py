"""Load following: how hard the RO plant runs on the power on offer, and when that is too little.

Powers and speeds are per mille of the plant's rated ones, and times are slow ticks.
"""

from duoboost.control.converter import SHED_BAND_MILLIVOLTS, USUAL_WATTS, scaled
from duoboost.control.readings import BATTERY_CHARGE, BATTERY_DISCHARGE, TICK_MS, Readings
from duoboost.control.ro.battery_levels import BatteryLevels
from duoboost.control.ro.battery_limits import BatteryLimits
from duoboost.control.ro.load_rule import TRAIN_STEPS, battery_usable, load_range, load_rule
from duoboost.control.ro.power_estimate import PowerEstimate
from duoboost.control.ro.pump_speed import PumpSpeed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from duoboost.control.ro.trains import Trains

RATED = 1000
HYSTERESIS = 20  # between two regimes of running, so that the state does not chatter
SPEED_NOISE = 5  # the fast loop is shedding only when it takes more than this from the speed
_START_MARGIN = 50  # a start needs this much more than the least load
_BUS_LOST_QUARTERS = 5  # of the shedding band, under shed_voltage: shedding has not held the bus
_DRAINING = 100  # a pump that draws this much more than the sources give is on the battery
_NO_POWER = 20  # the sources give no more than the output current's error
_DRIVE_TICKS = 1500 // TICK_MS  # in which any usable drive has shed its load


class LoadFollower:
    def __init__(self) -> None:
        self.running = False  # the pump's contact is closed
        self.available = 0  # the power on offer
        self.most_speed = RATED  # lower to hold the pressure, or while an instrument is tested
        self.step = 0  # the load of a fifth of the trains, or 0 if the plant is not modular
        self.levels = BatteryLevels()
        self.battery = BatteryLimits()
        self.power = PowerEstimate()
        self.pump = PumpSpeed()
        self.trains: Trains | None = None  # loaded only for a modular plant, to spare the heap
        self.shortage = 0  # ticks with too little power, less those with enough
        self._sagging = 0  # ticks for which the bus has been under the shedding band

    def configure(self, values: dict[str, int]) -> None:
        self._watts = values["ro_rated_power"] // 1000 or USUAL_WATTS
        self._band = scaled(values, SHED_BAND_MILLIVOLTS)
        self._least, self.step = load_range(values["ro_strategy"], RATED, values["ro_min_load"])
        self._shed_voltage = values["shed_voltage"]
        self._ride_through = values["ro_ride_through"] // TICK_MS
        self.levels.configure(values)
        self.battery.configure(values)
        self.pump.configure(values)
        if self.step and not self.trains:
            from duoboost.control.ro.trains import Trains

            self.trains = Trains()
        if self.trains:
            self.trains.configure(values)
        self.keep_above(0)

    def keep_above(self, load: int) -> int:
        """Never run under this load. Returns the least load now. Trains have only one speed."""
        self.minimum = self._least if self.step else min(max(self._least, load), RATED)
        self.power.configure(self._watts, self.minimum, self.step)
        self._least_speed = RATED if self.step else self.pump.for_load(self.minimum)
        return self.minimum

    def expected(self, readings: Readings) -> int:
        """The load that the pump should have drawn in the last tick."""
        return self.of_trains(self.pump.load_at(readings.speed)) if self.running else 0

    def expected_flow(self, readings: Readings) -> int:
        """The mL/h that a clean membrane makes at the last tick's speed."""
        if not self.running or readings.feed_pressure_low:
            return 0
        return self.of_trains(self.pump.flow_at(readings.speed))

    def of_trains(self, whole: int) -> int:
        return whole * self.trains.steps // TRAIN_STEPS if self.step and self.trains else whole

    def sag(self, readings: Readings) -> int:
        """mV by which the bus is under the level at which shedding begins."""
        return self._shed_voltage + self.levels.shed_shift - readings.bus_millivolts

    def carried(self, readings: Readings) -> bool:
        """Whether the bus held the pump's whole load in the last tick."""
        return self.sag(readings) <= 0 and readings.speed >= self.pump.reference - HYSTERESIS

    def at_least_speed(self, speed: int) -> bool:
        return speed >= min(self._least_speed, self.most_speed) - SPEED_NOISE

    def shed_speed(self, readings: Readings) -> int:
        """The speed after shedding. On a high bus only noise or a brief dip sheds: ignore that."""
        low = self.sag(readings) > -self._band
        return readings.speed if low else self.pump.reference

    def on_charge(self, readings: Readings, drawing: bool) -> bool:
        """Whether the battery may feed the pump. To begin `drawing` takes more than to go on."""
        battery = self.battery
        return battery.fitted and battery_usable(
            readings.battery_soc, drawing, battery.empty, battery.resume
        )

    def can_start(self, on_charge: bool) -> bool:
        return load_rule(self.available - _START_MARGIN, RATED, self.minimum, 0, on_charge) > 0

    def has_power(self, readings: Readings, given: int) -> bool:
        """Whether the battery, or what the converter gives, is clearly enough for a start."""
        return given > self.minimum + 2 * _START_MARGIN or self.on_charge(readings, False)

    def measure(self, readings: Readings, switches: int, following: bool) -> None:
        """Estimate the power on offer, and learn the battery's levels and the estimate's error."""
        power = self.power
        self.available = power.update(readings)
        if self.battery.fitted and not readings.searching:
            charging = readings.output_milliwatts // self._watts - self.expected(readings)
            shed = self.shed_speed(readings) < self.pump.reference - SPEED_NOISE
            self.levels.update(readings, switches, charging, power.spare, self.running, shed)
            power.balance(readings.battery_soc, following and not (self.step or power.spare))

    def start(self, now: int) -> None:
        self.running, self.shortage, self._sagging = True, 0, 0
        if self.step and self.trains:
            self.trains.switch(1, now)

    def stop(self, now: int) -> None:
        self.running = False
        self.pump.drop()
        if self.trains:
            self.trains.switch(0, now)

    def bus_lost(self, readings: Readings) -> bool:
        """A drive sheds late, so a low bus is given time, unless it is unfed and not rising."""
        lost = self._band * _BUS_LOST_QUARTERS // 4
        if self.sag(readings) <= lost * (2 if readings.searching else 1):
            self._sagging = 0
            return False
        self._sagging += 1
        unfed = readings.output_milliwatts // self._watts < _NO_POWER and readings.bus_rise <= 0
        return unfed or self._sagging > _DRIVE_TICKS

    def follow(
        self, readings: Readings, switches: int, may_stop: bool, ramping: bool, now: int
    ) -> bool:
        """One tick of load following. Returns False, and moves nothing, if the pump must stop.

        A shortage that outlasts the ride-through counts only if the pump `may_stop`. While it is
        `ramping` up, no further train is switched in.
        """
        pump, available, minimum = self.pump, self.available, self.minimum
        load = load_rule(available, RATED, minimum, self.step, self.on_charge(readings, True))
        left = self.shed_speed(readings)
        shed = left < pump.reference - SPEED_NOISE
        starved = shed and not self.at_least_speed(left)
        if starved or not load:
            self.shortage = min(self.shortage, self._ride_through) + 1
        elif self.shortage:
            self.shortage -= 1
        if may_stop and self.shortage > self._ride_through:
            return False
        # A small battery cannot last out the ride-through: it needs what it has for the ramp down.
        spent = readings.battery_soc <= self.battery.stop_charge and available < minimum // 2
        if spent and switches & BATTERY_DISCHARGE:
            return False

        if self.step and self.trains and not ramping:
            steps = min(load // self.step, self.trains.steps - 1 if starved else RATED)
            self.trains.follow(max(steps, 1), not self.power.spare, now)
        # With no battery making up the difference, ask for full speed: the fast loop's shedding
        # then finds the sources' limit exactly. With one, that would drain the battery.
        unbacked = shed and available > self.expected(readings) - _DRAINING
        # With the battery full, the measured power is the pump's own draw. If it reads a little
        # low, following it would slow the pump for ever.
        curtailed = self.power.spare and not switches & BATTERY_CHARGE
        if self.step or unbacked or curtailed or not self.battery.fitted:
            speed = RATED
        else:
            speed = pump.for_load(max(load, minimum))
        pump.approach(min(speed, self.most_speed), left)
        return True
