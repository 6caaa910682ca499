"""Faults of the controller itself: ticks in which the plant does not get the firmware's answer."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from duoboost.control.readings import TICK_MS
from duoboost_hil.client.setting_values import whole_set
from duoboost_hil.contract import FULL_SHARE
from duoboost_hil.results.recording import Pair
from duoboost_hil.running.link_traffic import LinkTraffic
from duoboost_hil.scenario import Scenario
from duoboost_hil.scenario.commissioning import firmware_settings
from duoboost_hil.signals import ANSWERED
from duoboost_hil.targets import Target

Span = tuple[str, int, int]  # a fault's kind, its first tick, and the first tick after it


def spans_of(scenario: Scenario) -> list[Span]:
    """Each lasts a tick at the least, so that none is missed."""
    faults = [fault for fault in scenario.faults if fault.signal == "controller"]
    hertz = 1000 / TICK_MS
    if faults and scenario.rate == "fast":
        hertz = whole_set(firmware_settings(scenario))["loop_rate"] / 1000

    def tick(seconds: float) -> int:
        return math.ceil(min(seconds, scenario.duration + 1) * hertz - 0.5)

    return [(f.kind, tick(f.at), max(tick(f.until), tick(f.at) + 1)) for f in faults]


class FaultyController:
    """A target with the scenario's resets and freezes. Ask for each run of ticks once, in order."""

    def __init__(self, target: Target, rate: str, spans: Sequence[Span]) -> None:
        self.target, self._rate = target, rate
        self.spans = spans
        self._near: list[Span] = []
        self._tick = 0
        self._off = False
        self.answering = True  # it ran in the last tick
        self.traffic: LinkTraffic | None = None  # of its serial links
        # With the controller unpowered every output is off, and the wiring turns the dump load on.
        words = [FULL_SHARE if name == "dump" else 0 for name in ANSWERED[rate]]
        self._unpowered = np.array(words, "<i4").tobytes()
        self._last = self._unpowered

    def carry_links(self, values: Mapping[str, int], far_end: Callable[[Pair], Pair]) -> None:
        """Exchange the links' bytes with `far_end`, at the pace of the slow loop."""
        every = 1 if self._rate == "slow" else values["loop_rate"] * TICK_MS // 1_000_000
        self.traffic = LinkTraffic(self.target, every, far_end, lambda: self.answering)

    def skip(self, ticks: int) -> bool:
        """Pass over so many ticks, unless a fault touches them. The target then answers itself."""
        now = self._tick
        # The tick before a fault counts too: a freeze repeats its answer.
        self._near = [span for span in self.spans if span[1] <= now + ticks and span[2] >= now]
        if not self._near:
            self._tick += ticks
            self.answering = True
        return not self._near

    def answerer(self, ticks: int) -> Callable[[bytes], bytes]:
        ask = self.target.answer if self.skip(ticks) else self._answer
        return self.traffic.around(ask) if self.traffic else ask

    def exchange(self, sent: np.ndarray) -> np.ndarray:
        if not self.traffic and self.skip(len(sent)):
            return self.target.exchange(sent)
        ask, rows = self.answerer(len(sent)), np.asarray(sent, "<i4")
        return np.array([np.frombuffer(ask(row.tobytes()), "<i4") for row in rows])

    def _answer(self, words: bytes) -> bytes:
        kinds = [kind for kind, first, end in self._near if first <= self._tick < end]
        self._tick += 1
        self.answering = not kinds
        if "reset" in kinds:
            self._off = True
            self._last = self._unpowered
        elif "frozen" not in kinds:
            if self._off:
                self._off = False
                self.target.power_up()
            self._last = bytes(self.target.answer(words))
        return self._last
