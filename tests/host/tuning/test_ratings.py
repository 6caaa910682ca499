import re

import pytest

from bench.circuit import peaks, run, start
from duoboost_host.tuning import Converter, Corner, corners
from duoboost_host.tuning.ratings import hold_against_ratings
from duoboost_sim.spec import override, preset

STRONG = {"switch_voltage_rating": 400, "capacitor_heat_rating": 19}


def held(at=None, **plant):
    converter = Converter(override(preset("bench"), plant, "test"))
    return hold_against_ratings(converter, at or corners(converter))


def test_the_prototypes_mosfet_and_capacitors_are_beyond_their_ratings():
    mosfet, c1, c2, _ = held().warnings
    assert re.search(r"rated 100 V, and sees 16\d V at 40 V.* 3\d\d V in a start.* 400 V", mosfet)
    assert "C1 may shed 1 W, and makes 15 W" in c1 and "rated 19 W" in c1
    assert "C2 may shed 1 W" in c2


def test_the_parts_that_it_advises_end_the_warnings():
    assert held(stage=STRONG).warnings == ()


def test_too_much_current_is_named():
    warning = held(stage=STRONG | {"switch_current_rating": 60}).warnings[0]
    assert re.search(r"rated 60 A, and carries 4\d A at 40 V.* 9\d A in a start", warning)


def test_the_other_stage_that_it_advises_gives_the_figures_that_it_says():
    turns, coupling, esr, volts, amps, _ = map(float, re.findall(r"\d[\d.]*", held().warnings[-1]))
    cases = held(stage={"turns_ratio": turns, "coupling": coupling, "esr": esr}).cases
    assert max(case.stress.switch_voltage for case in cases) == pytest.approx(volts, abs=1)
    assert max(case.stress.switch_current for case in cases) == pytest.approx(amps, abs=1)
    assert volts < 0.7 * held().cases[-1].stress.switch_voltage


def test_of_stages_in_parallel_the_one_with_the_smallest_parts_is_held():
    def amps(stages, spread):
        bus = {"pv_stages": stages, "stage_spread": spread}
        return held([Corner(40, 100 * stages)], bus=bus).cases[0].stress.switch_current

    assert amps(1, 0.2) == amps(1, 0.0)
    assert amps(4, 0.2) > 1.15 * amps(4, 0.0)


def test_the_start_is_the_one_that_the_firmware_makes():
    predicted = held().cases[-1].stress[:2]
    assert predicted == pytest.approx(peaks(run(start(40, 0, 400), False)), rel=0.06)
