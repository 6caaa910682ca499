"""The pump's state machine: when the RO plant starts, stops, flushes and locks out.

Each state has a function that is called on every slow tick and returns the next state. `_enter`
alone changes the state, and does what goes with the change. docs/understanding/ro-plant.md has the
diagram, and load_follower.py decides how hard a running pump runs. Times are slow ticks.
"""

from duoboost.control.readings import (
    BATTERY_CHARGE,
    BATTERY_DISCHARGE,
    FLUSH_VALVE,
    RUN_CONTACT,
    TICK_MS,
    Readings,
)
from duoboost.control.ro.load_follower import HYSTERESIS, RATED, SPEED_NOISE, LoadFollower
from duoboost.control.ro.load_rule import TRAIN_STEPS
from duoboost.control.ro.pump_timers import Debounce, Flush
from duoboost.control.start_guard import CLOCK_MASK, RecentEvents, StartGuard

# The order matters: from RAMP_UP on, the run contact is closed.
# fmt: off
STATES = (
    "no_plant", "lockout", "low_feed", "flushing", "tank_full", "resting", "waiting",
    "start_delay", "ramp_up", "on_battery", "following", "full_load", "ramp_down",
)
(
    NO_PLANT, LOCKOUT, LOW_FEED, FLUSHING, TANK_FULL, RESTING, WAITING,
    START_DELAY, RAMP_UP, ON_BATTERY, FOLLOWING, FULL_LOAD, RAMP_DOWN,
) = range(len(STATES))
# fmt: on

LOW_FEED_FAULT = 1
LOCKOUT_FAULT = 2

_NOTICE_TICKS = 1000 // TICK_MS  # before a start, in which memory.py writes it to flash
_MOST_DOUBLINGS = 3  # of a lockout's time


class LoadManager:
    def __init__(self, values: dict[str, int]) -> None:
        self.state = WAITING
        self.speed = 0  # per mille
        self.switches = 0
        self.fragile = False  # a dip in power would stop the pump
        self.fault = 0
        self.starts = 0
        self.news = False  # something has happened that is worth a write to flash
        self.flushed = False  # that write can wait: at worst, a reset repeats the flush
        self.paused = 0  # ticks for which an operator keeps the pump off
        self.held = False  # the drive's link keeps it off, for want of a battery
        self.dipping = False  # it slows to rest with its contact closed, and waits for `resume`
        self.tank_full = False  # the switch, debounced in both directions
        self.follower = LoadFollower()
        self._tank, self._feed_low = Debounce(), Debounce()
        self._flush = Flush()
        self._guard = StartGuard()
        self._feed_faults = RecentEvents()
        self._lockouts = 0  # since the last run that lasted
        self._now = 0
        self._timer = 0  # what is left of a start delay, a retry delay or a lockout
        self._run_left = 0  # of the minimum run
        self._next_rest = self._last_rest = 0
        self._on_charge = False  # the battery could feed a start at the last look
        self.configure(values)

    def configure(self, values: dict[str, int]) -> None:
        follower, step = self.follower, self.follower.step
        self._values = values
        self._switch_delay = self._ticks("ro_switch_delay")
        self._guard.starts_per_hour = values["ro_starts_per_hour"] // 1000
        self._flush.configure(values)
        follower.configure(values)
        fitted = values["ro_rated_power"] >= 1000
        if self.state == NO_PLANT or not fitted:
            self._enter(WAITING if fitted else NO_PLANT)
            self.fault = self._flush.left = 0
        elif follower.running and follower.step != step:
            self.dipping = False
            self._enter(RAMP_DOWN)  # trains are not taken into or out of use under pressure

    def update(self, readings: Readings) -> None:
        follower = self.follower
        self._now = (self._now + 1) & CLOCK_MASK
        if self.paused:
            self.paused -= 1
        follower.battery.update(readings.battery_soc)
        if self.state != NO_PLANT:
            tank, feed_low = self._tank, self._feed_low
            if readings.tank_full or tank.ticks:
                tank.update(readings.tank_full, self._switch_delay)
                self.tank_full = tank.ticks > 0 if self.tank_full else tank.closed
            if readings.feed_pressure_low or feed_low.ticks:
                feed_low.update(readings.feed_pressure_low, self._switch_delay)
            follower.measure(readings, self.switches, self.state == FOLLOWING)
            if not follower.running:
                self._timer = max(self._timer - 1, 0)
            elif self._run_left:
                self._run_left -= 1
            elif self.state != RAMP_UP:
                self._lockouts = 0
            self._enter(self._next_state(readings))

        switches = follower.battery.allowed if readings.healthy else 0
        if follower.running:
            switches |= RUN_CONTACT | (follower.trains.switches if follower.trains else 0)
        elif self.state != START_DELAY:
            switches &= BATTERY_CHARGE  # the battery is not spent on holding up an idle bus
            if self._flush.left:
                switches |= FLUSH_VALVE
        self.switches = switches
        self.speed = follower.pump.reference
        self.fragile = self.state == RAMP_UP and not switches & BATTERY_DISCHARGE

    # The states.

    def _next_state(self, readings: Readings) -> int:
        state = self.state
        if state >= RAMP_UP:
            if stop := self._emergency_stop(readings):
                return stop
            return self._ramp_down(readings) if state == RAMP_DOWN else self._running(readings)
        if state == START_DELAY:
            return self._start_delay(readings)
        if state == FLUSHING:
            return self._flushing(readings)
        if state == LOW_FEED:
            return self._low_feed(readings)
        if state == LOCKOUT:
            return self._lockout(readings)
        return self._stopped(readings)

    def _stopped(self, readings: Readings) -> int:
        """TANK_FULL, RESTING and WAITING name what stands in the way of a start."""
        self._flush.count_idle()
        if not readings.feed_pressure_low:
            self.fault = 0
        if self.tank_full:
            state = TANK_FULL
        elif not self._rested():
            state = RESTING
        elif not self._may_start(readings):
            state = WAITING
        elif readings.feed_pressure_low and self._feed_low.closed:
            return self._feed_fault()
        else:
            return START_DELAY
        return FLUSHING if self._flush.begin(self._feed_low) else state

    def _start_delay(self, readings: Readings) -> int:
        state = self._stopped(readings)
        busy = self._timer or self._feed_low.ticks or self._tank.ticks
        ready = state == START_DELAY and not busy and self.follower.sag(readings) <= 0
        return RAMP_UP if ready else state

    def _flushing(self, readings: Readings) -> int:
        if self._flush.advance(self._feed_low, not readings.feed_pressure_low):
            self.flushed = True
        return FLUSHING if self._flush.left else self._stopped(readings)

    def _low_feed(self, readings: Readings) -> int:
        if self._timer:
            self._feed_low.reset()
            return LOW_FEED
        state = self._stopped(readings)
        # The retry looks at the switch first, so the pump is never started dry.
        return LOW_FEED if state == START_DELAY and readings.feed_pressure_low else state

    def _lockout(self, readings: Readings) -> int:
        flush = self._flush
        if flush.advance(self._feed_low, not readings.feed_pressure_low):
            self.flushed = True
        if self._timer or not self._ticks("ro_lockout_time"):  # with no time set, it never ends
            if not flush.begin(self._feed_low):
                flush.count_idle()
            return LOCKOUT
        self._feed_faults = RecentEvents()
        self.fault, self.news = LOW_FEED_FAULT if readings.feed_pressure_low else 0, True
        return FLUSHING if flush.left else self._low_feed(readings)

    def _emergency_stop(self, readings: Readings) -> int:
        """Every running state's exits that open the contact with no ramp. 0 if none applies."""
        if self._feed_low.closed:
            self._next_rest = 0  # the retry delay stands in for the rest
            return self._feed_fault()
        if readings.pump_inhibited or not readings.healthy or self.follower.bus_lost(readings):
            self._back_off()
            return RESTING
        return 0

    def _running(self, readings: Readings) -> int:
        """RAMP_UP until the least speed. Then ON_BATTERY, FOLLOWING or FULL_LOAD, by the power."""
        state, follower, ramping = self.state, self.follower, self.state == RAMP_UP
        if self.tank_full or self.paused or self.held:
            return RAMP_DOWN
        if readings.searching:  # the power is low on purpose for a moment, as in an MPPT scan
            return state
        may_stop = ramping or not self._run_left
        if not follower.follow(readings, self.switches, may_stop, ramping, self._now):
            self._back_off()
            return RAMP_DOWN
        if ramping and not follower.at_least_speed(readings.speed):
            return RAMP_UP

        self._flush.in_brine = True
        low = follower.minimum - (0 if state == ON_BATTERY else HYSTERESIS)
        if follower.available < low and self.switches & BATTERY_DISCHARGE:
            return ON_BATTERY
        full = readings.speed >= RATED - (HYSTERESIS if state == FULL_LOAD else SPEED_NOISE)
        some_off = follower.trains and 0 < follower.trains.steps < TRAIN_STEPS
        return FULL_LOAD if full and not some_off else FOLLOWING

    def _ramp_down(self, readings: Readings) -> int:
        pump = self.follower.pump
        pump.approach(0, self.follower.shed_speed(readings))
        return RAMP_DOWN if pump.reference or self.dipping else RESTING

    def _enter(self, state: int) -> None:
        before, self.state = self.state, state
        if state == START_DELAY != before:
            self._timer = self._ticks("ro_start_delay")
        elif before < RAMP_UP <= state:
            self.starts += 1
            self._guard.started(self._now)
            self._run_left, self._next_rest = self._ticks("ro_min_run"), self._ticks("ro_min_rest")
            self._flush.idle = 0
            self.follower.start(self._now)
        elif state < RAMP_UP <= before:
            self._guard.stopped(self._now, self._next_rest)
            self._last_rest, self.news, self.dipping = self._next_rest, True, False
            self.follower.stop(self._now)

    # What the states share.

    def _ticks(self, setting: str) -> int:
        return self._values[setting] // TICK_MS

    def _rested(self) -> bool:
        trains = self.follower.trains
        return self._guard.allows(self._now) and (not trains or trains.ready(self._now))

    def _may_start(self, readings: Readings) -> bool:
        follower = self.follower
        if readings.pump_inhibited or self.paused or self.held or not readings.healthy:
            return False
        if follower.power.spare:  # a curtailed source hides its power, so only a start can tell
            return True
        # In the start delay the battery holds the bus, and may then fall under its resume level.
        drawing = self.state == START_DELAY and self._on_charge
        self._on_charge = follower.on_charge(readings, drawing)
        return follower.can_start(self._on_charge)

    def _back_off(self) -> None:
        """Double the rest after each run that lack of power, or a fault, cut short."""
        if self._run_left or self.state == RAMP_UP:
            rest = max(2 * self._last_rest, self._ticks("ro_min_rest"))
            self._next_rest = min(rest, self._ticks("ro_max_rest"))

    def _feed_fault(self) -> int:
        self._feed_faults.add(self._now)
        recent = self._feed_faults.count(self._now, self._ticks("ro_lockout_window"))
        if recent < self._values["ro_lockout_faults"] // 1000:
            self.fault, self._timer = LOW_FEED_FAULT, self._ticks("ro_retry_delay")
            return LOW_FEED
        self.fault, self.news = LOCKOUT_FAULT, True
        self._timer = self._ticks("ro_lockout_time") << self._lockouts
        self._lockouts = min(self._lockouts + 1, _MOST_DOUBLINGS)
        return LOCKOUT

    # Questions and commands from outside.

    def working(self) -> bool:
        """Whether it is making water, between its two ramps."""
        return RAMP_UP < self.state < RAMP_DOWN

    def starting(self) -> bool:
        return self.state == START_DELAY and self._timer <= _NOTICE_TICKS

    def overdue(self) -> bool:
        """Whether the start delay has run out, and the pump has still not started."""
        return self.state == START_DELAY and not self._timer

    def waiting(self) -> bool:
        """Whether the pump must stand until some time has passed."""
        return not self._rested() or (self.state in (LOCKOUT, LOW_FEED) and self._timer > 0)

    def dip(self) -> None:
        """Slow to rest, so that the gates can be off for a write to flash."""
        if self.working():
            self.dipping = True
            self._enter(RAMP_DOWN)

    def resume(self) -> None:
        self.dipping, self.follower.shortage = False, 0
        self._enter(RAMP_UP)

    def clear(self) -> None:
        """End a lockout, once someone has seen to the feed."""
        self._feed_faults, self._lockouts = RecentEvents(), 0
        if self.state == LOCKOUT:
            self.fault, self.news = 0, True
            self._feed_low.reset()
            self._enter(FLUSHING if self._flush.left else WAITING)

    def forget(self) -> None:
        """Drop what was learnt."""
        self.follower.levels.forget()
        self.follower.power.trim = self._last_rest = 0

    def remember(self) -> dict:
        now, follower = self._now, self.follower
        fault = self.fault if self.state in (LOCKOUT, LOW_FEED) else 0
        return {
            "running": follower.running or self.starting(),
            "flush": [self._flush.in_brine, self._flush.idle],
            "starts": self._guard.remember(now),
            "trains": follower.trains.remember(now) if follower.trains else [[0]] * 3,
            "backoff": self._last_rest,
            "feed": [fault, self._timer, self._lockouts],
            "feed_faults": self._feed_faults.ages(now),
            "knee": follower.levels.remember(),
            "trim": follower.power.trim,
            "paused": self.paused,
        }

    def recall(self, stored: dict) -> None:
        """A pump that may have been running is taken to have started, and stopped, just now."""
        now, follower, running, starts = (
            self._now,
            self.follower,
            stored["running"],
            stored["starts"],
        )
        if running:
            starts = [self._ticks("ro_min_rest")] + starts[1:] + [0]
        self._guard.recall(now, starts)
        if follower.trains:
            follower.trains.recall(now, stored["trains"], running and follower.step > 0)
        in_brine, self._flush.idle = stored["flush"]
        self._flush.in_brine = in_brine or running
        self._last_rest, follower.power.trim = stored["backoff"], stored["trim"]
        self.paused = stored["paused"]
        self._feed_faults.recall(now, stored["feed_faults"])
        follower.levels.recall(stored["knee"])
        fault, timer, self._lockouts = stored["feed"]
        if fault and self.state != NO_PLANT:
            self.fault, self._timer = fault, timer
            self._enter(LOCKOUT if fault == LOCKOUT_FAULT else LOW_FEED)
