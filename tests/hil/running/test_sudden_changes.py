"""A source or the load is lost and restored at full power, with every mix of sources."""

import itertools

import pytest

from duoboost_hil.running.runner import run_scenario
from duoboost_hil.scenario import parse_scenario
from duoboost_hil.targets import open_target

KINDS = ("supply", "panel", "turbine")
MIXES = list(itertools.product(KINDS, KINDS))
LOST, RESTORED, END = 6.55, 7.05, 10.5
STARTED = 1.1  # the slowest soft start, and the write to flash that comes in the middle of it
RATED = 250  # watts: more than either input has, and less than both


def sudden_change(pv, wind, lost, battery):
    # A rotor that ran away while it was cut off may be parked for storm_hold when it returns.
    ran_away = any({"pv": pv, "wind": wind}.get(name) == "turbine" for name in lost)
    recovered = 0.24 if ran_away else 0.95
    table = {
        "duration": END,
        "inputs": {"irradiance": 1000, "wind_speed": 10.5},
        "plant": {
            "bus": {},
            "ro": {"rated_power": RATED, "drive_restart": 1},  # it trips when it is cut off
            "battery": {"capacity": 100 if battery else 0, "power": 1.25 * RATED},
        },
        "settings": {"ro_start_delay": 0, "ro_ramp_time": 0.5},
        "fault": [{"signal": name, "kind": "open", "at": LOST, "until": RESTORED} for name in lost],
        "check": [
            {"signal": "bus_voltage", "within": [190, 210], "after": STARTED},
            {"signal": "pump_running", "at_least": 1, "after": 1.5},
            {"signal": "ro_power", "at_least": 0.95 * RATED, "after": LOST - 0.1, "before": LOST},
            {"signal": "ro_power", "at_least": recovered * RATED, "after": END - 0.1},
            {"signal": "fault", "always": ["none", "pv_lost", "wind_lost"]},
        ],
    }
    for channel, kind in (("pv", pv), ("wind", wind)):
        # A source that is reconnected charges the capacitors unaided: a supply does so in 5 ms.
        limit = {"signal": f"{channel}_current", "at_most": 15}
        table["check"].append(limit | {"after": 1.0, "before": RESTORED})
        if kind != "turbine":
            table["check"].append(limit | {"after": RESTORED + 0.005 * (kind == "supply")})
        if kind == "supply":
            table["inputs"][f"{channel}_supply"] = 24
        else:
            table["plant"]["bus"][f"{channel}_source"] = kind
    return table


def failures(table):
    with open_target("python") as target:
        return list(run_scenario(parse_scenario(table), target).failures)


@pytest.mark.parametrize("battery", [False, True], ids=["alone", "battery"])
@pytest.mark.parametrize("lost", ["pv", "wind", "load"])
@pytest.mark.parametrize(("pv", "wind"), MIXES)
def test_bus_holds_and_the_pump_recovers(pv, wind, lost, battery):
    assert failures(sudden_change(pv, wind, [lost], battery)) == []


@pytest.mark.parametrize(("pv", "wind"), MIXES)
def test_battery_carries_the_pump_when_both_sources_go(pv, wind):
    assert failures(sudden_change(pv, wind, ["pv", "wind"], battery=True)) == []


@pytest.mark.parametrize(("pv", "wind"), MIXES)
def test_sources_carry_the_pump_when_the_battery_goes(pv, wind):
    assert failures(sudden_change(pv, wind, ["battery"], battery=True)) == []


@pytest.mark.parametrize("battery", [False, True], ids=["alone", "battery"])
def test_a_turbine_that_ran_away_comes_back_to_work(battery):
    table = sudden_change("panel", "turbine", ["wind"], battery)
    table |= {"rate": "slow", "duration": 240}
    table["check"] = [{"signal": "ro_power", "mean": [0.95 * RATED, RATED + 1], "after": 200}]
    assert failures(table) == []
