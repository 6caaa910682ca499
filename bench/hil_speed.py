"""How fast a HIL run goes, against real time and ngspice, and its memory.

Times are of CPU, once compiled. The fast rate's is the median of 15 runs of 30 s, and depends on
the computer. ngspice runs the same stage and PI through 20 ms of input steps, scaled to a second.
"""

import contextlib
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from duoboost_hil.running.runner import run_scenario
from duoboost_hil.scenario import Scenario, load_scenario, parse_scenario
from duoboost_hil.targets import open_target
from duoboost_sim.stage import Stage, spice

SPICE_SECONDS = 0.02
RUNS = 15  # their median counts: on a shared computer, single runs differ by half
DAY = {
    "rate": "slow",
    "weather": {"file": "pvlib:723170TYA.CSV", "start": "06-21", "span": 86400, "turbulence": 0.15},
}
STEADY = """
duration = {}
[inputs]
pv_supply = 24
wind_supply = 15
load_resistance = 400
[[check]]
signal = "bus_voltage"
within = [196, 204]
after = 1
"""


def input_steps(duration: float) -> Scenario:
    return parse_scenario({**load_scenario("input_steps").table, "duration": duration})


def _cpu_seconds() -> float:
    return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def _timed(work: Callable[[], object], clock: Callable[[], float] = _cpu_seconds) -> float:
    started = clock()
    work()
    return clock() - started


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    usual = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(usual)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, usual)


def report(text: str, met: bool) -> bool:
    print(f"{text}{'' if met else '  SHORT'}", flush=True)
    return met


def _speed(runs: list[float]) -> str:
    usual = statistics.median(runs)
    return f"{1 / usual:.0f} times real time, from {1 / max(runs):.0f} to {1 / min(runs):.0f}"


def _python_target() -> list[bool]:
    steps, day = input_steps(30), parse_scenario(DAY)
    with open_target("python") as target:
        run_scenario(input_steps(1), target)  # compiles
        run_scenario(parse_scenario({"rate": "slow", "duration": 1}), target)
        runs = [_timed(lambda: run_scenario(steps, target)) / steps.duration for _ in range(RUNS)]
        a_day = _timed(lambda: run_scenario(day, target))

    table = ((15, 0.58), (24, 0.29), (30, 0.19), (40, 0.094))
    loop = spice.Regulator(9.1, 1.7, 18000, feedforward=table)
    supply = [(0, 15), (0.005, 15), (0.0055, 40), (0.012, 40), (0.0125, 15)]
    theirs = _timed(lambda: spice.closed_loop(Stage(), loop, supply, 424e-6, 400, SPICE_SECONDS))
    ours = statistics.median(runs)
    ahead = theirs / SPICE_SECONDS / ours
    return [
        report(f"python, input steps: {_speed(runs)} (target 40)", ours <= 1 / 40),
        report(f"python, input steps: {ahead:.0f} times ngspice (target 200)", ahead >= 200),
        report(f"python, a day at the slow rate: {a_day:.0f} s (target 60)", a_day <= 60),
    ]


def _c_controller() -> bool:
    steps = input_steps(30)
    with open_target(controller=Path(__file__).parents[1] / "examples/bus_controller.c") as target:
        passed = not run_scenario(steps, target).failures
        runs = [_timed(lambda: run_scenario(steps, target)) / steps.duration for _ in range(RUNS)]
    verdict = "passes" if passed else "fails"
    text = f"the example C controller {verdict} the input steps: {_speed(runs)} (target 40)"
    return report(text, passed and statistics.median(runs) <= 1 / 40)


def _peak_megabytes(duration: float, folder: Path) -> float:
    (folder / "steady.toml").write_text(STEADY.format(duration))
    command = [sys.executable, "-m", "duoboost_host", "hil", "run", "steady.toml"]
    child = subprocess.Popen(
        [*command, "--target", "python"], cwd=folder, stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise RuntimeError("the run whose memory was to be measured failed")
    return usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def _memory() -> bool:
    with tempfile.TemporaryDirectory() as folder:
        short, long = (_peak_megabytes(duration, Path(folder)) for duration in (20, 200))
    return report(
        f"peak memory: {short:.0f} MB for 20 s, {long:.0f} MB for 200 s (target: within 10%)",
        long <= 1.1 * short,
    )


def main() -> bool:
    print("Simulation on one core, with every check evaluated on every tick.")
    with one_core():
        return all([*_python_target(), _c_controller(), _memory()])
