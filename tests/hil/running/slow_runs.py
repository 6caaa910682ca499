"""Short closed-loop runs at the slow rate, with the RO plant's waits shortened."""

import dataclasses

import numpy as np

from duoboost.totals import COUNTERS
from duoboost_hil.running.simulation import FAULTS, simulate
from duoboost_hil.scenario import Fault, parse_scenario
from duoboost_hil.targets.in_process import PythonTarget

QUICK = {"ro_start_delay": 2, "ro_ramp_time": 3, "ro_min_rest": 10, "ro_flush_time": 5}
SUN = {"irradiance": 900, "wind_speed": 0}


class Run(dict):
    def __init__(self, duration, inputs=SUN, fault=(), resets=(), settings=None, **table):
        table |= {"rate": "slow", "duration": duration, "inputs": inputs, "fault": list(fault)}
        scenario = parse_scenario(table | {"settings": QUICK | (settings or {})})
        cuts = [Fault("controller", "reset", at, at + 0.1) for at in resets]
        scenario = dataclasses.replace(scenario, faults=(*scenario.faults, *cuts))
        self.target = PythonTarget()
        blocks = [block.columns for block in simulate(scenario, self.target)]
        self.update({name: np.concatenate([x[name] for x in blocks]) for name in blocks[0]})
        self.faults = {FAULTS[int(code)] for code in np.unique(self["fault"]) if code}

    def between(self, name, start, end=np.inf):
        return self[name][(self["time"] > start) & (self["time"] <= end)]

    def totals(self):
        return dict(zip(COUNTERS, self.target.lockstep.memory.totals.lifetime(), strict=True))

    def rises(self, signal):
        signal = self[signal] if isinstance(signal, str) else signal
        return self["time"][np.diff((signal > 0).astype(int), prepend=0) > 0]


def fault(signal, kind, at, until=np.inf, **value):
    return {"signal": signal, "kind": kind, "at": at, "until": until, **value}


def step(at, before, after, back=None):
    return [[0, before], [at, before], [at, after]] + (
        [[back, after], [back, before]] if back else []
    )
