"""A gate's frequency, width and phase, from the edges that the chip saw on its own pins."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass

_FEWEST_PULSES = 8


@dataclass(frozen=True)
class Train:
    """Microseconds. The chip's clock has no finer step, so each is a mean over many pulses."""

    rises: list[int]
    period: float
    width: float
    last: int  # the last edge, of all that were seen


def train(edges: Sequence[Sequence[int]], pin: int, until: int) -> Train | None:
    """`edges` are (time, every pin's level). None if there were too few pulses before `until`."""
    times: list[int] = []
    for time, levels in edges:
        if levels >> pin & 1 != len(times) % 2:
            times.append(time)
    # The pin may have been connected in the middle of its first pulse.
    pulses = [pair for pair in zip(times[2::2], times[3::2], strict=False) if pair[1] < until]
    if len(pulses) < _FEWEST_PULSES:
        return None
    rises = [rise for rise, _ in pulses]
    period = statistics.linear_regression(range(len(rises)), rises).slope
    return Train(rises, period, statistics.fmean(fall - rise for rise, fall in pulses), times[-1])


def lag(first: Train, second: Train) -> float:
    """From a pulse of the first to the next of the second."""
    pairs = zip(first.rises, second.rises, strict=False)
    return statistics.fmean(later - earlier for earlier, later in pairs) % first.period
