"""Seeded, healthy plants at both rates: no fault, no starved pump, and the same water.

Each runs for two minutes. They differ in panel, rotor, capacitors, pump, drive, battery and its
errors, chip, noise and weather. A pump is starved if it gets under 85% of what was on offer to it.
"""

from concurrent.futures import ProcessPoolExecutor

from bench._fleet import AGREEMENT, Outcome, apart, outcome, plant
from duoboost_hil import load_scenario, open_target, parse_scenario, run_scenario

PLANTS, LEAST_AGREEING = 200, 190
DAY_AGREEMENT = 0.02


def _both_rates(seed: int) -> tuple[Outcome, Outcome]:
    return outcome(plant(seed), "fast"), outcome(plant(seed), "slow")


def _day_litres(rate: str) -> float:
    scenario = parse_scenario(dict(load_scenario("weather_day").table) | {"rate": rate})
    with open_target("python") as target:
        return run_scenario(scenario, target).figures["water"]


def main() -> bool:
    agreeing = unhealthy = 0
    with ProcessPoolExecutor() as pool:
        days = [pool.submit(_day_litres, rate) for rate in ("fast", "slow")]
        for seed, (fast, slow) in enumerate(pool.map(_both_rates, range(PLANTS))):
            troubles = [*fast.faults, *slow.faults, *["starved"] * (fast.starved or slow.starved)]
            agrees = abs(apart(fast, slow)) <= AGREEMENT
            agreeing, unhealthy = agreeing + agrees, unhealthy + bool(troubles)
            if troubles or not agrees:
                litres = f"{fast.litres:.3f} L at the fast rate, {slow.litres:.3f} L at the slow"
                print(f"  seed {seed}: {litres}", *troubles, flush=True)
        day = days[0].result() / days[1].result() - 1
    print(f"Of {PLANTS} plants, {unhealthy} raise a fault or starve the pump; none may.")
    print(f"{agreeing} make the same water within {AGREEMENT:.0%}; {LEAST_AGREEING} must.")
    print(f"weather_day makes {day:+.2%} at the fast rate; the limit is {DAY_AGREEMENT:.0%}.")
    return not unhealthy and agreeing >= LEAST_AGREEING and abs(day) <= DAY_AGREEMENT
