import itertools

import pytest

from duoboost.control.safety import faults
from duoboost.hardware.front_panel import FrontPanel


def runs(panel, code, ticks):
    lit = [panel.light(code) for _ in range(ticks)]
    return [(on, len(list(run))) for on, run in itertools.groupby(lit)]


@pytest.mark.parametrize("code", range(1, len(faults.FAULTS)))
def test_someone_who_counts_the_flashes_between_two_pauses_reads_the_code(code):
    panel = FrontPanel()
    runs(panel, 0, 3)
    seen = runs(panel, code, 400)
    pauses = [place for place, (on, ticks) in enumerate(seen) if not on and ticks >= 20]
    assert pauses[0] == 0 and len(pauses) > 2
    for start, end in itertools.pairwise(pauses):
        flashes = [ticks for on, ticks in seen[start:end] if on]
        assert flashes == [10] * (code // 10) + [2] * (code % 10)


def test_with_no_fault_the_light_beats_evenly():
    panel = FrontPanel()
    runs(panel, 14, 33)
    assert runs(panel, 0, 30) == [(True, 5), (False, 5)] * 3


def test_the_button_acts_once_after_a_second_and_never_if_it_is_stuck():
    panel = FrontPanel()
    presses = [True] * 50 + [False] + [True] * 9 + [False] + [True] * 50
    assert [tick for tick, pressed in enumerate(presses) if panel.clears(pressed)] == [70]
