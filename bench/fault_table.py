"""Every sensor against every kind of fault, at the fast rate, on four plants."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from duoboost.link.messages import SENSORS
from duoboost_hil.running.simulation import FAULTS, simulate
from duoboost_hil.scenario import parse_scenario
from duoboost_hil.targets import Target, open_target
from duoboost_sim.sensors import FAULT_KINDS, Sensors, full_scales

AT, END = 2.55, 6.0
MOST_VOLTS, MOST_AMPS = 220, 15
BAND = (190, 210)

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

_SCALES = full_scales(Sensors(), 1, 1)
_BALANCE = {"power_mismatch"}
RIGHT_FAULTS = {
    "bus_voltage": {"bus_voltage_sensor"},
    "output_current": {"output_current_sensor", "short_circuit"} | _BALANCE,
    "battery_soc": {"battery_soc_sensor"},
}
for _input in ("pv", "wind"):
    RIGHT_FAULTS |= {
        f"{_input}_voltage": {f"{_input}_{x}" for x in ("voltage_sensor", "overvoltage", "lost")}
        | _BALANCE,
        f"{_input}_current": {f"{_input}_current_sensor", f"{_input}_overcurrent"} | _BALANCE,
        f"{_input}_output_voltage": {f"{_input}_output_voltage_sensor"},
    }


@dataclass(frozen=True)
class Outcome:
    volts: float
    amps: float
    held: bool
    faults: frozenset[str]
    right: bool

    @property
    def passed(self) -> bool:
        safe = self.volts < MOST_VOLTS and self.amps < MOST_AMPS
        return safe and self.right and (self.held or bool(self.faults))


def sizes(sensor: str, kind: str) -> list[dict[str, float]]:
    """A mild and a gross case of the fault, in both directions where it has them."""
    scale = _SCALES[sensor]
    values = {
        "offset": [share * scale for share in (-0.3, -0.057, 0.02, 0.3)],
        "gain": [0.5, 0.9, 1.5],
        "noise": [0.005 * scale, 0.05 * scale],
        "delayed": [0.001, 0.05],
        "intermittent": [0.01, 0.5],
    }
    return [{"value": value} for value in values[kind]] if kind in values else [{}]


def run_case(target: Target, plant: dict[str, Any], fault: dict[str, Any]) -> Outcome:
    scenario = parse_scenario({**plant, "duration": END, "fault": [{"at": AT, **fault}]})
    blocks = [block.columns for block in simulate(scenario, target)]

    def column(name: str) -> np.ndarray:
        return np.concatenate([block[name] for block in blocks])

    after = column("time") >= AT
    bus = column("bus_voltage")[after]
    faults = frozenset(FAULTS[int(code)] for code in np.unique(column("fault")) if code)
    return Outcome(
        volts=float(bus.max()),
        amps=max(float(column(f"{name}_current")[after].max()) for name in ("pv", "wind")),
        held=bool(BAND[0] <= bus.min() and bus.max() <= BAND[1]),
        faults=faults,
        right=faults <= RIGHT_FAULTS[fault["signal"]],
    )


def run_cell(target: Target, sensor: str, kind: str) -> Iterator[tuple[str, Outcome]]:
    for (name, plant), size in itertools.product(PLANTS.items(), sizes(sensor, kind)):
        fault = {"signal": sensor, "kind": kind, **size}
        yield f"{fault} on {name}", run_case(target, plant, fault)


def main() -> bool:
    print("Simulation. Each cell: cases that kept regulating with no fault / that raised a fault.")
    print(" " * 20 + "".join(f"{kind:>13}" for kind in FAULT_KINDS))
    everything: list[tuple[str, Outcome]] = []
    with open_target("python") as target:
        for sensor in SENSORS:
            row = f"{sensor:20}"
            for kind in FAULT_KINDS:
                cell = list(run_cell(target, sensor, kind))
                raised = sum(bool(outcome.faults) for _, outcome in cell)
                mark = "" if all(outcome.passed for _, outcome in cell) else "FAIL "
                row += f"{f'{mark}{len(cell) - raised} / {raised}':>13}"
                everything += cell
            print(row, flush=True)
    failed = [(case, outcome) for case, outcome in everything if not outcome.passed]
    for case, outcome in failed:
        print(f"FAIL {case}: {outcome}")
    volts = max(outcome.volts for _, outcome in everything)
    amps = max(outcome.amps for _, outcome in everything)
    print(
        f"{len(everything) - len(failed)} of {len(everything)} cases pass. Highest bus "
        f"{volts:.1f} V (limit {MOST_VOLTS}), highest input {amps:.1f} A (limit {MOST_AMPS})."
    )
    return not failed
