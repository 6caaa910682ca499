"""The dynamic plant, for firmware that keeps its own time: a virtual board or an emulated chip."""

from collections.abc import Sequence

from duoboost_hil.rig import fast, state
from duoboost_hil.scenario import Scenario
from duoboost_hil.scenario.commissioning import firmware_settings
from duoboost_sim.columns import PLANT_UNITS
from duoboost_sim.compiled import as_record, bind

_COLUMNS = {name: index for index, name in enumerate(PLANT_UNITS)}


class Rig:
    """It runs on past the scenario's duration, with the inputs held at their last values."""

    def __init__(self, scenario: Scenario) -> None:
        frequency = float(firmware_settings(scenario)["pwm_frequency"])
        self._scenario = scenario
        self._bench = as_record(state.build(scenario, frequency, 1 / frequency, 1))
        self._answer, self._trace, self._row = self._bench.answer, self._bench.columns, 0
        self.readings = self._bench.sent[: fast.SENT]  # counts, as the fast loop's first slots
        state.next_block(self._bench, scenario)
        fast.begin(self._bench)
        self._tick = bind(fast.tick_at_once, self._bench)

    def advance(self, outputs: Sequence[int]) -> None:
        """One PWM period with (pv_duty, wind_duty, speed, dump, switches)."""
        if self._row == state.BLOCK:
            state.next_block(self._bench, self._scenario)
            self._row = 0
        self._answer[:5] = outputs
        self._tick()
        self._row += 1

    def value(self, column: str) -> float:
        """A true value at the end of the last period."""
        return float(self._trace[_COLUMNS[column], max(self._row - 1, 0)])
