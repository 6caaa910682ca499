"""How much power the RO plant should take (R. Nagaraj's thesis, 2019, section 2.10).

These are pure functions of numbers in any one unit. The firmware calls them in thousandths of the
plant's rating, and sizing compiles them as they stand.
"""

STRATEGIES = ("variable", "constant", "modular")
VARIABLE = 0
CONSTANT = 1
MODULAR = 2

# Trains of 20%, 40% and 40% of the plant, as in the Gran Canaria study, give five equal steps.
TRAIN_STEPS = 5


def load_rule(available: int, rated: int, minimum: int, step: int, stored: bool) -> int:
    """The load to run. The battery takes what is left over, and makes up what is missing.

    A constant load has `minimum` equal to `rated`. Modular trains have a `step`; else it is 0.
    `stored` says whether the battery may be drawn on.
    """
    if available >= rated:
        return rated
    if available >= minimum:
        return available // step * step if step else available
    return minimum if stored else 0


def load_range(strategy: int, rated: int, least: int) -> tuple[int, int]:
    """A strategy's `minimum` and `step`, for a pump that can be turned down to `least`."""
    if strategy == CONSTANT:
        return rated, 0
    if strategy == MODULAR:
        return rated // TRAIN_STEPS, rated // TRAIN_STEPS
    return least, 0


def battery_usable(charge: int, running: bool, empty: int, resume: int) -> bool:
    """A running plant may draw the battery down to `empty`; a stopped one waits for `resume`."""
    return charge > empty if running else charge >= resume
