"""The highest bus when the controller freezes or resets during a step of its load or input.

Each fault lasts 1 ms to 2 s, and begins from 2.5 ms before the step to 20 ms after. The gate guards
are at their highest levels, and nothing in the plant breaks down.
"""

import itertools
from typing import Any

from duoboost_hil.running.simulation import simulate
from duoboost_hil.scenario import parse_scenario
from duoboost_hil.targets import open_target

MOST_VOLTS = 240
STEP_AT, EDGE = 0.6, 0.0005
# From the step to the fault. The controller's answer to a step is over within 20 ms.
DELAYS = (-0.0025, -0.0015, -0.001, -0.0005, 0, 0.0002, 0.0004, 0.001, 0.003, 0.02)
LENGTHS = (0.001, 0.0018, 0.005, 0.05)
LONG = (0, 2.0)  # a long fault adds only the restart to a short one, so one delay is enough
NO_GUARDS = {"bus_voltage": 0.0, "heartbeat": 0.0}


def _step(before: float, after: float) -> list[list[float]]:
    return [[STEP_AT, before], [STEP_AT + EDGE, after]]


STEPS: dict[str, dict[str, Any]] = {
    "100 to 10 W at 15 V": {"pv_supply": 15, "load_resistance": _step(400, 4000)},
    "400 W to none, both at 24 V": {
        "pv_supply": 24,
        "wind_supply": 24,
        "load_resistance": _step(100, 1e9),
    },
    "10 to 100 W at 40 V": {"pv_supply": 40, "load_resistance": _step(4000, 400)},
    "15 to 40 V at 100 W": {"pv_supply": _step(15, 40)},
    "40 to 15 V at 100 W": {"pv_supply": _step(40, 15)},
    "both 15 to 40 V at 200 W": {
        "pv_supply": _step(15, 40),
        "wind_supply": _step(15, 40),
        "load_resistance": 200,
    },
}


def highest_bus(
    step: str, kind: str, delay: float, length: float, guards: dict[str, float] | None = None
) -> float:
    at = STEP_AT + delay
    table = {
        "duration": at + length + (0.8 if kind == "reset" or length > 0.01 else 0.1),
        "inputs": {"wind_supply": 0, "load_resistance": 400, "bus_voltage": 200} | STEPS[step],
        "settings": {"soft_start": 2000},
        "plant": {"guards": guards or {}},
        "fault": [{"signal": "controller", "kind": kind, "at": at, "until": at + length}],
    }
    with open_target("python") as target:
        blocks = simulate(parse_scenario(table), target)
        return max(float(block.columns["bus_voltage"].max()) for block in blocks)


def main() -> bool:
    cases = [*itertools.product(DELAYS, LENGTHS), LONG]
    print(f"Simulation. The highest bus of {len(cases)} faults each; limit {MOST_VOLTS} V")
    print(f"  {'':30}{'frozen':>8}{'reset':>8}   frozen for 2 s with no guards")
    met = True
    for step in STEPS:
        frozen, reset = (
            max(highest_bus(step, kind, *case) for case in cases) for kind in ("frozen", "reset")
        )
        unguarded = highest_bus(step, "frozen", *LONG, NO_GUARDS)
        print(f"  {step:<30}{frozen:8.1f}{reset:8.1f}{unguarded:8.0f}", flush=True)
        met = met and max(frozen, reset) < MOST_VOLTS
    return met
