"""The same seeded plants with and without what the firmware learns.

The turbines have the right settings, and a fifth to five times the default inertia; the worse of
two hours counts. For the battery's threshold, the charge that is left is counted as water.
"""

import contextlib
import dataclasses
import math
from concurrent.futures import ProcessPoolExecutor
from unittest import mock

import numpy as np

from bench import _fleet
from bench._tracking import run_into_battery
from duoboost.control.ro.battery_levels import BatteryLevels
from duoboost.link.lockstep import Lockstep
from duoboost_hil.targets import in_process
from duoboost_sim import turbine

PLANTS, HOURS = 60, 2
MOST_LOSS = 0.02
WRONG_SEEDS, WRONG_HOURS, CORRECTED = range(6), 3, 0.95
_HOUR = 36_000  # slow ticks


def _shares(seed: int, hours: int, learning: str, radius_error: float = 0.0) -> np.ndarray:
    """Of each hour's available energy. The inertias spread evenly over a fifth to five times."""
    random = np.random.default_rng([seed, 7])
    part = {
        "inertia": turbine.Turbine().inertia * 5 ** (2 * (seed * 0.618034 % 1) - 1),
        "radius": random.uniform(0.5, 0.6),
        "tip_speed_ratio": random.uniform(5.3, 6.7),
        "resistance": math.exp(random.uniform(math.log(0.3), 0)),
    }
    wind = {"turbulent": random.uniform(5, 9), "intensity": random.uniform(0.1, 0.2)}
    real = turbine.Turbine(**part)
    told = turbine.firmware_settings(
        dataclasses.replace(real, radius=real.radius * (1 + radius_error))
    )
    inputs, settings = {"wind_speed": wind, "pv_supply": 0}, told | {"turbine_learning": learning}
    trace = run_into_battery(3600 * hours, inputs, settings, {"turbine": part}, seed)
    taken, offered = (
        x.reshape(hours, _HOUR).sum(axis=1)
        for x in (trace["wind_power"] - trace["dump_power"], trace["wind_available"])
    )
    return taken / offered


def turbine_loss(seed: int, hours: int = HOURS) -> float:
    """What learning costs a turbine that was described rightly, in its worst hour."""
    return float((_shares(seed, hours, "no") - _shares(seed, hours, "yes")).max())


def corrected(seed: int) -> tuple[float, float]:
    """With its radius told 20% wrong: the last hour's share of what the right curve takes."""
    error, right = 0.2 if seed % 2 else -0.2, _shares(seed, WRONG_HOURS, "no")[-1]
    told, learnt = (_shares(seed, WRONG_HOURS, x, error)[-1] / right for x in ("no", "yes"))
    return told, learnt


def battery_loss(seed: int) -> float:
    """What moving the bus's levels costs in an hour's water, as a share.

    Its battery starts low. The charge that it ends with counts as water, or draining it would win.
    """
    table = _fleet.plant(seed)
    table["duration"] = 3600
    pump = table["plant"]["ro"]["rated_power"]
    table["plant"]["battery"]["capacity"] = table["plant"]["battery"]["capacity"] or pump
    table["inputs"]["battery_soc"] = 0.25
    table["settings"] = {"turbine_learning": "no"}
    found = []
    for learns in (True, False):
        with contextlib.ExitStack() as patches:
            if not learns:  # the compiled slow loop cannot be patched
                patches.enter_context(mock.patch.object(BatteryLevels, "update"))
                patches.enter_context(
                    mock.patch.object(in_process, "fastest_lockstep", lambda build: Lockstep)
                )
            found.append(_fleet.outcome(table, "slow"))
    learnt, told = (each.litres + each.stored for each in found)
    return (told - learnt) / max(told, found[1].litres, 1e-3)


def main() -> bool:
    met = []
    with ProcessPoolExecutor() as pool:
        for name, loss in (("a turbine's curve", turbine_loss), ("the levels", battery_loss)):
            lost = np.array(list(pool.map(loss, range(PLANTS))))
            met.append(lost.max() <= MOST_LOSS)
            print(
                f"Learning {name}, on {PLANTS} plants: the median loses {np.median(lost):.2%}, and"
                f" seed {lost.argmax()} {lost.max():.2%}; the limit is {MOST_LOSS:.0%}.",
                flush=True,
            )
        print(f"A radius told 20% wrong, in hour {WRONG_HOURS}; the target is {CORRECTED:.0%}:")
        for seed, (told, learnt) in zip(WRONG_SEEDS, pool.map(corrected, WRONG_SEEDS), strict=True):
            met.append(learnt >= CORRECTED)
            print(f"  seed {seed}: {told:.1%} as told, {learnt:.1%} learning")
    return all(met)
