"""A check, and judging one as a run streams past."""

import copy
import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from duoboost_hil.checks.events import Match
from duoboost_hil.checks.limits import Band, seconds
from duoboost_hil.checks.measures import SLACK, Balance, Columns, Measure, Ticks, total
from duoboost_hil.contract import DIAGNOSTIC

Status = Literal["passed", "failed", "error", "unfinished", "not_applicable"]


@dataclass(frozen=True)
class Check:
    """`measure` is a template: each run feeds its own copy."""

    signals: tuple[str, ...]
    measure: Measure
    after: float = 0.0
    before: float = math.inf
    when: tuple[tuple[str, Match], ...] = ()
    title: str = ""

    @property
    def subject(self) -> str:
        return " + ".join(self.signals)

    @property
    def needs_duoboost(self) -> bool:
        """Whether it is about a signal that another controller does not have."""
        used = (*self.signals, *dict(self.when), *getattr(self.measure, "of", ()))
        return any(signal in DIAGNOSTIC for signal in used)

    @property
    def name(self) -> str:
        """Its title, or else what it demands."""
        window = f" from {seconds(self.after)}" * (self.after > 0)
        window += f" until {seconds(self.before)}" if self.before < math.inf else ""
        conditions = " and ".join(f"{signal} is {match}" for signal, match in self.when)
        window += f" while {conditions}" * bool(conditions)
        return self.title or f"{self.subject} {self.measure.demand()}{window}"


ENERGY_BALANCE = Check(("energy_error",), Balance(Band(-0.5, 0.5, "%")), title="energy balances")


@dataclass(frozen=True)
class Verdict:
    """`margin` is the room that was left, as a share of the limit; below zero is a failure."""

    check: Check
    status: Status
    message: str
    value: float = math.nan
    unit: str = ""
    time: float = math.nan
    margin: float = math.nan

    @property
    def passed(self) -> bool:
        return self.status == "passed"


class Judge:
    def __init__(self, check: Check, runs_duoboost: bool = True) -> None:
        self._check, self._applies = check, runs_duoboost or not check.needs_duoboost
        self._measure = copy.deepcopy(check.measure)
        self._window = np.array([check.after, check.before]) - SLACK
        self._window_closed = False

    def feed(self, columns: Columns) -> None:
        if self._window_closed:
            return
        check, time = self._check, columns["time"]
        inside: Ticks = slice(*time.searchsorted(self._window).tolist())
        if check.when:
            window, inside = inside, np.zeros(len(time), bool)
            inside[window] = True
            for signal, match in check.when:
                inside &= match(columns[signal])
        self._measure.feed(columns, total(columns, check.signals), inside)
        self._window_closed = time[-1] >= self._window[1]

    def verdict(self, finished: bool = True) -> Verdict:
        """`finished` is false for a run that was cut short."""
        check, measure = self._check, self._measure
        if not self._applies:
            reason = "not applicable: it checks duoboost's own state, and another controller ran"
            return Verdict(check, "not_applicable", reason)
        if not (finished or self._window_closed or (measure.samples and measure.has_failed())):
            return Verdict(check, "unfinished", "the run stopped before this check's window ended")
        if not measure.samples:
            cure = "Widen its window" + " or loosen 'when'" * bool(check.when)
            return Verdict(check, "error", f"no sample fell in the check {check.name!r}. {cure}.")
        found = measure.finding()
        status = "passed" if found.margin >= 0 else "failed"
        message = f"{check.subject} {found.message}"
        return Verdict(check, status, message, found.value, found.unit, found.time, found.margin)
