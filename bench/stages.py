"""The stage's model against ngspice, for seeded stages from all of the accepted ranges.

Every value is log-uniform over its range. Each stage is taken settled at up to 100 W, with pulses
that its comparator does not end, and in a first pulse into an empty bus. A current under 10 mA is
compared against 10 mA. The energy balance is that of a HIL run through a start and input steps.
"""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

from bench._stages import compare
from duoboost_sim import UserError

SEEDS = range(100)
LIMITS = np.array([0.15, 0.15, 0.15, 0.15, 0.005])
_NAMES = ("current in", "current out", "peak current", "peak voltage", "energy balance")
_MOST_REFUSED = 0.1


def _tried(seed: int) -> np.ndarray | str:
    try:
        return compare(seed)
    except UserError as error:
        return str(error)
    except RuntimeError:  # ngspice gave no answer, so nothing agrees with it
        return np.full(len(LIMITS), np.inf)


def main() -> bool:
    with ProcessPoolExecutor() as pool:
        found = dict(zip(SEEDS, pool.map(_tried, SEEDS), strict=True))
    refused = {seed: why for seed, why in found.items() if isinstance(why, str)}
    solved = {seed: each for seed, each in found.items() if not isinstance(each, str)}
    short = [seed for seed, each in solved.items() if not (each <= LIMITS).all()]
    print(f"{len(SEEDS)} stages: {len(refused)} refused, {len(short)} beyond a limit")
    for name, shares, limit in zip(_NAMES, np.transpose([*solved.values()]), LIMITS, strict=True):
        print(f"{name:16}median {np.median(shares):7.3%}, worst {shares.max():7.2%} of {limit:.1%}")
    for seed, why in refused.items():
        print(f"refused, {seed}: {why}")
    for seed in short:
        print(f"SHORT, {seed}: {' '.join(f'{share:.2%}' for share in solved[seed])}")
    return not short and len(refused) <= _MOST_REFUSED * len(SEEDS)
