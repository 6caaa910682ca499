"""The faults that are in force, and the growing wait before each is tried again."""

from duoboost.control.readings import TICK_MS, Readings
from duoboost.control.safety import faults
from duoboost.control.safety.fault_log import FaultLog

_TICKS_A_SECOND = 1000 // TICK_MS
_NEVER = -1
_LONG_WAIT_S = 60  # a shorter one is not worth a write to flash
_MOST_STRIKES = 15  # enough for the shortest wait to reach the longest


class Alarms:
    def __init__(self, readings: "Readings | None" = None) -> None:
        self.history = FaultLog(readings or Readings())
        self.news = False  # something has happened that is worth a write to flash
        self.raised = 0  # how many times a fault has come
        self.stops = 0
        self.latched = False
        self.worst = faults.NONE
        self._now = 0
        self._held: dict[int, tuple[int, int]] = {}  # code -> its retry's tick, and what it stops
        self._strikes: dict[int, int] = {}  # code -> its recent trips

    @property
    def log(self) -> list[tuple[int, int]]:
        """(code, seconds since that start), oldest first."""
        history = self.history
        return [(code, history.entry(index)[1]) for index, code in enumerate(history.codes())]

    def seconds(self) -> int:
        """Of running, through all starts."""
        return self.history.earlier + self._now // _TICKS_A_SECOND

    def holds(self, code: int) -> bool:
        return code in self._held

    def lately(self, code: int) -> bool:
        return code in self._held or code in self._strikes

    def report(self, code: int, only: int = faults.STOPS_ALL) -> None:
        """Raise a fault, or put off its retry. `only` narrows what it stops, perhaps to nothing."""
        fault = faults.FAULTS[code]
        stops = fault.stops & only
        held = self._held.get(code)
        stopped = held[1] if held else 0
        if stopped and not stops:
            return
        strikes = self._strikes.get(code, 0) if stops else 0
        if not held or (stops and not stopped):
            self.raised += 1
            entered = self.history.add(code, self._now // _TICKS_A_SECOND, strikes > 0 or not stops)
            if stops:
                self._strikes[code] = strikes = min(strikes + 1, _MOST_STRIKES)
            self.news = self.news or entered or faults.wait_s(code, strikes) >= _LONG_WAIT_S
        end = self._now + max(2, faults.wait_s(code, strikes) * _TICKS_A_SECOND)
        self._held[code] = (_NEVER if fault.retry_s == faults.LATCH else end, stops | stopped)
        if not held or stops & ~stopped:
            self._summarise()

    def tick(self) -> None:
        self._now = now = self._now + 1
        if self._held:
            for code in [code for code, held in self._held.items() if 0 <= held[0] <= now]:
                del self._held[code]
                self._summarise()
        if self._strikes and now % (faults.FORGIVEN_S * _TICKS_A_SECOND) == 0:
            for code in [code for code in self._strikes if code not in self._held]:
                self._strikes[code] -= 1
                if not self._strikes[code]:
                    del self._strikes[code]

    def clear(self) -> None:
        self.news = self.news or bool(self._strikes)
        self._held.clear()
        self._strikes.clear()
        self._summarise()

    def remember(self) -> list[list[int]]:
        """Each recent fault's code, strikes, ticks to wait and scope. A latch is found afresh."""
        waits = []
        for code, strikes in self._strikes.items():
            end, stops = self._held.get(code, (0, 0))
            waits.append([code, strikes, end - self._now, stops])
        return waits

    def recall(self, waits: list[list[int]]) -> None:
        for code, strikes, left, stops in waits:
            if code < len(faults.FAULTS):  # else a newer firmware wrote it
                self._strikes[code] = strikes
                if stops and left > 0:
                    self._held[code] = (self._now + left, stops)
        self._summarise()

    def _summarise(self) -> None:
        stops, worst, rank = 0, faults.NONE, -1
        for code in sorted(self._held):
            end, scope = self._held[code]
            stops |= scope
            # The widest stop is shown. A broken sensor is a cause; a trip may be its effect.
            own_rank = scope * 4 + (end == _NEVER) * 2 + faults.NAMES[code].endswith("_sensor")
            if own_rank > rank:
                worst, rank = code, own_rank
        self.stops, self.worst = stops, worst
        self.latched = worst in self._held and self._held[worst][0] == _NEVER
