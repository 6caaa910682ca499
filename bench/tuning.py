"""`duoboost tune`: how long it takes, and how near its predictions are to firmware and ngspice.

The plant is the `bench` preset. Times are the CPU's for the whole process, once compiled.
"""

import json
import math
import resource
import subprocess
import sys
import tempfile
import time
from typing import Any

import numpy as np

from duoboost_host.tuning import Converter, Corner, analyse
from duoboost_sim.spec import override, preset
from duoboost_sim.stage import spice

# One stage on 220 µF with ideal sensors, as the netlist has it.
_PLANT = {"bus": {"capacitance": 220e-6, "stage_capacitance": 0}, "sensors": {"filter_time": 0}}
SINGLE = Converter(override(preset("bench"), _PLANT, "the benchmark"))


def predicted_limit(corner: Corner) -> float:
    found = analyse(SINGLE, [corner])
    return found.kp * 10 ** (found.corners[0].gain_margin_db / 20)


def oscillates_in_ngspice(corner: Corner, kp: float) -> bool:
    pi = spice.Regulator(kp, 1.7, 18_000, integral=SINGLE.duty(corner), ease_in=0.008)
    supply, ohms = [(0.0, corner.vin), (1.0, corner.vin)], 200**2 / corner.load
    _, duty = spice.closed_loop(SINGLE.stage, pi, supply, 220e-6, ohms, 0.014)
    return bool(np.ptp(duty[-36:]) > 0.01)


def _limit_in_ngspice(corner: Corner) -> float:
    low, high = predicted_limit(corner) / 2, predicted_limit(corner) * 2
    for _ in range(5):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if oscillates_in_ngspice(corner, middle) else (middle, high)
    return math.sqrt(low * high)


def _timed(*arguments: str) -> tuple[float, float, Any]:
    """The whole process's CPU and wall seconds, and what it printed."""
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True)
    wall, after = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return cpu, wall, json.loads(done.stdout or "null")


def _within(name: str, value: float, low: float, high: float, unit: str) -> bool:
    met = low <= value <= high
    target = f"at most {high:g}" if low == 0 else f"at least {low:g}"
    print(f"{name:52}{value:7.2f} {unit:3} ({target}){'' if met else '  SHORT'}")
    return met


def main() -> bool:
    tune = ("-m", "duoboost_host", "tune", "--json")
    _timed(*tune, "--design")  # the first run compiles
    baseline = _timed("-c", "import control")[0]
    print(f"Baseline: importing python-control takes {baseline:.1f} CPU-s.")
    met, document = [], {}
    for name, options, limit in (("analysis", (), 5), ("design, verified", ("--design",), 30)):
        cpu, wall, document = _timed(*tune, *options)
        label = f"{name} ({cpu / baseline:.1f} x baseline, {wall:.1f} s wall)"
        met.append(_within(label, cpu, 0, limit, "s"))

    print(f"Designed kp {document['kp']:g}, ki {document['ki']:g}:")
    worst, verified = document["design"]["bus_loop"], document["verification"]
    pairs = list(zip(document["corners"], verified["corners"], strict=True))
    crossover = max(abs(ours["crossover"] / theirs["crossover"] - 1) for ours, theirs in pairs)
    phase = max(abs(ours["phase_margin"] - theirs["phase_margin"]) for ours, theirs in pairs)
    band, recovery = (
        max(
            math.inf if x["value"] is None else x["value"]
            for x in verified["trials"]
            if x["unit"] == unit
        )
        for unit in ("%", "ms")
    )
    met += [
        _within("least phase margin, with tolerances", worst["phase_margin"], 60, math.inf, "°"),
        _within("least gain margin, with tolerances", worst["gain_margin_db"], 10, math.inf, "dB"),
        _within("crossover against the firmware's", 100 * crossover, 0, 10, "%"),
        _within("phase margin against the firmware's", phase, 0, 5, "°"),
        _within("bus error through 15-40 V steps", band, 0, 1.5, "%"),
        _within("back to 0.5% after 10-100 W steps", recovery, 0, 20, "ms"),
    ]
    for corner in (Corner(15, 100), Corner(24, 100), Corner(40, 10), Corner(40, 100)):
        ours, theirs = predicted_limit(corner), _limit_in_ngspice(corner)
        name = (
            f"largest kp at {corner.vin:g} V, {corner.load:g} W: {ours:.0f}, ngspice {theirs:.0f}"
        )
        met.append(_within(name, 100 * abs(ours / theirs - 1), 0, 25, "%"))
    return all(met)
