"""What every MPPT shares: its outputs, and the back-off that rests a source too weak to use.

A tracker runs once in each slow tick of 0.1 s. It sets the input-voltage reference, under which the
fast loop's input-voltage loop does not let the source fall. While the bus needs less than the
source can give, the source is curtailed: it sits above its reference, and MPPT learns nothing.

`source.limited` tells the two apart. It is the per mille of the tick in which a limit, normally the
input-voltage loop, set the duty in place of the bus loop. In this folder `volts`, `amps` and
`watts` are mV, mA and µW, unless a comment says otherwise.
"""

from duoboost.control.readings import MOSTLY, TICK_MS, InputReadings, Readings
from duoboost.control.tracking.hunting import Hunting

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_START_MILLIVOLTS = 500  # by which the open-circuit voltage must exceed the minimum reference
_WEAK_TICKS = 10_000 // TICK_MS  # under `least_power`, before a rest
_FIRST_REST = 10_000 // TICK_MS
_RECOVERY_TICKS = 5000 // TICK_MS  # for the input capacitors to come up to open circuit
# A rise in open-circuit voltage that ends a rest. On a panel it is 2.5 times the light.
_STRONGER_MILLIVOLTS = 1500
_BACK_OFF_RESET_TICKS = 60_000 // TICK_MS  # of useful power, after which rests start short again


class Tracker:
    """Either running (`wanted`), or resting with its gate off.

    A panel in twilight shows nearly its full open-circuit voltage and gives almost no power. Only
    loading it can tell, so each run that finds too little power doubles the rest before the next.
    """

    def __init__(self, values: dict[str, int]) -> None:
        self.voltage_ref = values["input_floor"]  # mV
        self.wanted = False  # the gate may switch
        self.dump = 0  # per mille: the dump load's duty that it asks for
        self.searching = False  # a global-peak scan is giving up power for a moment
        self.hunting = Hunting()
        # A user's own MPPT. It moves the reference in place of `track`, unless it returns False.
        self.guest: Callable[[Tracker, InputReadings], bool] | None = None
        self._retrying = False  # a rest has timed out, and there is no sign yet of useful power
        self._weak = 0  # ticks under `least_power`, since the last one over it
        self._strong = 0  # ticks over it, in this run
        self._rest = 0  # the length of the latest rest, in ticks
        self._rested = 0  # and how much of it has passed
        self._rest_voc = 0  # the open-circuit voltage early in that rest
        self.configure(values)

    def configure(self, values: dict[str, int]) -> None:
        self.min_ref = values["input_floor"]  # the minimum reference, in mV
        self._least_power = values["least_power"] * 1000
        self._longest_rest = values["longest_rest"] // TICK_MS

    def update(self, source: InputReadings, readings: Readings) -> None:
        """Take one slow tick's readings."""
        if not self.wanted:
            if self._may_start(source.millivolts):
                self.wanted = True
                self._weak = self._strong = 0
                self.start(source)
            return
        if source.microwatts >= self._least_power:
            self._weak, self._retrying = 0, False
            if self._rest:
                self._strong += 1
                if self._strong >= _BACK_OFF_RESET_TICKS:
                    self._rest = 0
        elif source.limited >= MOSTLY and source.enabled:
            self._weak += 1
            if self._weak >= _WEAK_TICKS:
                self.wanted = self.searching = False
                self._rest = min(2 * self._rest or _FIRST_REST, self._longest_rest)
                self._rested = 0
                return
        if not (self.guest and self.guest(self, source)):
            self.track(source, readings)

    def start(self, source: InputReadings) -> None:
        """Choose the first reference. The source is at open circuit."""
        raise NotImplementedError

    def track(self, source: InputReadings, readings: Readings) -> None:
        """Move the reference."""
        raise NotImplementedError

    def remember(self) -> list[int]:
        """What it has learnt that is worth keeping through a reset."""
        return []

    def recall(self, learnt: list[int]) -> None:
        """Restore what `remember` gave, which may have been another kind of tracker's."""

    def forget(self) -> None:
        """Drop what it has learnt."""

    def _may_start(self, millivolts: int) -> bool:
        if self._rested < self._rest:
            self._rested += 1
            if self._rested <= _RECOVERY_TICKS:
                self._rest_voc = millivolts
            stronger = millivolts >= self._rest_voc + _STRONGER_MILLIVOLTS
            self._retrying = not stronger
            if self._rested < self._rest and not stronger:
                return False
        return millivolts > self.min_ref + _START_MILLIVOLTS
