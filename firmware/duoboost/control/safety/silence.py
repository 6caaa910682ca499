"""Testing that an input which reads no voltage really has none.

An unplugged sensor and a still source read the same. So for a moment the input is given a load: a
turbine its dump resistor, and anything else pulses that are safe at the highest voltage. Current
with no voltage can only be the sensor's fault.
"""

from duoboost.control.readings import TICK_MS, InputReadings

SILENT_MILLIVOLTS = 500
_TRIAL_TICKS = 2
# A free rotor gains 10 V in a few seconds. A panel can wait, and its trial takes the gate.
_TURBINE_REST = 2000 // TICK_MS
_OTHER_REST = 60_000 // TICK_MS
_TURBINE_MILLIAMPS = 1000  # more than a rotor that really gives under 0.5 V can drive
_OTHER_MILLIAMPS = 60  # more than leaves the input capacitors under 0.5 V for two ticks


class Silence:
    def __init__(self) -> None:
        self.testing = False  # load the input in the coming tick
        self._wait = 0
        self._flowed = 0

    def lies(self, source: InputReadings, turbine: bool, may_test: bool) -> bool:
        if source.millivolts >= SILENT_MILLIVOLTS:
            self.testing = False
            self._wait = self._flowed = 0
            return False
        flows = source.milliamps > (_TURBINE_MILLIAMPS if turbine else _OTHER_MILLIAMPS)
        self._flowed = self._flowed + 1 if flows and self.testing else 0
        if not may_test:
            self.testing = False
            return False
        self._wait -= 1
        if self._wait < -_TRIAL_TICKS:
            self._wait = _TURBINE_REST if turbine else _OTHER_REST
        self.testing = self._wait < 0
        return self._flowed >= _TRIAL_TICKS
