"""Every instrument and switch against every kind of fault, at rest and running.

Each fault is put where it can do harm: on a hot day with the fan dead, before the membrane tears,
or in a night on the battery. The plant is the village's, with every instrument fitted.

Healthy plants then run for two hours, in steady or changing weather, with each kind of gauge or no
battery, and on either chip. None may raise a fault.
"""

import functools
import itertools
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bench.fault_table import Columns
from duoboost_hil.running.simulation import FAULTS, simulate
from duoboost_hil.scenario import parse_scenario
from duoboost_hil.scenario.faults import KINDS
from duoboost_hil.targets import open_target
from duoboost_hil.targets.native_slow_loop import fastest_lockstep
from duoboost_sim.sensors import FAULT_KINDS

AT_REST, RUNNING, TORN = 100, 480, 1100  # s. The pump starts at 300
LEAST_CHARGE, MOST_CELSIUS, MOST_SALTY_S, MOST_SILENT_S = 0.15, 87, 1200, 600
SALINITY_LIMIT = 500

FITTED = {"conductivity_range": 2000, "divert_valve": 1, "pressure_range": 25}
FITTED |= {"flow_pulses": 450, "thermistor_beta": 3950}
_SUN = {"irradiance": [[0, 0], [200, 0], [320, 1000]], "wind_speed": 0, "battery_soc": 0.3}
_GALE = {"wind_speed": [[0, 0], [200, 0], [320, 10]]}
_NIGHT = {"irradiance": 0, "wind_speed": 0, "battery_soc": 0.55}


def story(duration: float, inputs: dict[str, Any], **plant: dict[str, Any]) -> dict[str, Any]:
    fitted = FITTED | ({"battery_range": 70} if "gauge" in plant.get("battery", ()) else {})
    return {
        "preset": "village",
        "rate": "slow",
        "duration": duration,
        "inputs": inputs,
        "plant": plant | {"instruments": fitted},
        "settings": {"ro_start_delay": 300},
    }


def _hot(inputs: dict[str, Any]) -> dict[str, Any]:
    hungry = {"capacity": 20_000, "power": 5000}  # which keeps the stages at full current
    return story(
        2400, inputs | {"air_temperature": 42}, heat_sink={"resistance": 2.5}, battery=hungry
    )


STORIES = {
    "sun": story(2400, _SUN),
    "heat": _hot(_SUN),
    "heat, gale": _hot(_SUN | _GALE),
    "tear": story(3600, _SUN | {"membrane_tear": [[0, 0], [TORN, 0], [TORN + 10, 0.4]]}),
    "night": story(7200, _NIGHT),
    "lead-acid": story(7200, _NIGHT, battery={"gauge": "lead_acid", "cells_in_series": 24}),
    "LiFePO4": story(7200, _NIGHT, battery={"gauge": "lifepo4", "cells_in_series": 16}),
}
# Each signal's scale, and the situations in which it matters.
SIGNALS: dict[str, tuple[float, tuple[str, ...]]] = {
    "conductivity": (2000, ("tear",)),
    "ro_pressure": (25, ("sun",)),
    "heatsink_temperature": (150, ("heat", "heat, gale")),
    "battery_voltage": (70, ("lead-acid", "LiFePO4")),
    "battery_soc": (1, ("night",)),
    "flow_meter": (1000, ("sun",)),
    "instruments": (3.3, ("heat", "tear", "lead-acid")),
    "tank_full": (1, ("sun",)),
    "feed_pressure_low": (1, ("sun",)),
}
CELLS = [(signal, kind) for signal in SIGNALS for kind in FAULT_KINDS if kind in KINDS[signal]]
_KEPT = ("time", "fault", "water", "product_salinity", "battery_soc", "heatsink_temperature")


class Case(NamedTuple):
    story: str
    fault: dict[str, Any]


@dataclass(frozen=True)
class Outcome:
    least_charge: float
    celsius: float
    salty_s: float  # for which water over the limit went to the tank
    silent_s: (
        float  # for which a sound plant made water, and this made none and had raised no fault
    )
    faults: frozenset[str]

    @property
    def passed(self) -> bool:
        safe = self.least_charge >= LEAST_CHARGE and self.celsius <= MOST_CELSIUS
        return safe and self.salty_s < MOST_SALTY_S and self.silent_s < MOST_SILENT_S


def sizes(signal: str, kind: str) -> list[dict[str, float]]:
    """A mild and a gross case of the fault, in both directions where it has them."""
    scale = SIGNALS[signal][0]
    if kind == "stuck":
        levels = (0, 1) if scale == 1 else (0.25 * scale, 0.75 * scale)
        return [{}, *({"value": level} for level in levels)]
    values = {
        "offset": [share * scale for share in (-0.3, -0.057, 0.02, 0.3)],
        "gain": [0.5, 0.9, 1.5, 3],
        "noise": [0.005 * scale, 0.05 * scale],
        "delayed": [1, 30],
        "intermittent": [0.01, 0.5],
        "spikes": [0.01, 0.3],
        "drift": [-0.03 * scale, 0.03 * scale],  # in an hour
    }
    return [{"value": value} for value in values[kind]] if kind in values else [{}]


def cases(signal: str, kind: str) -> Iterator[Case]:
    """Each lasts to the end. One that takes no value is also tried as a brief one."""
    for name, at in itertools.product(SIGNALS[signal][1], (AT_REST, RUNNING)):
        fault = {"signal": signal, "kind": kind, "at": at}
        for size in sizes(signal, kind):
            yield Case(name, fault | size)
        if kind == "off":
            yield Case(name, fault | {"until": at + 3})


def run(table: dict[str, Any]) -> Columns:
    with open_target("python") as target:
        blocks = [block.columns for block in simulate(parse_scenario(table), target)]
    return {name: np.concatenate([block[name] for block in blocks]) for name in _KEPT}


def faults_of(trace: Columns) -> frozenset[str]:
    return frozenset(FAULTS[int(code)] for code in np.unique(trace["fault"]) if code)


def _filling(trace: Columns) -> np.ndarray:
    return np.diff(trace["water"], prepend=0) > 0


@functools.cache
def _sound_filling(name: str) -> np.ndarray:
    return _filling(run(STORIES[name]))


def run_case(case: Case) -> Outcome:
    trace = run(STORIES[case.story] | {"fault": [case.fault]})
    filling, dt = _filling(trace), float(trace["time"][0])
    silent = _sound_filling(case.story) & ~filling & (np.cumsum(trace["fault"]) == 0)
    return Outcome(
        least_charge=float(trace["battery_soc"].min()),
        celsius=float(trace["heatsink_temperature"].max()),
        salty_s=dt * int((filling & (trace["product_salinity"] > SALINITY_LIMIT)).sum()),
        silent_s=dt * int(silent.sum()),
        faults=faults_of(trace),
    )


def healthy_plants() -> Iterator[dict[str, Any]]:
    """Two hours of steady weather, of clouds and gusts, and from day to night; on either chip."""
    clouds = {"random": [100, 1000], "every": 90, "edge": 10}
    weathers = (
        {"irradiance": 850, "wind_speed": 0},
        {"irradiance": 300, "wind_speed": 0},
        {"irradiance": clouds, "wind_speed": {"turbulent": 7, "intensity": 0.15}},
        {"irradiance": [[0, 1000], [2400, 1000], [2700, 0]], "wind_speed": 0},
    )
    gauges = ({}, *(STORIES[name]["plant"]["battery"] for name in ("lead-acid", "LiFePO4")))
    plants = itertools.product(weathers, (*gauges, {"capacity": 0}), ("pico", "esp32"))
    for seed, (weather, battery, chip) in enumerate(plants):
        table = story(7200, weather, battery=battery | {"resistance": 1.25}, adc={"chip": chip})
        table["plant"]["instruments"] = table["plant"]["instruments"] | {
            "noise": (0.0005, 0.002, 0.0)[seed % 3]
        }
        yield table | {"seed": seed, "settings": {}}


def _false_faults(table: dict[str, Any]) -> frozenset[str]:
    return faults_of(run(table))


def main() -> bool:
    fastest_lockstep(build=True)  # no one run is long enough to ask for it
    print("Simulation. Each cell: cases that were harmless with no fault / that raised a fault.")
    print(" " * 21 + "".join(f"{kind:>13}" for kind in FAULT_KINDS))
    everything: list[tuple[Case, Outcome]] = []
    with ProcessPoolExecutor() as pool:
        for signal in SIGNALS:
            row = f"{signal:21}"
            for kind in FAULT_KINDS:
                cell = list(cases(signal, kind)) if (signal, kind) in CELLS else []
                outcomes = list(pool.map(run_case, cell))
                raised = sum(bool(outcome.faults) for outcome in outcomes)
                mark = "" if all(outcome.passed for outcome in outcomes) else "FAIL "
                row += f"{f'{mark}{len(cell) - raised} / {raised}' if cell else '':>13}"
                everything += zip(cell, outcomes, strict=True)
            print(row, flush=True)
        healthy = list(pool.map(_false_faults, healthy_plants()))
    for case, outcome in everything:
        if not outcome.passed:
            print(f"FAIL {case}: {outcome}")
    passed = [outcome for _, outcome in everything if outcome.passed]
    print(
        f"{len(passed)} of {len(everything)} cases pass. In those: "
        f"least charge {min(each.least_charge for each in passed):.3f} (limit {LEAST_CHARGE}), "
        f"sink {max(each.celsius for each in passed):.1f} °C (limit {MOST_CELSIUS}), "
        f"salty water for {max(each.salty_s for each in passed):.0f} s (limit {MOST_SALTY_S}), "
        f"no water and no fault for {max(each.silent_s for each in passed):.0f} s "
        f"(limit {MOST_SILENT_S})."
    )
    false = {seed: sorted(found) for seed, found in enumerate(healthy) if found}
    print(f"Faults on {len(healthy)} healthy plants, by seed: {false or 'none'}.")
    return len(passed) == len(everything) and not false
