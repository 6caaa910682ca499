"""The village plant on measured weather, against the thesis's rule with perfect knowledge.

The ideal plant is told each second what the sources could put on the bus at their maximum. It has
the same stages, bleeders and battery, and no delays, ramps, rests or hysteresis.

The weather is one-minute records of an NREL MIDC station and of DTU's at Lyngby, from the folder
`DUOBOOST_DATA`. The runs are at the slow rate, with sensor errors and the battery half full. For
modular trains, the starts are the whole plant's.
"""

from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from duoboost.control.readings import TICK_MS
from duoboost.control.ro.load_rule import load_range, load_rule
from duoboost_hil.client.setting_values import whole_set
from duoboost_hil.running.simulation import FAULTS, firmware_settings, simulate
from duoboost_hil.scenario import Scenario, parse_scenario
from duoboost_hil.targets import open_target
from duoboost_host.sizing import converter
from tools.outside_data import DATA

DAY = 86400
DTU = {"file": "dtu_1min_2024_04.csv", "latitude": 55.79, "longitude": 12.52}
SITES: dict[str, dict[str, Any]] = {
    "MIDC, a clear day": {"file": "midc_1min_day.txt", "span": DAY},
    "DTU, 5 April 2024": DTU | {"start": "2024-04-05", "span": DAY},
    "DTU, 1-7 April 2024": DTU | {"span": 7 * DAY},
}
CASES: dict[str, dict[str, Any]] = {
    "variable load": {},
    "  with textbook P&O": {"settings": {"tracking": "textbook"}},
    "constant load": {"settings": {"ro_strategy": "constant"}},
    "modular trains": {"settings": {"ro_strategy": "modular"}},
    "variable, no battery": {"plant": {"battery": {"capacity": 0}}},
}
JUDGED, BASELINE = "variable load", "constant load"
ONE_DAY_ONLY = ("modular trains", "variable, no battery")
FIRST_SOC = 0.5
TARGET, MOST_STARTS, BAND = 0.97, 6, (190.0, 210.0)


@dataclass(frozen=True)
class Outcome:
    energy: float  # kWh
    ideal: float  # kWh
    water: float  # m³
    bus: tuple[float, float]  # while the pump ran
    starts: int  # the most in any hour
    lowest_soc: float
    floor: float
    faults: tuple[str, ...]

    @property
    def safe(self) -> bool:
        in_band = BAND[0] <= self.bus[0] and self.bus[1] <= BAND[1]
        return in_band and self.starts <= MOST_STARTS and self.lowest_soc >= self.floor


def bus_watts(scenario: Scenario) -> np.ndarray:
    """For each second, the most that the sources could deliver, less the bleeders' draw."""
    plant, seconds = scenario.plant, np.arange(0.5, scenario.duration)
    light, air, wind = (
        np.interp(seconds, scenario.inputs[name].times, scenario.inputs[name].values)
        for name in ("irradiance", "air_temperature", "wind_speed")
    )
    pv = converter.panel_power(plant.panel, converter.feed_of(plant), light, air)[1]
    turbine = converter.turbine_power(plant.turbine, converter.feed_of(plant), wind)[1]
    return (
        pv * converter.panel_rating(plant.panel) * plant.bus.pv_stages
        + turbine * converter.turbine_rating(plant.turbine) * plant.bus.wind_stages
        - plant.bus.pairs * converter.feed_of(plant).volts ** 2 / plant.bus.bleeder
    )


def ideal_energy(scenario: Scenario, values: Mapping[str, int]) -> float:
    """kWh that the rule would give the RO plant."""
    battery, rated = scenario.plant.battery, round(scenario.plant.ro.rated_power)
    least = rated * values["ro_min_load"] // 1000
    minimum, step = load_range(values["ro_strategy"], rated, least)
    full, floor = battery.capacity * 3600, values["battery_floor"] / 1000
    stored, room = (FIRST_SOC - floor) * full, (values["battery_ceiling"] / 1000 - floor) * full
    used = 0
    for watts in np.rint(bus_watts(scenario)).astype(int).tolist():
        covered = stored * battery.discharge_efficiency >= minimum - watts
        load = load_rule(watts, rated, minimum, step, covered)
        if load and load > watts:
            stored -= (load - watts) / battery.discharge_efficiency
        elif watts > load:
            stored += min(watts - load, battery.power) * battery.charge_efficiency
        stored = min(stored, room)
        used += load
    return used / 3.6e6


def measure(weather: Mapping[str, Any], case: Mapping[str, Any]) -> Outcome:
    table = {"preset": "village", "rate": "slow", "weather": weather, **case}
    scenario = parse_scenario(
        table | {"inputs": {"battery_soc": FIRST_SOC}}, "water", DATA / "weather"
    )
    values = whole_set(firmware_settings(scenario))
    joules, water, low, high, soc, was_running = 0.0, 0.0, np.inf, -np.inf, 1.0, 0.0
    starts: list[float] = []
    faults: set[float] = set()
    with open_target("python") as target:
        for block in simulate(scenario, target):
            columns = block.columns
            running = columns["pump_running"]
            bus = columns["bus_voltage"][running > 0]
            low, high = bus.min(initial=low), bus.max(initial=high)
            starts += columns["time"][np.diff(running, prepend=was_running) > 0].tolist()
            joules += columns["ro_power"].sum() * TICK_MS / 1000
            soc = columns["battery_soc"].min(initial=soc)
            faults.update(np.unique(columns["fault"]))
            was_running, water = running[-1], columns["water"][-1]
    in_an_hour = np.searchsorted(starts, np.add(starts, 3600)) - np.arange(len(starts))
    return Outcome(
        energy=joules / 3.6e6,
        ideal=ideal_energy(scenario, values),
        water=water,
        bus=(low, high),
        starts=int(in_an_hour.max(initial=0)),
        lowest_soc=soc,
        floor=values["battery_floor"] / 1000 if values["battery"] else 0.0,
        faults=tuple(FAULTS[int(code)] for code in sorted(faults) if code),
    )


def _report(site: str, outcomes: Mapping[str, Outcome]) -> bool:
    titles = ("kWh", "of ideal", "m³", "v constant", "bus, V", "starts/h", "least soc")
    print(f"\n{site:<24}" + "".join(f"{title:>12}" for title in titles))
    met = True
    for case, found in outcomes.items():
        share = found.energy / found.ideal
        cells = (
            f"{found.energy:.2f}",
            f"{share:.1%}",
            f"{found.water:.2f}",
            f"{found.water / outcomes[BASELINE].water - 1:+.1%}",
            f"{found.bus[0]:.1f}-{found.bus[1]:.1f}",
            found.starts,
            f"{found.lowest_soc:.3f}" if found.floor else "-",
        )
        good = found.safe and (case != JUDGED or share >= TARGET)
        notes = (*found.faults, *(() if good else ("SHORT",)))
        print(f"  {case:<22}" + "".join(f"{cell:>12}" for cell in cells), *notes, flush=True)
        met = met and good
    return met


def main() -> bool:
    if missing := [
        site for site in SITES.values() if not (DATA / "weather" / site["file"]).exists()
    ]:
        print(
            f"Not measured: {missing[0]['file']} is not in {DATA / 'weather'}. Set DUOBOOST_DATA."
        )
        return False
    print(
        f"Targets: the {JUDGED} uses {TARGET:.0%} of the ideal; in every row the bus is within 5%"
        f" while pumping,\nthere are at most {MOST_STARTS} starts an hour, and the battery keeps"
        " its floor."
    )
    with ProcessPoolExecutor() as pool:
        runs = {
            site: {
                case: pool.submit(measure, weather, changes)
                for case, changes in CASES.items()
                if weather["span"] == DAY or case not in ONE_DAY_ONLY
            }
            for site, weather in SITES.items()
        }
        verdicts = [
            _report(site, {case: run.result() for case, run in cases.items()})
            for site, cases in runs.items()
        ]
    return all(verdicts)
