"""One input's state machine: whether its gate switches, and at what input-voltage reference.

The state is chosen afresh on each slow tick. docs/understanding/control.md has the diagram.
"""

from array import array

from duoboost.control import converter
from duoboost.control.fast import fixed_point
from duoboost.control.fast import regulator as r
from duoboost.control.fast.gains import FULL_COUNT
from duoboost.control.readings import Readings
from duoboost.control.safety.open_sensor import OpenSensorTest
from duoboost.control.safety.ramped_retry import RampedRetry
from duoboost.control.tracking import make_tracker
from duoboost.control.tracking.tracker import Tracker

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

# The order matters: from SUPPLY on, the gate switches.
INHIBITED = 0  # by a fault, or while the current sensors are zeroed
IDLE = 1  # nothing is connected, or the source is too weak to use, or the turbine is braked
SUPPLY = 2  # a stiff source, which needs no MPPT
MPPT = 3
RETRY = 4  # after a fault: the reference ramps down from open circuit
SENSOR_TEST = 5  # pulses load an input that reads too low to use, to see whether current flows

_FULL_DUMP = 1000  # per mille
# While the input voltage hunts, its loop's Kp is halved and its Ki cut to a sixteenth.
_HUNTING_KP_SHIFT, _HUNTING_KI_SHIFT = 1, 4
# An MPPT scan raises the reference, and the panel's current then charges the input capacitors, by
# 10 mV in a tick for each mA, in place of feeding the bus. With no battery that would starve the
# pump, so the rise in a tick is held to three tenths of that, and a little for a dim panel.
_SLEW_MILLIVOLTS_A_MILLIAMP, _LEAST_SLEW_MILLIVOLTS = 3, 500


class InputControl:
    def __init__(self, c: int, shared: array, readings: Readings) -> None:
        self.state = INHIBITED
        self.tracker: Tracker | None = None
        self.guest_for: Callable[[str, int], Any] | None = None  # gives `Tracker.guest`
        self.dump = 0  # per mille of the time for which it wants the dump load on
        self.slewing = False  # the reference was held under the tracker's in this tick
        self._c, self._shared, self._readings = c, shared, readings
        self._source = readings.wind if c else readings.pv
        self._kind = self._method = converter.NOTHING
        self._retry = RampedRetry()

    def configure(self, values: dict[str, int]) -> None:
        c, shared = self._c, self._shared
        channel = converter.CHANNELS[c]
        kind, method = values[channel + "_source"], values["tracking"]
        if kind != self._kind or method != self._method:
            shared[r.ENABLED + c] = shared[r.VIN_REF_Q4 + c] = 0
            self.tracker = make_tracker(values, channel) if kind > converter.SUPPLY else None
            self._kind, self._method = kind, method
        elif self.tracker:
            self.tracker.configure(values)
        if self.tracker and self.guest_for:
            self.tracker.guest = self.guest_for(channel, kind)
        self._offset = fixed_point.offset(values, channel + "_voltage")
        self._full_scale = values[channel + "_voltage_full_scale"]
        self._kp = fixed_point.vin_proportional_gain(values, self._full_scale)
        self._ki = fixed_point.vin_integral_gain(values, self._full_scale)

    def update(self, faulted: bool, zeroing: bool, test: OpenSensorTest) -> None:
        tracker, shared, c = self.tracker, self._shared, self._c
        self.dump, self.slewing, retrying = 0, False, False
        if tracker:
            tracker.update(self._source, self._readings)
            retrying = self._retry.left > 0
            self._set_reference(tracker, faulted)
            self.dump = tracker.dump

        if faulted or zeroing:
            state = INHIBITED
            if self._kind == converter.TURBINE and not zeroing:
                self.dump = _FULL_DUMP  # the fault may be its voltage sensor, so brake it blind
        elif tracker and tracker.wanted:
            state = RETRY if retrying else MPPT
        else:
            state = SUPPLY if self._kind == converter.SUPPLY else IDLE
        # In a retry the tracker's reference is not the one in force, so it must learn nothing.
        self._source.enabled = state in (SUPPLY, MPPT)

        gate = 1 if state >= SUPPLY else 0
        if test.testing and state != INHIBITED:
            if test.dumping:
                self.dump = _FULL_DUMP
            else:
                state, gate = SENSOR_TEST, r.SENSOR_TEST
                shared[r.VIN_REF_Q4 + c] = 0  # or the low reading would hold the duty at 0
        self.state, shared[r.ENABLED + c] = state, gate

    def _set_reference(self, tracker: Tracker, faulted: bool) -> None:
        source, shared, c = self._source, self._shared, self._c
        millivolts = tracker.voltage_ref
        if faulted:
            self._retry.begin(source.millivolts)
        elif self._retry.left:
            millivolts = max(millivolts, self._retry.voltage_ref())
        if tracker.searching and self._readings.unbacked:
            slew = _SLEW_MILLIVOLTS_A_MILLIAMP * source.milliamps + _LEAST_SLEW_MILLIVOLTS
            if millivolts > source.millivolts + slew:
                millivolts, self.slewing = source.millivolts + slew, True
        counts_q4 = millivolts * (FULL_COUNT << 4) // self._full_scale
        shared[r.VIN_REF_Q4 + c] = counts_q4 + (self._offset << 4)
        detuned = tracker.hunting.detuned
        shared[r.VIN_KP + c] = self._kp >> (_HUNTING_KP_SHIFT if detuned else 0)
        shared[r.VIN_KI + c] = self._ki >> (_HUNTING_KI_SHIFT if detuned else 0) or 1
