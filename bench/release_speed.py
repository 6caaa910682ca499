"""HIL's speed as a ratio to release 941eab7's, which git supplies and which is timed in turn.

The first scenario is `duoboost hil run input_steps` with no compiled model in any cache, and the
second is the same command again. They are judged by wall time, on every core. The rest is CPU time
on the `python` target, once compiled: the median of 21 turns of input steps at 18 kHz, and of three
turns of a day's turbulent weather at the slow rate. The richer presets run their own input steps,
and two hours of that day.
"""

import contextlib
import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from bench.hil_speed import DAY, report
from duoboost_hil.cache import cache_folder
from tests.released import release

MOST_OF_RELEASE, MOST_OF_SECOND = 0.4, 4
LEAST_FAST, LEAST_SLOW = 1.3, 1.5
TURNS, DAYS, SECONDS = 21, 3, 15
STEPS = {
    "bench": "input_steps",
    "reference": "reference_steps",
    "battery-48": "battery_48_steps",
    "drive-311": "drive_311_steps",
}
NOON = DAY | {"weather": DAY["weather"] | {"start": "06-21 11:00", "span": 7200}}
Stopwatch = Callable[[dict[str, Any]], float]


def _released_source() -> Path:
    """Kept between runs, with the models that it compiles."""
    folder = cache_folder() / f"release-{release.SECOND.name}"
    if not folder.exists():
        release.unpack_source(folder.with_suffix(".part"), release.SECOND).rename(folder)
    return folder


def _environment(source: Path) -> dict[str, str]:
    found = release.environment(source)
    return found | {"PYTHONPATH": f"{found['PYTHONPATH']}{os.pathsep}{source / 'io'}"}


def _first_and_second(name: str, source: Path) -> list[float]:
    command, walls = [sys.executable, "-m", "duoboost_host", "hil", "run", "input_steps"], []
    with tempfile.TemporaryDirectory() as folder:
        empty = {"NUMBA_CACHE_DIR": f"{folder}/numba", "DUOBOOST_CACHE": f"{folder}/duoboost"}
        environment = _environment(source) | empty
        for run in ("first", "second"):
            began, before = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN)
            subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
            walls.append(time.perf_counter() - began)
            cpu = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2])
            print(f"{name}, {run} scenario: {walls[-1]:.1f} s, and {cpu:.1f} s of CPU")
    return walls


def _starting(released: Path) -> list[bool]:
    before, _ = _first_and_second("941eab7", released)
    first, second = _first_and_second("this tree", release.CHECKOUT)
    return [
        report(
            f"The first scenario takes {first / other:.2f} times {name} (at most {most})",
            first / other <= most,
        )
        for name, other, most in (
            ("the release's time", before, MOST_OF_RELEASE),
            ("the second's", second, MOST_OF_SECOND),
        )
    ]


@contextlib.contextmanager
def _stopwatch(source: Path) -> Iterator[Stopwatch]:
    command = [sys.executable, "-P", Path(__file__).with_name("_stopwatch.py")]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, env=_environment(source), stdin=pipe, stdout=pipe) as worker:

        def seconds(scenario: dict[str, Any]) -> float:
            assert worker.stdin and worker.stdout
            worker.stdin.write(json.dumps(scenario).encode() + b"\n")
            worker.stdin.flush()
            return float(worker.stdout.readline())

        # Compile both rates, and the slow loop, which only a run of 12 hours or more asks for.
        seconds({"base": "input_steps"})
        seconds({"rate": "slow", "duration": 1})
        build = "from duoboost_hil.targets.native_slow_loop import fastest_lockstep as f; f(True)"
        subprocess.run([sys.executable, "-c", build], env=_environment(source), check=True)
        yield seconds


def _running(before: Stopwatch, now: Stopwatch) -> list[bool]:
    steps = {preset: {"base": base, "duration": SECONDS} for preset, base in STEPS.items()}
    turns = [(before(steps["bench"]), now(steps["bench"])) for _ in range(TURNS)]
    fast = statistics.median(theirs / ours for theirs, ours in turns)
    slow = statistics.median(before(DAY) / now(DAY) for _ in range(DAYS))
    met = [
        report(f"{name} is {ratio:.2f} times as fast (at least {least})", ratio >= least)
        for name, ratio, least in (
            ("The prototype at 18 kHz", fast, LEAST_FAST),
            ("A day at the slow rate", slow, LEAST_SLOW),
        )
    ]
    print("The richer presets' time, as a multiple of the prototype's at 941eab7:")
    for preset in [*STEPS][1:]:
        costs = []
        for theirs, ours in ((steps["bench"], steps[preset]), (NOON, NOON | {"preset": preset})):
            costs.append(min(now(ours), now(ours)) / min(before(theirs), before(theirs)))
        print(f"  {preset:12}{costs[0]:5.2f} at the fast rate,{costs[1]:5.2f} at the slow")
    return met


def main() -> bool:
    released = _released_source()
    met = _starting(released)
    with _stopwatch(released) as before, _stopwatch(release.CHECKOUT) as now:
        return all(met + _running(before, now))
