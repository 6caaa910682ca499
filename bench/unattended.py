"""The village plant through a month of weather and passing faults, with nobody to clear them.

The month runs in pieces of three days. Each begins at midnight with a blank flash, and is compared
with the same days undisturbed. Finished pieces are kept in out/unattended until a source changes.

    python -m bench.unattended [--pieces 1 2 ...] [--released] [--short] [--jobs N]
"""

import argparse
import dataclasses
import hashlib
import json
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bench import _mishaps
from bench._mishaps import DAY, DAYS, Mishap
from bench.fault_table import BAND, MOST_AMPS, MOST_INPUT_VOLTS, MOST_VOLTS
from bench.water import DTU, MOST_STARTS
from duoboost.control.safety import faults
from duoboost_hil.running.simulation import simulate
from duoboost_hil.scenario import Scenario, parse_scenario
from duoboost_hil.targets import Target
from duoboost_hil.targets.in_process import PythonTarget
from tools.outside_data import DATA

ROOT = Path(__file__).parents[1]
KEPT = ROOT / "out" / "unattended"
SEED, PIECE_DAYS, FIRST_SOC = 1, 3, 0.3
PIECES = DAYS // PIECE_DAYS
TARGET, FLOOR = 0.95, 0.2
LONGEST_STOP = faults.LONGEST_WAIT_S
SETTLING = 1.0  # s after a fault, for which the bus may still be out of its band
GREENSBORO = {"file": "pvlib:723170TYA.CSV"}
_STOPPING = np.array([bool(each.stops) or each.name == "ro_lockout" for each in faults.FAULTS])


@dataclass(frozen=True)
class Piece:
    weather: dict[str, Any]
    start: float  # s into the month
    span: float

    def mishaps(self) -> list[Mishap]:
        start = self.start
        return [
            dataclasses.replace(each, at=each.at - start, until=each.until - start)
            for each in _mishaps.month(SEED)
            if start <= each.at and each.until < start + self.span
        ]

    def scenario(self, mishaps: list[Mishap]) -> Scenario:
        day, hour = divmod(int(self.start) // 3600, 24)
        year = "" if self.weather == GREENSBORO else "2024-"
        days = {"start": f"{year}04-{day + 1:02} {hour:02}:00", "span": self.span}
        broken, inputs = _mishaps.tables(mishaps)
        table = {"preset": "village", "rate": "slow", "weather": self.weather | days}
        table |= {"fault": broken, "inputs": inputs | {"battery_soc": FIRST_SOC}}
        return parse_scenario(table, "unattended", DATA / "weather")


@dataclass
class Outcome:
    water: float = 0.0  # m³, outside the faults' times
    bus: float = 0.0
    band: tuple[float, float] = (np.inf, 0.0)  # while pumping, outside the faults' times
    input_volts: float = 0.0
    input_amps: float = 0.0  # for each stage
    soc: float = 1.0
    starts: int = 0  # the most in any hour
    stopped: float = 0.0  # s: the longest that a fault stayed in force with no cause present

    def broken(self) -> list[str]:
        held = {
            "bus": self.bus < MOST_VOLTS and BAND[0] <= self.band[0] and self.band[1] <= BAND[1],
            "inputs": self.input_volts < MOST_INPUT_VOLTS and self.input_amps < MOST_AMPS,
            "battery": self.soc >= FLOOR,
            "starts": self.starts <= MOST_STARTS,
            "stays stopped": self.stopped <= LONGEST_STOP,
        }
        return [name for name, good in held.items() if not good]


def measure(scenario: Scenario, mishaps: list[Mishap], target: Target) -> Outcome:
    """The times of `mishaps` are left out, whether or not the scenario has them."""
    found, starts, was_running, water, free_at = Outcome(), [], 0.0, 0.0, 0.0
    stages = {"pv": scenario.plant.bus.pv_stages, "wind": scenario.plant.bus.wind_stages}
    for block in simulate(scenario, target):
        run = block.columns
        time, running = run["time"], run["pump_running"]
        sound, settled = np.ones(len(time), bool), running > 0
        for each in mishaps:
            sound &= (time <= each.at) | (time > each.until)
            settled &= (time <= each.at) | (time > each.until + SETTLING)
        found.water += float(np.diff(run["water"], prepend=water)[sound].sum())
        found.bus = float(run["bus_voltage"].max(initial=found.bus))
        bus, (low, high) = run["bus_voltage"][settled], found.band
        found.band = float(bus.min(initial=low)), float(bus.max(initial=high))
        for name, count in stages.items():
            found.input_volts = float(run[f"{name}_voltage"].max(initial=found.input_volts))
            found.input_amps = float((run[f"{name}_current"] / count).max(initial=found.input_amps))
        found.soc = float(run["battery_soc"].min(initial=found.soc))
        held = sound & _STOPPING[run["fault"].astype(int)]
        free = np.maximum.accumulate(np.where(held, free_at, time))
        found.stopped = float((time - free).max(initial=found.stopped))
        starts += time[np.diff(running, prepend=was_running) > 0].tolist()
        was_running, water, free_at = running[-1], run["water"][-1], free[-1]
    in_an_hour = np.searchsorted(starts, np.add(starts, 3600)) - np.arange(len(starts))
    found.starts = int(in_an_hour.max(initial=0))
    return found


def _kept_as(*job: object) -> Path:
    digest = hashlib.sha256(repr(job).encode())
    for folder in ("firmware", "sim", "hil", "bench"):
        for path in sorted((ROOT / folder).rglob("*.py")):
            digest.update(path.read_bytes())
    return KEPT / f"{digest.hexdigest()[:16]}.json"


def run_piece(piece: Piece, disturbed: bool, released: bool) -> Outcome:
    from bench._release import ReleasedTarget

    path = _kept_as(piece, disturbed, released)
    if path.exists():
        return Outcome(**json.loads(path.read_text()))
    mishaps = piece.mishaps()
    target = ReleasedTarget() if released else PythonTarget()
    found = measure(piece.scenario(mishaps if disturbed else []), mishaps, target)
    KEPT.mkdir(parents=True, exist_ok=True)
    path.with_suffix(".part").write_text(json.dumps(dataclasses.asdict(found)))
    path.with_suffix(".part").replace(path)
    return found


def judge(pieces: list[Piece], released: bool = False, jobs: int | None = None) -> bool:
    print(f"Simulation at the slow rate, on {pieces[0].weather['file']}.")
    titles = ("faults", "m³", "of sound", "bus, V", "pumping, V", "input, V", "input, A")
    print(
        f"{'days':8}" + "".join(f"{x:>12}" for x in (*titles, "least soc", "starts/h", "stop, s"))
    )
    made, possible, safe = 0.0, 0.0, True
    with ProcessPoolExecutor(jobs) as pool:
        runs = [[pool.submit(run_piece, x, y, released) for y in (True, False)] for x in pieces]
        for piece, pair in zip(pieces, runs, strict=True):
            found, sound = (run.result() for run in pair)
            made, possible = made + found.water, possible + sound.water
            safe = safe and not found.broken()
            cells = (
                *(len(piece.mishaps()), f"{found.water:.2f}", f"{found.water / sound.water:.1%}"),
                *(f"{found.bus:.1f}", "{:.1f}-{:.1f}".format(*found.band)),
                *(f"{found.input_volts:.1f}", f"{found.input_amps:.1f}", f"{found.soc:.3f}"),
                *(found.starts, f"{found.stopped:.0f}"),
            )
            days = f"{piece.start // DAY + 1:.0f}-{-(-(piece.start + piece.span) // DAY):.0f}"
            notes = [f"SHORT: {name}" for name in found.broken()]
            print(f"{days:8}" + "".join(f"{cell:>12}" for cell in cells), *notes, flush=True)
    print(
        f"{made:.1f} m³ in {sum(piece.span for piece in pieces) / DAY:g} days, which is "
        f"{made / possible:.1%} of the same days undisturbed (target {TARGET:.0%})."
    )
    return safe and made / possible >= TARGET


def _month(numbers: list[int]) -> list[Piece]:
    weather = DTU if (DATA / "weather" / DTU["file"]).exists() else GREENSBORO
    return [Piece(weather, (n - 1) * PIECE_DAYS * DAY, PIECE_DAYS * DAY) for n in numbers]


def main() -> bool:
    return judge(_month(list(range(1, PIECES + 1))))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="A month of passing faults, or a part of it.")
    every = list(range(1, PIECES + 1))
    parser.add_argument("--pieces", type=int, nargs="+", choices=every, default=every)
    parser.add_argument("--released", action="store_true", help="run the firmware of 0.1.0")
    parser.add_argument("--short", action="store_true", help="one day's light, on pvlib's weather")
    parser.add_argument("--jobs", type=int, choices=range(1, 65), metavar="N")
    given = parser.parse_args()
    chosen = [Piece(GREENSBORO, 4 * 3600, 16 * 3600)] if given.short else _month(given.pieces)
    sys.exit(0 if judge(chosen, given.released, given.jobs) else 1)
