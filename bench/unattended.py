"""The village plant through a month of weather and passing faults, with nobody to clear them.

It is compared with the same days undisturbed. Its record is compared with what the plant did,
and is judged on a run with the resets alone, since nothing can be counted through a broken sensor.
The month is then run again with a JBD BMS and an INVT drive, and their links' faults too.

    python -m bench.unattended [--days FIRST LAST] [--released | --linked] [--short]
"""

import argparse
import dataclasses
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from bench import _mishaps
from bench._mishaps import DAY, DAYS, Mishap
from bench.fault_table import BAND, MOST_AMPS, MOST_INPUT_VOLTS, MOST_VOLTS
from bench.water import DTU, MOST_STARTS
from duoboost.control.readings import TICK_MS
from duoboost.control.safety import faults
from duoboost.totals import COUNTERS
from duoboost_hil.running.simulation import simulate
from duoboost_hil.scenario import Scenario, parse_scenario
from duoboost_hil.targets import Target
from duoboost_hil.targets.in_process import PythonTarget
from tools.outside_data import DATA

SEED, FIRST_SOC = 1, 0.3
TARGET, FLOOR, RECORD_ERROR = 0.95, 0.2, 0.02
RECORD_SPAN = 7 * DAY  # in less, one reset can cost 2%
FLOW_METER = {"instruments": {"flow_pulses": 450}}
LINKS = {"battery": {"gauge": "jbd"}, "ro": {"drive": "invt"}}
LONGEST_STOP = faults.LONGEST_WAIT_S
SETTLING = 1.0  # s after a fault, for which the bus may still be out of its band
GREENSBORO = {"file": "pvlib:723170TYA.CSV"}
_STOPPING = np.array([bool(each.stops) or each.name == "ro_lockout" for each in faults.FAULTS])


@dataclass(frozen=True)
class Period:
    weather: dict[str, Any]
    start: float  # s into the month
    span: float
    linked: bool = False

    def mishaps(self) -> list[Mishap]:
        start = self.start
        return [
            dataclasses.replace(each, at=each.at - start, until=each.until - start)
            for each in _mishaps.month(SEED, self.linked)
            if start <= each.at and each.until < start + self.span
        ]

    def scenario(self, mishaps: list[Mishap]) -> Scenario:
        day, hour = divmod(int(self.start) // 3600, 24)
        year = "" if self.weather == GREENSBORO else "2024-"
        days = {"start": f"{year}04-{day + 1:02} {hour:02}:00", "span": self.span}
        broken, inputs = _mishaps.tables(mishaps)
        table = {"preset": "village", "rate": "slow", "weather": self.weather | days}
        table["plant"] = FLOW_METER | (LINKS if self.linked else {})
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
    record: dict[str, float] = dataclasses.field(default_factory=dict)  # its relative errors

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
    truth = {"pv": 0.0, "wind": 0.0}
    for block in simulate(scenario, target):
        run = block.columns
        for name in stages:
            truth[name] += float(run[f"{name}_power"].sum()) * TICK_MS / 3.6e6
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
    if isinstance(target, PythonTarget) and scenario.duration >= RECORD_SPAN:
        totals = target.lockstep.memory.totals.lifetime()
        kept: dict[str, int] = dict(zip(COUNTERS, totals, strict=True))
        truth["water"] = 1000 * water
        found.record = {name: kept[name] / value - 1 for name, value in truth.items()}
    return found


def run_period(period: Period, suffered: list[Mishap], released: bool = False) -> Outcome:
    from bench._release import ReleasedTarget

    target = ReleasedTarget() if released else PythonTarget()
    return measure(period.scenario(suffered), period.mishaps(), target)


def judge(period: Period, released: bool = False) -> bool:
    mishaps = period.mishaps()
    resets = [each for each in mishaps if each.kind == "reset"]
    cases = [mishaps, []] + [resets] * (period.span >= RECORD_SPAN and not released)
    with ProcessPoolExecutor() as pool:
        runs = [pool.submit(run_period, period, each, released) for each in cases]
        found, sound, *restarted = (run.result() for run in runs)
    record = restarted[0].record if restarted else {}
    print(
        f"Simulation at the slow rate: {period.span / DAY:.3g} days of {period.weather['file']}, "
        f"{'with serial links, ' * period.linked}"
        f"with {len(mishaps)} faults, of which {len(resets)} are resets.\n"
        f"  water: {found.water:.1f} m³, {found.water / sound.water:.1%} of the same days "
        f"undisturbed (target {TARGET:.0%})\n"
        f"  bus: {found.bus:.1f} V at most; {found.band[0]:.1f} to {found.band[1]:.1f} V while "
        "pumping with no fault present\n"
        f"  inputs: {found.input_volts:.1f} V, {found.input_amps:.1f} A a stage; least charge "
        f"{found.soc:.3f}; {found.starts} starts in an hour\n"
        f"  longest stop after its cause had gone: {found.stopped:.0f} s"
    )
    for name, error in record.items():
        print(
            f"  the record's {name}: {error:+.2%} from the plant's with the resets alone "
            f"(within {RECORD_ERROR:.0%}), {found.record[name]:+.2%} with every fault"
        )
    broken = found.broken() + ["record"] * any(abs(x) > RECORD_ERROR for x in record.values())
    for name in broken:
        print(f"SHORT: {name}")
    return not broken and found.water / sound.water >= TARGET


def days(first: int, last: int) -> Period:
    weather = DTU | {"max_gap": 24} if (DATA / "weather" / DTU["file"]).exists() else GREENSBORO
    return Period(weather, (first - 1) * DAY, (last - first + 1) * DAY)


def main() -> bool:
    return all([judge(dataclasses.replace(days(1, DAYS), linked=x)) for x in (False, True)])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="A month of passing faults, or a part of it.")
    every = range(1, DAYS + 1)
    parser.add_argument("--days", type=int, nargs=2, choices=every, default=(1, DAYS), metavar="N")
    parser.add_argument("--released", action="store_true", help="run the first release's firmware")
    parser.add_argument("--short", action="store_true", help="one day's light, on pvlib's weather")
    parser.add_argument("--linked", action="store_true", help="with a BMS and a Modbus drive")
    given = parser.parse_args()
    chosen = Period(GREENSBORO, 8 * 3600, 12 * 3600) if given.short else days(*sorted(given.days))
    sys.exit(0 if judge(dataclasses.replace(chosen, linked=given.linked), given.released) else 1)
