"""Runs of the prototype with serial links or a cold feed, at the slow rate."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from duoboost_hil import open_target, parse_scenario, simulate
from duoboost_hil.signals import FAULTS

PAIRS = (("vedirect", "invt"), ("jbd", "delta"), ("jk", "invt"))
CLOUDS = {"irradiance": {"random": [30, 700], "every": 60, "edge": 3}, "wind_speed": 3}


class Run(dict[str, np.ndarray]):
    @property
    def litres(self) -> float:
        return 1000 * float(self["water"][-1])

    @property
    def faults(self) -> list[str]:
        return [FAULTS[int(code)] for code in dict.fromkeys(self["fault"].tolist()) if code]

    def during(self, name: str, after: float, before: float = np.inf) -> np.ndarray:
        return self[name][(self["time"] > after) & (self["time"] < before)]


def linked(gauge: str = "jbd", drive: str = "invt") -> dict[str, Any]:
    return {"battery": {"gauge": gauge}, "ro": {"drive": drive}}


def fault(signal: str, kind: str, at: float = 0, until: float = np.inf, **more: float) -> dict:
    return {"signal": signal, "kind": kind, "at": at, "until": until, **more}


def run(
    duration: float,
    plant: Mapping[str, Any],
    inputs: Mapping[str, Any],
    faults: Sequence[Mapping[str, Any]] = (),
    target: str = "python",
    **keys: Any,
) -> Run:
    table = {"rate": "slow", "duration": duration, "plant": plant, "inputs": inputs, **keys}
    with open_target(target) as device:
        blocks = [x.columns for x in simulate(parse_scenario(table | {"fault": [*faults]}), device)]
    return Run({name: np.concatenate([each[name] for each in blocks]) for name in blocks[0]})
