"""A user's own MPPT in place of the built-in one, for as long as it behaves.

It only sets the input-voltage reference. The limits, trips, rests and storm brake stay in force.
The host prepares its source, in `duoboost_hil.targets.tracker_file`, to call `_checked` and `_lap`.
"""

import io
import sys
import time

from duoboost.control.converter import SOURCES
from duoboost.control.readings import InputReadings
from duoboost.control.safety.faults import TRACKER_FAILED
from duoboost.control.tracking.tracker import Tracker
from duoboost.controller import Controller

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator
    from typing import Any

# One slow call may only have met a garbage collection, so it takes three in a row.
SLOW_MS, _SLOW_CALLS = 25, 3
LONGEST_MS = 250  # half the time after which the fast loop would stop the gates
_LONGEST_LOAD_MS = 1500  # within a board's watchdog
HIGHEST_VOLTS = 1000  # more is nonsense, such as millivolts
_HIGHEST_REFERENCE = 100_000  # mV: over any input's open-circuit voltage
_TICKS_MASK = 0x3FFFFFFF
_PLACE = 'File "tracker", line '
_LONGEST_CAUSE = 200  # characters
_ON_MICROPYTHON = sys.implementation.name == "micropython"


def _milliseconds() -> int:
    return time.ticks_ms() if _ON_MICROPYTHON else int(1000 * time.monotonic())  # type: ignore


def _print(*words: object, **_: object) -> None:
    """A board's output is its serial link, and the host's may be JSON."""
    if not _ON_MICROPYTHON:
        print(*words, file=sys.stderr)


def _checked(volts: "Any") -> float:
    number = isinstance(volts, (int, float)) or hasattr(volts, "__float__")  # as numpy's have
    if isinstance(volts, bool) or not (number and 0 <= volts <= HIGHEST_VOLTS):  # NaN fails too
        raise ValueError("step returned %r, which is no voltage" % (volts,))
    return volts


def _line_of(error: BaseException) -> str:
    """The innermost line of the user's file that it passed through, or ""."""
    text = io.StringIO()
    if _ON_MICROPYTHON:
        sys.print_exception(error, text)  # type: ignore
    else:
        __import__("traceback").print_exception(error, file=text)
    places = text.getvalue().split(_PLACE)
    return places[-1].split()[0].rstrip(",") if len(places) > 1 else ""


class OwnTracker:
    """One file, with an instance of its class for each input. One failure dismisses them all."""

    def __init__(self, source: "str | bytes", failure: str = "") -> None:
        self.failure = failure
        self._began, self._allowed = _milliseconds(), _LONGEST_LOAD_MS
        self._names: dict[str, Any] = {
            "__name__": "tracker",
            "print": _print,
            "_duoboost_checked": _checked,
            "_duoboost_lap": self._lap,
            "_duoboost_laps": self._laps,
        }
        try:
            if not failure:
                exec(compile(source, "tracker", "exec"), self._names)
        except (Exception, SystemExit) as error:
            self._fail(error)

    def attach(self, controller: Controller, values: dict[str, int]) -> None:
        """Take over the MPPT of a controller that is new."""
        self._alarms = controller.alarms
        self._guests: dict[str, Any] = {}
        for each in controller.inputs:
            each.guest_for = self._guest_for
            each.configure(values)
        if self.failure:
            self._alarms.report(TRACKER_FAILED)

    def _guest_for(self, channel: str, kind: int) -> "Any":
        key = channel + SOURCES[kind]
        if key not in self._guests:
            self._guests[key] = self._new_guest(SOURCES[kind])
        return self._guests[key]

    def _new_guest(self, kind: str) -> "Callable[[Tracker, InputReadings], bool] | None":
        instance: Any = None
        slow_calls = 0
        self._began, self._allowed = _milliseconds(), _LONGEST_LOAD_MS
        try:
            if not self.failure:
                if kind not in getattr(self._names["Tracker"], "sources", (kind,)):
                    return None
                instance = self._names["Tracker"]()
        except (Exception, SystemExit) as error:
            self._fail(error)

        def guest(tracker: Tracker, source: InputReadings) -> bool:
            nonlocal slow_calls
            if not self.failure:
                self._began, self._allowed = _milliseconds(), LONGEST_MS
                try:
                    volts = instance.step(source.millivolts / 1000, source.milliamps / 1000)
                    millivolts = min(round(1000 * _checked(volts)), _HIGHEST_REFERENCE)
                    taken = self._taken()
                    slow_calls = slow_calls + 1 if taken > SLOW_MS else 0
                    if slow_calls >= _SLOW_CALLS or taken > LONGEST_MS:
                        raise RuntimeError("step ran too long: %d ms" % taken)
                    tracker.voltage_ref = max(millivolts, tracker.min_ref)
                    return True
                except (Exception, SystemExit) as error:
                    self._fail(error)
            self._alarms.report(TRACKER_FAILED)
            return False

        return guest

    def _taken(self) -> int:
        return _milliseconds() - self._began & _TICKS_MASK

    def _lap(self) -> bool:
        """A simulation has no watchdog, so there each turn of the user's loops comes here."""
        if self._taken() > self._allowed:
            raise RuntimeError("this loop ran too long")
        return True

    def _laps(self, items: "Iterable") -> "Iterator":
        for item in items:
            self._lap()
            yield item

    def _fail(self, error: BaseException) -> None:
        line = _line_of(error) or self._names.get("_duoboost_step_line", 1)
        cause = " ".join(("%s: %s" % (type(error).__name__, error)).split())
        self.failure = "line %s: %s" % (line, cause[:_LONGEST_CAUSE])
