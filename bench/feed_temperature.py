"""The prototype in full sun with a feed from 5 to 35 °C, and a pressure limit of 20 bar.

The membrane's permeability is worked out from the trace, and compared with FilmTec's published
factor. Fouling then sets in after the feed has cooled from 25 to 10 °C.
"""

import math
from typing import Any

from bench._linked import Run, run
from bench._tracking import heading, row
from duoboost_sim.ro import BAR_PER_MG_L, RoPlant

LIMIT, TOLERANCE, SEEDS = 20.0, 0.03, 5
SUN = {"irradiance": 900, "wind_speed": 6}
GAUGE, METER, SENSOR = {"pressure_range": 25}, {"flow_pulses": 450}, {"feed_sensor": 1}


def published(celsius: float) -> float:
    return math.exp((2640 if celsius >= 25 else 3020) * (1 / 298 - 1 / (273 + celsius)))


def permeability(found: Run) -> float:
    """Flow over the pressure above the vessel's mean osmotic one, once it has settled."""
    plant, flow = RoPlant(), float(found["ro_flow"][-1])
    recovery = plant.recovery * flow / 0.05 / float(found["ro_speed"][-1])
    osmotic = BAR_PER_MG_L * plant.feed_salinity * -math.log1p(-recovery) / recovery
    return flow / (float(found["ro_pressure"][-1]) - osmotic)


def at(celsius: float, seed: int = 0) -> Run:
    return run(240, {"instruments": GAUGE}, SUN | {"feed_temperature": celsius}, seed=seed)


def cooling(instruments: dict[str, Any], loss: float, coldest: float = 10) -> Run:
    inputs = {"feed_temperature": [[1500, 25], [2100, coldest]]}
    inputs["membrane_fouling"] = [[2400, 0], [2500, loss]]
    return run(4200, {"instruments": instruments}, SUN | inputs)


def main() -> bool:
    heading(f"The worst of {SEEDS} seeds", "pressure", "faults", "permeability", "published")
    verdicts, usual = [], permeability(at(25))
    for celsius in range(5, 40, 5):
        runs = [at(celsius, seed) for seed in range(SEEDS)]
        highest, faults = (
            max(x["ro_pressure"].max() for x in runs),
            sum(len(x.faults) for x in runs),
        )
        share, stated = permeability(runs[0]) / usual, published(celsius)
        met = highest < LIMIT and not faults and abs(share / stated - 1) < TOLERANCE
        verdicts.append(
            row(f"{celsius} °C", f"{highest:.1f} bar", str(faults), share, stated, met=met)
        )

    heading("Is it called fouled at 10 °C?", "clean", "15% lost", "30% lost")
    for label, instruments, noticed_from in (
        ("flow meter, pressure and temperature", METER | GAUGE | SENSOR, 0.15),
        ("flow meter and temperature", METER | SENSOR, 0.3),
        ("flow meter and pressure", METER | GAUGE, 1),
        ("flow meter alone", METER, 1),
    ):
        called = {x: "membrane_fouled" in cooling(instruments, x).faults for x in (0, 0.15, 0.3)}
        met = not called[0] and all(yes for loss, yes in called.items() if loss >= noticed_from)
        verdicts.append(row(label, *("yes" if x else "no" for x in called.values()), met=met))
    return all(verdicts)
