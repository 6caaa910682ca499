"""What the dashboard says of a plant, and what it reads from a step."""

import asyncio
import math
import random

import pytest

from duoboost import settings
from duoboost.control.safety import faults
from duoboost.controller import STATES
from duoboost_hil.client.setting_values import from_firmware
from duoboost_host.dashboard import steps
from duoboost_host.dashboard.flows import flows
from duoboost_host.dashboard.news import News
from duoboost_host.dashboard.words import Narrator
from duoboost_host.monitoring.stream import COLUMNS

DEFAULTS = from_firmware(settings.defaults())
HELD = dict.fromkeys(COLUMNS, 0) | {"state": "full_load", "fault": "", "bus_voltage": 200}
HELD |= {"pv_duty": 0.3, "output_power": 100, "run_contact": 1, "ro_speed": 1}
TIMES = [(row - 45) / 4500 for row in range(300)]


@pytest.mark.parametrize(
    ("row", "changed", "reason"),
    [
        ({}, {}, ""),
        (
            {"battery_discharge": 1},
            {},
            "",
        ),  # it may discharge, but the loop keeps the bus above that
        ({"battery_discharge": 1, "bus_voltage": 196}, {}, "a battery holds the bus"),
        ({"battery_charge": 1}, {}, "a battery holds the bus"),
        ({}, {"battery": "lifepo4"}, "a battery holds the bus"),
        ({"pv_limited": 1}, {}, "the sources cannot hold"),
        ({"output_power": 1}, {}, "the bus has too little load"),
        ({"state": "fault", "fault": "crash"}, {}, "the fault crash"),
    ],
)
def test_a_step_is_taken_only_while_the_bus_loop_holds_the_bus(row, changed, reason):
    found = steps.obstacle(HELD | row, DEFAULTS | changed)
    assert found.startswith(reason) and bool(found) == bool(reason)


@pytest.mark.parametrize("kp", [0.001, 9.1, 56, 2000])
@pytest.mark.parametrize("rate", [500, 100_000])
def test_a_step_is_down_and_short_of_the_fast_loops_cut_at_1_2_volts(kp, rate):
    shot = steps.plan(HELD, DEFAULTS | {"kp": kp, "loop_rate": rate}, {})
    assert 199 <= shot.changes["bus_setpoint"] <= 199.5


@pytest.mark.parametrize("noise", [0, 0.02])
def test_a_steps_figures_are_those_of_the_textbook(noise):
    def noisy(response):
        chance = random.Random(1)
        return [(response(t) if t > 0 else 0) + chance.gauss(0, noise) for t in TIMES]

    lag = steps.figures(TIMES, noisy(lambda t: 1 - math.exp(-t / 0.005)))
    assert lag["rise"] == pytest.approx(0.005 * math.log(9), rel=0.15)
    assert lag["settling"] == pytest.approx(-0.005 * math.log(lag["band"]), rel=0.2)
    assert lag["overshoot"] < 0.001

    def ringing(t):  # 400 rad/s, damped by 0.4
        return 1 - math.exp(-160 * t) * math.sin(366.6 * t + math.acos(0.4)) / 0.9165

    assert steps.figures(TIMES, noisy(ringing))["overshoot"] == pytest.approx(0.254, abs=0.03)
    assert steps.figures(TIMES, noisy(lambda t: 1 - math.cos(400 * t)))["settling"] is None


def test_a_bus_that_drifts_or_does_not_follow_gives_no_figures():
    for shares in ([0.0] * 300, [40 * t for t in TIMES]):
        assert set(steps.figures(TIMES, shares).values()) == {None}


def test_every_state_and_fault_has_words():
    for state in set(STATES) - {"no_plant"}:
        assert "State:" not in Narrator().tell(state, "", DEFAULTS, 0)["headline"]
    for fault in faults.FAULTS[1:]:
        assert fault.advice in Narrator().tell("fault", fault.name, DEFAULTS, 0)["fault"]
    assert Narrator().tell("waiting", "drive_fault", DEFAULTS, 0)["fault"].endswith("--clear`.")
    assert "code_99" in Narrator().tell("code_98", "code_99", DEFAULTS, 0)["fault"]


def test_a_wait_is_counted_down_only_if_its_start_was_seen():
    def outlook(*states):
        narrator = Narrator()
        for second, state in enumerate(states):
            narrator.hear({"time": second, "state": state, "run_contact": state == "following"})
        return narrator.tell(states[-1], "", DEFAULTS, 0)["outlook"]

    assert "again in 51 s" in outlook("following", *["low_feed"] * 10)
    assert "again within 60 s" in outlook(*["low_feed"] * 10)
    assert "start in 51 s" in outlook("following", *["flushing"] * 60, *["resting"] * 10)


def test_a_pump_that_is_paused_or_faulted_is_not_said_to_lack_power():
    assert "5.0 min" in Narrator().tell("waiting", "", DEFAULTS, 300)["outlook"]
    assert "a fault" in Narrator().tell("waiting", "overpressure", DEFAULTS, 0)["headline"]


def test_the_battery_takes_what_the_pump_leaves():
    charging = HELD | {"output_power": 160, "battery_charge": 1, "bus_voltage": 197}
    assert flows(charging, DEFAULTS) == {"load": 100, "battery": 60}
    night = HELD | {"output_power": 0, "battery_discharge": 1, "bus_voltage": 196}
    assert flows(night, DEFAULTS) == {"load": 100, "battery": -100}
    assert flows(charging, DEFAULTS | {"battery": "no"}) == {"load": 160, "battery": None}


def test_a_page_that_is_behind_gets_the_last_minutes_and_any_new_reading():
    async def updates():
        following = (news := News()).follow()
        await anext(following)
        for tick in range(10_000):
            news.add({"time": tick, "state": "x", "new_voltage": 1})
        return await anext(following)

    rows = asyncio.run(updates())["rows"]
    assert rows == {"time": list(range(7000, 10_000)), "new_voltage": [1] * 3000}
