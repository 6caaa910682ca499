"""The record against the plant's truth, and the writes that keep it while the pump runs."""

import numpy as np
import pytest

from tests.hil.running.slow_runs import SUN, Run


@pytest.mark.parametrize(("meter", "tolerance"), [(450, 0.02), (0, 0.04)])
def test_energy_and_water_are_the_plants(meter, tolerance):
    instruments = {"flow_pulses": meter, "conductivity_range": 2000, "divert_valve": 1}
    inputs = {"irradiance": [[0, 50], [900, 500]], "wind_speed": 6}
    run = Run(900, inputs, preset="village", plant={"instruments": instruments})
    totals = run.totals()
    for source in ("pv", "wind"):
        assert totals[source] == pytest.approx(run[f"{source}_power"].sum() / 36000, rel=0.02)
    assert totals["water"] == pytest.approx(1000 * run["water"][-1], rel=tolerance)
    assert totals["diverted"] == pytest.approx(1000 * run["water_diverted"][-1], abs=1.5)
    assert totals["estimated"] == pytest.approx(0 if meter else totals["water"] + 7, abs=3)
    assert totals["pumping"] == pytest.approx(run["pump_running"].sum() / 10, abs=1)
    assert (totals["seconds"], totals["starts"], totals["faults"]) == (900, 1, 0)


def test_a_battery_carries_the_pump_through_a_write_and_a_cut_loses_only_what_came_since():
    run = Run(1400, resets=[1399])
    assert run.totals()["seconds"] == pytest.approx(1202, abs=2)
    assert not run.between("pv_duty", 1190, 1210).all()
    assert run.between("ro_power", 100, 1398).min() > 99
    assert run.between("bus_voltage", 100, 1398).min() > 195


def test_with_too_weak_a_one_the_pump_slows_to_rest_within_the_hour_and_that_is_no_start():
    weak = {"battery": {"power": 30}}
    run = Run(3400, SUN, resets=[3399], plant=weak, settings={"ro_ramp_time": 30})
    assert run.totals()["seconds"] == pytest.approx(3272, abs=5)
    assert len(run.rises("pump_running")) == 1 and not run.faults
    assert run.between("bus_voltage", 100, 3398).min() > 190
    assert np.abs(np.diff(run.between("ro_pressure", 3000, 3398))).max() < 0.1
    assert run.between("ro_power", 3320, 3398).min() > 99
