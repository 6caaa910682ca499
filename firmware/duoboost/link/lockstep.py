"""A controller that takes its readings from a simulator, one tick for each exchange."""

from array import array

from duoboost.control.fast import regulator as r
from duoboost.control.readings import TICK_MS
from duoboost.controller import Controller
from duoboost.link import messages
from duoboost.memory import Memory
from duoboost.platform import Platform

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SUMS = r.SUMS_END - r.SUMS


class Lockstep:
    """It owns its controller, so nothing that it computes can reach a real gate."""

    def __init__(self, values: dict[str, int], tracker: "Any" = None) -> None:
        """`tracker` is a user's own, as an `OwnTracker`."""
        self.tracker = tracker
        self.links: Any = None  # a `SimulatedLinks`, from the next `power_up`
        self.periods_a_tick = values["loop_rate"] * TICK_MS // 1_000_000
        self._values = values
        self.flash = Platform()  # in RAM: a simulation leaves the board's own memory alone
        self.power_up()

    def power_up(self) -> None:
        """Begin again with only what was written to flash, as after a power cut."""
        self.controller = Controller(self._values)
        if self.tracker:
            self.tracker.attach(self.controller, self._values)
        if self.links:
            self.links.fit(self.controller)
        self.memory = Memory(self.controller, self.flash)
        self._shared = self.controller.shared

    def fast_tick(self, readings: array) -> array:
        shared = self._shared
        shared[: messages.FAST_SENT] = readings
        r.step(shared)
        if shared[r.COUNT] >= self.periods_a_tick:
            self.run_slow_loop()
        return shared[r.PV_DUTY : r.CURTAILED + 1]

    def run_slow_loop(self) -> None:
        self.controller.collect()
        self.controller.slow_tick()
        self.memory.tick()

    def slow_tick(self, words: array) -> tuple[int, ...]:
        shared, sums = self._shared, self.controller.sums
        sums[r.SUMS : r.SUMS_END] = words[:_SUMS]
        shared[r.INPUT_SWITCHES] = words[_SUMS]
        sums[r.TRIPS] = words[_SUMS + 1]
        self.controller.slow_tick()
        self.memory.tick()
        instruments = self.controller.instruments
        return (
            shared[r.ENABLED],
            shared[r.ENABLED + 1],
            shared[r.SPEED_WANTED],
            shared[r.DUMP_WANTED],
            shared[r.SWITCHES]
            | (instruments.heat.derating << messages.CUT_SHIFT if instruments else 0),
            shared[r.STATE],
            shared[r.FAULT],
            shared[r.VIN_REF_Q4],
            shared[r.VIN_REF_Q4 + 1],
            shared[r.SETPOINT_Q8],
            shared[r.SHED_BOTTOM],
        )
