"""The firmware around the switching circuit: starts, steps, a short, and the model's peaks.

The stage is the prototype's. The peaks are the MOSFET's: 70 A is allowed in a start with no load,
and otherwise 100 A. Single pulses are also compared for ten other stages, which vary the ESR,
coupling, snubber, turns, inductance and frequency.
"""

import dataclasses
import itertools
import time
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from duoboost_hil.running.simulation import simulate
from duoboost_hil.scenario import parse_scenario
from duoboost_hil.targets import open_target
from duoboost_sim import plant, stage
from duoboost_sim.compiled import as_record
from duoboost_sim.spec import Bus, PlantSpec
from duoboost_sim.stage import Stage
from duoboost_sim.switching.converter import SwitchingConverter

Trace = dict[str, np.ndarray]

AGREEMENT = 0.15
_START_TIMES = {15: 0.76, 24: 0.82, 40: 1.36}  # s, by input voltage
STAGES = {
    "prototype": {},
    "ESR 0.3 ohm": {"esr": 0.3},
    "ESR 1 ohm": {"esr": 1.0},
    "ESR 8.4 ohm": {"esr": 8.4},
    "coupling 0.975": {"coupling": 0.975},
    "coupling 0.999": {"coupling": 0.999},
    "snubber 100 pF": {"snubber": 1e-10},
    "snubber 10 nF": {"snubber": 1e-8},
    "three turns": {"turns_ratio": 3.0},
    "150 µH": {"inductance": 150e-6},
    "50 kHz": {"frequency": 50e3},
}


def run(table: Mapping[str, Any], circuit: bool) -> Trace:
    with open_target("python", None) as target:
        blocks = list(simulate(parse_scenario(table), target, circuit=circuit))
    return {name: np.concatenate([b.columns[name] for b in blocks]) for name in blocks[0].columns}


def peaks(trace: Trace) -> np.ndarray:
    """The highest current and voltage of any MOSFET."""
    columns = ((f"pv_switch_{what}", f"wind_switch_{what}") for what in ("current", "voltage"))
    return np.array([max(trace[pv].max(), trace[wind].max()) for pv, wind in columns])


def one_pulse(
    part: Stage, vin: float, vbus: float, duty: float, state: tuple[float, float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """The model's peaks and the circuit's, in the third period from this state on stiff rails."""
    bus = Bus(capacitance=1.0, esr=0.0, input_esr=0.0, input_capacitance=1.0, shortest_pulse=0.0)
    spec, found = PlantSpec(part, bus), []
    for circuit in (False, True):
        m = as_record(plant.model(spec, ("nothing", "supply"), 0.0, 0.0))
        m.bus_volts, source = vbus, m.wind
        source.volts = source.supply_volts = vin
        source.duty, source.stage.c1_voltage, source.stage.c2_voltage = duty, *state[1:]
        converter = SwitchingConverter(m, spec)
        for _ in range(3):
            source.switch_amps = source.switch_volts = 0.0
            converter.step() if circuit else plant.step(m, 1 / part.frequency)
        found.append(np.array([source.switch_amps, source.switch_volts]))
    return found[0], found[1]


def pulses(part: Stage) -> Iterator[tuple[float, float, float, tuple[float, float, float]]]:
    """Settled at 20 and 100 W, and the first pulses into a low bus."""
    m = as_record(stage.model(part))
    for vin, amps in itertools.product((15.0, 24.0, 40.0), (0.1, 0.5)):
        if (duty := stage.duty_for(part, vin, 200.0, amps)) > 0:
            yield vin, 200.0, duty, stage.settle(m, vin, 200.0, duty)
    for vin, vbus, width in itertools.product((15.0, 40.0), (0.0, 50.0), (0.5e-6, 1e-6, 3e-6)):
        yield vin, vbus, width * part.frequency, (0.0, 0.0, 0.0)


def largest_difference(changes: Mapping[str, float]) -> np.ndarray:
    """Of the model's peak current and voltage from the circuit's, as shares."""
    part = dataclasses.replace(Stage(), **changes)
    ratios = [np.divide(*one_pulse(part, *each)) for each in pulses(part)]
    return np.abs(np.array(ratios) - 1).max(axis=0)


def start(pv: float, wind: float, ohms: float | None, duration: float = 1.0) -> dict[str, Any]:
    inputs = {"pv_supply": pv, "wind_supply": wind, "load_resistance": ohms or 1e9}
    return {"duration": duration, "inputs": inputs}


def into_short(pv: float, wind: float, ohms: float) -> dict[str, Any]:
    short = {"signal": "bus", "kind": "short", "value": ohms}
    return start(pv, wind, 400, 0.3) | {"fault": [short]}


def charged(pv: Any, wind: Any, duration: float) -> dict[str, Any]:
    """The firmware first takes 0.2 s to zero its sensors, so the load comes on after that."""
    table = start(pv, wind, None, duration)
    table["inputs"] |= {"bus_voltage": 200, "load_resistance": [[0.21, 1e9], [0.21, 400]]}
    return table


def shorted_at_full_load(ohms: float) -> dict[str, Any]:
    short = {"signal": "bus", "kind": "short", "value": ohms, "at": 0.225}
    return charged(40, 0, 0.23) | {"fault": [short]}


def _compare(name: str, table: Mapping[str, Any], most_amps: float, since: float | None) -> bool:
    """`since` is the time from which the bus must be within 2%."""
    ours, began = peaks(run(table, False)), time.process_time()
    trace = run(table, True)
    cpu, theirs = time.process_time() - began, peaks(trace)
    met = max(ours[0], theirs[0]) <= most_amps and np.abs(ours / theirs - 1).max() <= AGREEMENT
    line = f"{name:32}{theirs[0]:6.1f} A{theirs[1]:5.0f} V{ours[0]:8.1f} A{ours[1]:5.0f} V"
    switching = np.mean(trace["pv_duty"] + trace["wind_duty"] > 0) * table["duration"]
    line += f"{cpu:6.0f} s for {switching:.2f} s"
    line += f"{100 * trace['energy_error'][-1] / trace['energy_in'][-1]:7.2f}%"
    if since is not None:
        bus = trace["bus_voltage"][trace["time"] > since]
        met = met and bus.min() >= 196 and bus.max() <= 204 and not trace["fault"].any()
        line += f"  {bus.min():.1f}-{bus.max():.1f} V"
    print(line + "  SHORT" * (not met), flush=True)
    return bool(met)


def main() -> bool:
    met = []
    print(f"The model's peak current and voltage against the circuit's; at most {AGREEMENT:.0%}:")
    for name, changes in STAGES.items():
        amps, volts = largest_difference(changes)
        met.append(max(amps, volts) <= AGREEMENT)
        print(f"{name:30}{amps:7.1%}{volts:7.1%}{'' if met[-1] else '  SHORT'}", flush=True)

    run(start(40, 0, None, 0.001), True)  # compiles
    print(f"\n{'':39}circuit{'model':>15}   CPU for switching  energy  bus")
    for volts, (ohms, most) in itertools.product(_START_TIMES, ((None, 70), (400, 100))):
        name = f"start, {volts} V, {f'{ohms} ohm' if ohms else 'no load'}"
        lasts = _START_TIMES[volts]
        met.append(_compare(name, start(volts, 0, ohms, lasts), most, lasts - 0.02))
    met.append(_compare("start, both 40 V, 400 ohm", start(40, 40, 400, 0.95), 100, 0.93))
    met.append(_compare("start into 0.5 ohm, 24 and 40 V", into_short(24, 40, 0.5), 100, None))
    steps = {"steps": [15, 40], "every": 0.1, "edge": 0.0005, "start": 0.25}
    met.append(_compare("steps of 15-40 V", charged(steps, 0, 0.48), 100, 0.24))
    met.append(_compare("steps of 15-40 V on both", charged(steps, steps, 0.48), 100, 0.24))
    print("A short in running meets two pulses that were asked for before it, and has no limit:")
    for ohms in (0.5, 0.01):
        met.append(_compare(f"{ohms} ohm at 100 W, 40 V", shorted_at_full_load(ohms), np.inf, None))
    return all(met)
