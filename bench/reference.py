"""The reference stage under the firmware, by the model and by the switching circuit.

The MOSFET's limits are 100 A and 80 V, and in a short its ratings. The bus must hold ±2% at the
published gains, and ±0.5% when tuned, with calibrated sensors. Efficiency counts conduction,
turn-off, the core, the snubber and the capacitors' ESR, but not the diodes' recovery or gate drive.
"""

import itertools
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from bench.circuit import AGREEMENT, charged, start
from duoboost_hil import open_target, parse_scenario
from duoboost_hil.running.simulation import simulate
from duoboost_sim import preset
from duoboost_sim.stage import physics, spice
from duoboost_sim.stage.ratings import Stress, highest, limits

PLANT = preset("reference")
PUBLISHED = {"settings": {"kp": 9.1, "ki": 1.7}}
# The band is about the voltage that the firmware is told, so the sensors are taken as calibrated.
CALIBRATED = {
    "sensors": {"voltage_accuracy": 0},
    "adc": {"reference_spread": 0, "offset_spread": 0},
}
MOST_AMPS, MOST_VOLTS = 100.0, 80.0
EFFICIENCIES = {(15.0, 100.0): 0.90} | dict.fromkeys(
    itertools.product((24.0, 32.0, 40.0), (100.0, 200.0)), 0.92
)


class Case(NamedTuple):
    table: Mapping[str, Any]
    since: float = np.inf  # from when the bus must be in its band
    band: float = 0.02


class Outcome(NamedTuple):
    stress: Stress
    bus: np.ndarray  # lowest and highest, from the case's `since`
    faulted: bool


def _started(pv: float, wind: float, ohms: float | None) -> Case:
    lasts = 1.05 if ohms else 0.9
    return Case(start(pv, wind, ohms, lasts), lasts - 0.02)


def _input_steps(both: bool, tuned: bool) -> Case:
    steps = {"steps": [15, 40], "every": 0.1, "edge": 0.0005, "start": 0.3}
    table = charged(steps, steps if both else 0, 0.48)
    return (
        Case(table | {"plant": CALIBRATED}, 0.29, 0.005) if tuned else Case(table | PUBLISHED, 0.29)
    )


def _light_steps() -> Case:
    """A gate skips pulses as its input rises, so the clamp must take the charge that C1 keeps."""
    steps = {"steps": [15, 40], "every": 0.1, "edge": 0.0005, "start": 0.3}
    table = charged(steps, steps | {"steps": [40, 15]}, 0.55)
    table["inputs"]["load_resistance"][-1][1] = 4000
    return Case(table, 0.29)


def _load_steps(pv: float, wind: float, watts: float) -> Case:
    table, ohms = charged(pv, wind, 0.45), 200**2 / watts
    edges = [[0.21, 1e9], [0.21, 2000], [0.25, 2000], [0.25, ohms], [0.35, ohms], [0.35, 2000]]
    table["inputs"]["load_resistance"] = edges
    return Case(table | PUBLISHED, 0.24)


def _shorted(pv: float, wind: float, watts: float, plant: Mapping[str, Any]) -> Case:
    table = charged(pv, wind, 0.26)
    table["inputs"]["load_resistance"][-1][1] = 200**2 / watts
    short = {"signal": "bus", "kind": "short", "value": 0.01, "at": 0.25}
    return Case(table | {"fault": [short], "plant": plant})


RUNNING = {
    **{f"start, {volts} V, no load": _started(volts, 0, None) for volts in (15, 24, 40)},
    "start, 15 V, 100 W": _started(15, 0, 400),
    "start, 24 V, 200 W": _started(24, 0, 200),
    "start, 40 V, 200 W": _started(40, 0, 200),
    "start, both 40 V, 400 W": _started(40, 40, 100),
    "input steps, published gains": _input_steps(False, False),
    "the same on both inputs": _input_steps(True, False),
    "input steps, tuned": _input_steps(False, True),
    "tuned, on both inputs": _input_steps(True, True),
    "opposite steps at 10 W, tuned": _light_steps(),
    "20-100 W at 15 V, published": _load_steps(15, 0, 100),
    "20-200 W at 24 V, published": _load_steps(24, 0, 200),
    "20-400 W, 24 and 40 V, published": _load_steps(24, 40, 400),
}
# The wind gate's pulse begins as the short does, which is the worst instant, and the model's.
SHORTS = {
    "0.01 ohm at 15 V, 100 W": _shorted(0, 15, 100, {}),
    "0.01 ohm at 24 and 40 V, 400 W": _shorted(24, 40, 400, {}),
}
UNGUARDED = {"the same with no comparator": _shorted(24, 40, 400, {"stage": {"trip_current": 0}})}


def outcome(case: Case, circuit: bool = False, seed: int = 0) -> Outcome:
    scenario = parse_scenario({**case.table, "preset": "reference", "seed": seed})
    with open_target("python") as target:
        blocks = list(simulate(scenario, target, circuit=circuit))
    time, bus, fault = (
        np.concatenate([block.columns[name] for block in blocks])
        for name in ("time", "bus_voltage", "fault")
    )
    held = bus[time > case.since] if case.since < time[-1] else np.array([np.nan])
    stress = highest(each.peaks for each in blocks[-1].stages)
    return Outcome(stress, np.array([held.min(), held.max()]), bool(fault.any()))


def rated(found: Outcome) -> bool:
    return bool((np.array(found.stress) <= limits(PLANT.stage)).all())


def holds(case: Case, found: Outcome) -> bool:
    amps, volts = found.stress[:2]
    in_band = bool((np.abs(found.bus / 200 - 1) <= case.band).all()) and not found.faulted
    return in_band and amps <= MOST_AMPS and volts <= MOST_VOLTS and rated(found)


def efficiencies(vin: float, watts: float) -> tuple[float, float]:
    """By the model and by ngspice, with the heat in the input's and the bus's capacitors."""
    part = PLANT.bus.around(PLANT.stage)
    m = physics.shared_record(part)
    duty = physics.duty_of(m, vin, 200.0, watts / 200)
    currents = physics.steady(m, vin, 200.0, duty), spice.stiff_bus(part, vin, 200.0, duty)
    ours, theirs = (200 * amps_out / (vin * amps_in) for amps_in, amps_out in currents)
    return ours, theirs


def _both_ways(case: Case) -> tuple[Outcome, Outcome]:
    return outcome(case), outcome(case, circuit=True)


def main() -> bool:
    met, seen = [], []
    print(f"{'efficiency':16}{'model':>7}{'ngspice':>9}")
    for (vin, watts), least in EFFICIENCIES.items():
        ours, theirs = efficiencies(vin, watts)
        met.append(min(ours, theirs) >= least)
        print(f"{vin:3.0f} V, {watts:.0f} W{ours:11.1%}{theirs:9.1%}" + "  SHORT" * (not met[-1]))

    cases = RUNNING | SHORTS | UNGUARDED
    print(f"\n{'':34}{'model':>30}{'circuit':>30}")
    with ProcessPoolExecutor() as pool:
        for (name, case), found in zip(
            cases.items(), pool.map(_both_ways, cases.values()), strict=True
        ):
            apart = np.abs(np.divide(found[0].stress[:2], found[1].stress[:2]) - 1).max()
            good = [holds(case, x) if name in RUNNING else rated(x) for x in found]
            met.append(bool(apart <= AGREEMENT) and (all(good) or name in UNGUARDED))
            cells = (
                f"{x.stress[0]:7.1f} A{x.stress[1]:5.1f} V{x.bus[0]:7.1f}-{x.bus[1]:5.1f} V"
                for x in found
            )
            print(f"{name:34}{''.join(cells)}" + "  SHORT" * (not met[-1]), flush=True)
            seen.append(found[1].stress)

    print("\nThe worst of each stress, by the circuit, in running and in a short:")
    running, shorted = highest(seen[: len(RUNNING)]), highest(seen[len(RUNNING) : -1])
    for name, *figures in zip(Stress._fields, running, shorted, limits(PLANT.stage), strict=True):
        print(f"{name:16}{figures[0]:8.1f}{figures[1]:8.1f}   rated {figures[2]:g}")
    return all(met)
