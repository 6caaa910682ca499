"""The dynamic plant, for firmware that keeps its own time: a virtual board or an emulated chip."""

from collections.abc import Sequence

import numpy as np

from duoboost_hil.rig import fast, state
from duoboost_hil.rig.conditions import Conditions
from duoboost_hil.rig.wires import Wires
from duoboost_hil.scenario.connections import pwm_frequency
from duoboost_hil.scenario.definition import Scenario
from duoboost_sim import plant
from duoboost_sim.columns import PLANT_UNITS
from duoboost_sim.compiled import as_record, bind

_METERED = 3000
_NEVER = 1 << 30  # periods until the slow loop is due: the caller keeps that time
_SHORT_FARADS = 1e9  # to the plant, a short across an input is a capacitor that never fills
_WIRED = fast.SWITCHES + 1  # the outputs that reach the plant come first, and end with the switches
_COLUMNS = {name: index for index, name in enumerate(PLANT_UNITS)}


class Rig:
    """A plant that is stepped by hand. It runs on past the scenario's end, with the last inputs."""

    def __init__(self, scenario: Scenario) -> None:
        frequency = pwm_frequency(scenario)
        self._scenario = scenario
        self._bench = as_record(state.build(scenario, frequency, 1 / frequency, 1))
        self._answer, self._trace, self._row = self._bench.answer, self._bench.columns, 0
        self.readings = self._bench.sent[: fast.SENT]  # the contract's, at the fast rate
        self.highest_bus = 0.0  # V, in any period that `close_loop` ran
        self._held: dict[str, float] = {}
        self._conditions = Conditions(self._bench, scenario)
        self._conditions.next_block()
        bind(fast.begin, self._bench)()
        self._tick = bind(fast.tick_at_once, self._bench)

    def wires(self, of: Scenario | None = None) -> Wires:
        """Its serial lines; or those `of` a plant whose drive stands by on a mains supply."""
        return Wires(of or self._scenario, self._bench, mains=of is not None)

    def advance(self, outputs: Sequence[int]) -> None:
        """One PWM period with (pv_duty, wind_duty, speed, dump, switches)."""
        if self._row == state.BLOCK:
            self._next_block()
        self._answer[:_WIRED] = outputs
        self._tick()
        self._row += 1

    def close_loop(self, step: int, shared: np.ndarray, periods: int) -> None:
        """So many periods, each calling the C function at `step` as in `fast.run_compiled`."""
        while periods:
            if self._row == state.BLOCK:
                self._next_block()
            first, self._row = self._row, min(self._row + periods, state.BLOCK)
            self._answer[:_WIRED] = shared[fast.SENT : fast.SENT + _WIRED]
            fast.obey(self._bench)
            fast.run_compiled(self._bench, step, shared, _NEVER, self._row, False)
            bus = self._trace[_COLUMNS["bus_voltage"], first : self._row]
            self.highest_bus = max(self.highest_bus, float(bus.max()))
            periods -= self._row - first

    def hold(self, **conditions: float) -> None:
        """From now on, these of `plant.CONDITIONS` have these values."""
        self._bench.eventful = True
        self._held = self._held | conditions  # a new one, since another thread may be reading
        for name, value in self._held.items():
            self._bench.conditions[plant.CONDITIONS.index(name)] = value

    def feed(self, name: str, volts: float | None, shorted_amps: float = 0) -> None:
        """An input's supply, or none. With `shorted_amps`, it drives those through a short."""
        source, bus = getattr(self._bench.plant, name), self._scenario.plant.bus
        source.capacitance = _SHORT_FARADS if shorted_amps else bus.input_capacitance
        if shorted_amps:
            source.volts, volts = 0.0, shorted_amps * (bus.supply_resistance + bus.input_esr)
        self.hold(**{f"{name}_supply": volts or 0, f"{name}_open": volts is None})

    def wet(self, conductivity: float, litres: float) -> None:
        """Stand the probe in water of so many µS/cm, if any, and pour some through the meter."""
        instruments = self._bench.plant.instruments
        instruments.solution = conductivity
        instruments.jug += litres / 1000

    def _next_block(self) -> None:
        self._conditions.next_block()
        self._row = 0
        self.hold()

    def mean(self, column: str) -> float:
        """A true value as a meter shows it: over the last `_METERED` periods."""
        latest = np.arange(self._row - _METERED, self._row)
        return float(self._trace[_COLUMNS[column], latest].mean())

    def value(self, column: str) -> float:
        """A true value at the end of the last period."""
        return float(self._trace[_COLUMNS[column], max(self._row - 1, 0)])
