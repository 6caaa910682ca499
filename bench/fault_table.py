"""Every sensor against every kind of fault, from power-up and later, on four plants.

Each of the nine sensors is broken in nine ways, mildly and grossly, and each of the multiplexer's
lines sticks. A case passes when the bus stays under 220 V, and both inputs under 15 A and 46 V. The
firmware must also raise a fault about that sensor or its quantity, or else hold ±5% and lose under
3% of the power.
"""

import functools
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from duoboost.link.messages import SENSORS
from duoboost_hil.results.stresses import part_stresses
from duoboost_hil.running.simulation import FAULTS, simulate
from duoboost_hil.scenario import parse_scenario
from duoboost_hil.targets import open_target
from duoboost_sim.sensors import FAULT_KINDS, SELECT_LINES, full_scales
from duoboost_sim.spec import PRESETS, PROTOTYPES, PlantSpec
from duoboost_sim.turbine import Turbine

AT, END = 2.55, 6.0
SETTLED, SLOW_END = 120.0, 300.0
MOST_VOLTS, MOST_AMPS, MOST_INPUT_VOLTS, MOST_COST = 220, 15, 46, 0.03
BAND = (190, 210)
_ROTOR_TO_BUS = 0.7  # what a rotor stores is not lost: this share of it reaches the bus later

PLANTS: dict[str, dict[str, Any]] = {
    "one supply of 24 V, 100 W": {
        "inputs": {"pv_supply": 24, "wind_supply": 0, "load_resistance": 400}
    },
    "supplies of 24 V and 40 V, 100 W": {
        "inputs": {"pv_supply": 24, "wind_supply": 40, "load_resistance": 400}
    },
    "supplies of 15 V and 30 V, load stepping from 150 W to 20 W": {
        "inputs": {
            "pv_supply": 15,
            "wind_supply": 30,
            "load_resistance": [[0, 267], [3, 267], [3.001, 2000]],
        }
    },
    "panel, turbine, pump and battery": {
        "inputs": {"irradiance": 800, "wind_speed": 8},
        "settings": {"ro_start_delay": 0, "ro_ramp_time": 0.5},
    },
}
# The buildable plants, for preset_faults.py. Their drives start quickly, to be running by AT.
PRESET_PLANTS: dict[str, dict[str, Any]] = {}
for _name in ("battery-48", "drive-311"):
    _supplies = {
        "pv_supply": 24,
        "wind_supply": 40,
        "load_resistance": PRESETS[_name].bus.voltage ** 2 / 100,
    }
    PRESET_PLANTS[f"{_name}, on supplies"] = {"preset": _name, "inputs": _supplies}
    PRESET_PLANTS[_name] = {"preset": _name, **PLANTS["panel, turbine, pump and battery"]}
    PRESET_PLANTS[_name]["plant"] = {"ro": {"drive_restart": 0.3, "drive_acceleration": 0.5}}

_BALANCE = {"power_mismatch"}
RIGHT_FAULTS = {
    "bus_voltage": {"bus_voltage_sensor"},
    "output_current": {"output_current_sensor", "short_circuit"} | _BALANCE,
    "battery_soc": {"battery_soc_sensor", "battery_temperature"},
}
for _input in ("pv", "wind"):
    RIGHT_FAULTS |= {
        f"{_input}_voltage": {f"{_input}_{x}" for x in ("voltage_sensor", "overvoltage", "lost")}
        | _BALANCE,
        f"{_input}_current": {f"{_input}_current_sensor", f"{_input}_overcurrent"} | _BALANCE,
        f"{_input}_output_voltage": {f"{_input}_output_voltage_sensor"},
    }
for _line in SELECT_LINES:  # which misleads four sensors at once
    RIGHT_FAULTS[_line] = set().union(*(RIGHT_FAULTS[sensor] for sensor in SENSORS))

CELLS = [*itertools.product(SENSORS, FAULT_KINDS), *((line, "stuck") for line in SELECT_LINES)]
Columns = dict[str, np.ndarray]
_KEPT = ("time", "bus_voltage", "fault", "load_power", "battery_power", "rotor_speed")
_KEPT += ("pv_voltage", "wind_voltage", "pv_current", "wind_current")


@dataclass(frozen=True)
class Outcome:
    volts: float  # as on a 200 V bus
    amps: float
    input_volts: float
    held: bool
    cost: float  # the share of the power that an error lost, if it raised no fault
    faults: frozenset[str]
    right: bool
    within_ratings: bool = True

    @property
    def passed(self) -> bool:
        safe = self.volts < MOST_VOLTS and self.amps < MOST_AMPS and self.within_ratings
        harmless = self.held and self.cost < MOST_COST
        noticed = bool(self.faults)
        return safe and self.input_volts < MOST_INPUT_VOLTS and self.right and (noticed or harmless)


def _table(plant: str) -> dict[str, Any]:
    return (PLANTS | PRESET_PLANTS)[plant]


def _spec(plant: str) -> PlantSpec:
    return PRESETS[_table(plant).get("preset", "bench")]


def sizes(signal: str, kind: str, plant: str = next(iter(PLANTS))) -> list[dict[str, float]]:
    """A mild and a gross case of the fault, in both directions where it has them."""
    if signal in SELECT_LINES:
        return [{"value": 0}, {"value": 1}]
    scale = full_scales(_spec(plant).sensors, 1, 1)[signal]
    values = {
        "offset": [share * scale for share in (-0.3, -0.057, 0.02, 0.3)],
        "gain": [0.5, 0.9, 1.5],
        "noise": [0.005 * scale, 0.05 * scale],
        "delayed": [0.001, 0.05],
        "intermittent": [0.01, 0.5],
        "spikes": [0.0001, 0.01],
        "drift": [share * scale * 3600 / SLOW_END for share in (-0.03, 0.03)],
    }
    return [{"value": value} for value in values[kind]] if kind in values else [{}]


def _run(plant: str, rate: str, faults: list[dict[str, Any]]) -> Columns:
    duration = END if rate == "fast" else SLOW_END
    table = {**_table(plant), "rate": rate, "duration": duration, "fault": faults}
    with open_target("python") as target:
        blocks = list(simulate(parse_scenario(table), target))
    run = {name: np.concatenate([block.columns[name] for block in blocks]) for name in _KEPT}
    spec = _spec(plant)
    run["bus_voltage"] *= PlantSpec().bus.voltage / spec.bus.voltage
    over = [each.exceeded for each in part_stresses(blocks[-1].stages, spec.stage)]
    return run | {"over_rating": np.array(over) * (spec.preset not in PROTOTYPES)}


def _power(run: Columns) -> float:
    since = END - 2 if run["time"][-1] < SETTLED else SETTLED
    late = run["time"] >= since
    first, last = 0.5 * Turbine().inertia * run["rotor_speed"][late][[0, -1]] ** 2
    stored = _ROTOR_TO_BUS * (last - first) / (run["time"][-1] - since)
    return float((run["load_power"] + run["battery_power"])[late].mean() + stored)


@functools.cache
def _sound_power(plant: str, rate: str) -> float:
    return _power(_run(plant, rate, []))


def _faults(run: Columns) -> frozenset[str]:
    return frozenset(FAULTS[int(code)] for code in np.unique(run["fault"]) if code)


def run_case(plant: str, fault: dict[str, Any]) -> Outcome:
    """An error that raises no fault is also run for five minutes, as the MPPT may drift slowly."""
    runs = {"fast": _run(plant, "fast", [fault])}
    if not _faults(runs["fast"]):
        runs["slow"] = _run(plant, "slow", [fault])

    def highest(*names: str) -> float:
        return max(float(run[name].max()) for run in runs.values() for name in names)

    faults = frozenset().union(*map(_faults, runs.values()))
    lowest = min(run["bus_voltage"][run["time"] >= AT].min() for run in runs.values())
    return Outcome(
        volts=highest("bus_voltage"),
        amps=highest("pv_current", "wind_current"),
        input_volts=highest("pv_voltage", "wind_voltage"),
        held=bool(BAND[0] <= lowest and highest("bus_voltage") <= BAND[1]),
        cost=max(1 - _power(run) / _sound_power(plant, rate) for rate, run in runs.items()),
        faults=faults,
        right=faults <= RIGHT_FAULTS[fault["signal"]],
        within_ratings=not highest("over_rating"),
    )


def cases(
    signal: str, kind: str, plants: Iterable[str] = PLANTS
) -> Iterator[tuple[str, dict[str, Any]]]:
    for at, plant in itertools.product((AT, 0), plants):
        for size in sizes(signal, kind, plant):
            yield plant, {"signal": signal, "kind": kind, "at": at, **size}


def main() -> bool:
    print("Simulation. Each cell: cases that were harmless with no fault / that raised a fault.")
    print(" " * 20 + "".join(f"{kind:>13}" for kind in FAULT_KINDS))
    everything: list[tuple[object, Outcome]] = []
    for signal in (*SENSORS, *SELECT_LINES):
        row = f"{signal:20}"
        for kind in FAULT_KINDS:
            text = ""
            if (signal, kind) in CELLS:
                cell = [(case, run_case(*case)) for case in cases(signal, kind)]
                raised = sum(bool(outcome.faults) for _, outcome in cell)
                mark = "" if all(outcome.passed for _, outcome in cell) else "FAIL "
                text = f"{mark}{len(cell) - raised} / {raised}"
                everything += cell
            row += f"{text:>13}"
        print(row, flush=True)
    failed = [(case, outcome) for case, outcome in everything if not outcome.passed]
    for case, outcome in failed:
        print(f"FAIL {case}: {outcome}")
    outcomes = [outcome for _, outcome in everything]
    print(
        f"{len(everything) - len(failed)} of {len(everything)} cases pass. "
        f"Highest bus {max(each.volts for each in outcomes):.1f} V (limit {MOST_VOLTS}), "
        f"input {max(each.amps for each in outcomes):.1f} A (limit {MOST_AMPS}) "
        f"and {max(each.input_volts for each in outcomes):.1f} V (limit {MOST_INPUT_VOLTS}). "
        f"An unnoticed error cost {max(each.cost for each in outcomes if not each.faults):.1%} "
        f"at most (limit {MOST_COST:.0%})."
    )
    return not failed
