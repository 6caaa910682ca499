"""What a scenario does to the plant, worked out for a block of ticks at a time."""

import numpy as np

from duoboost_hil.rig.state import Bench
from duoboost_hil.scenario.definition import Scenario
from duoboost_sim.compiled import view_of
from duoboost_sim.plant import CONDITIONS, EVENTS

# The condition that a kind of fault sets, where it is not named for the fault's signal and kind.
_FAULT_ROWS = {"bus_short": "short_conductance", "controller_frozen": "heartbeat_lost"}


class Conditions:
    def __init__(self, bench: Bench, scenario: Scenario) -> None:
        self._row, self._ticks = view_of(bench, "row"), view_of(bench, "ticks")
        self._dt, self._middles = float(bench.dt), 0.5 + np.arange(bench.rows)
        rows = dict(zip(CONDITIONS, bench.conditions[:, : bench.rows], strict=True))
        self._inputs = [(rows[name], x) for name, x in scenario.inputs.items() if name in rows]
        named = [(f"{fault.signal}_{fault.kind}", fault) for fault in scenario.faults]
        named = [(_FAULT_ROWS.get(name, name), fault) for name, fault in named]
        self._faults = [(rows[name], fault) for name, fault in named if name in rows]
        moving = (name for name, given in scenario.inputs.items() if len(given.times) > 1)
        bench.eventful = bool(self._faults) or any(name in EVENTS for name in moving)

    def next_block(self) -> None:
        """Empty the trace, and give the conditions at the middle of each of the coming ticks."""
        self._row[...], ticks = 0, int(self._ticks)
        times = (ticks + self._middles) * self._dt
        for row, given in self._inputs:
            if len(given.times) > 1 or not ticks:
                first, last = given.times.searchsorted(times[:: len(times) - 1]).tolist()
                near = slice(max(first - 1, 0), last + 1)
                row[:] = np.interp(times, given.times[near], given.values[near])
        for row, _ in self._faults:
            row[:] = 0
        for row, fault in self._faults:
            size = 1 / max(fault.value, 1e-6) if fault.kind == "short" else 1
            row[(times >= fault.at) & (times < fault.until)] += size
