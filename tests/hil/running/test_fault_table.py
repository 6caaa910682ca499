import pytest

from bench.fault_table import run_cell
from duoboost.link.messages import SENSORS
from duoboost_hil.targets import open_target
from duoboost_sim.sensors import FAULT_KINDS


@pytest.mark.parametrize("kind", FAULT_KINDS)
@pytest.mark.parametrize("sensor", SENSORS)
def test_the_converter_stays_safe_and_regulates_or_names_the_sensor(sensor, kind):
    with open_target("python") as target:
        outcomes = dict(run_cell(target, sensor, kind))
    assert {case: outcome for case, outcome in outcomes.items() if not outcome.passed} == {}
