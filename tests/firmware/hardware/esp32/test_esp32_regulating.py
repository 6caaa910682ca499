"""The whole firmware on the model of each chip, with its jitter, its collections and its ADC."""

import pytest

from duoboost import settings
from duoboost_hil.boards.board_file import load_board
from duoboost_hil.client.health import read_guards, read_health
from duoboost_hil.client.link import Refused
from duoboost_hil.client.setting_values import whole_set
from tests.firmware.esp32.board import BOARDS, Board
from tests.firmware.esp32.power_up import first_power_up
from tests.released.release import STORED

pytestmark = pytest.mark.lengthy

STEPS = "{ steps = [15, 40], every = 0.1, edge = 0.0005, start = 0.5 }"
WARM = "load_resistance = 400\nbus_voltage = 200"
QUICK = {"soft_start": 2000}


@pytest.mark.parametrize("name", BOARDS)
def test_the_first_power_up_order_passes(name):
    first_power_up(name, inputs=["pv"] if name == "esp32" else ["wind"])


@pytest.mark.parametrize(("name", "wind"), [("esp32", "0"), ("esp32-s3", STEPS)])
def test_the_published_gains_hold_5_percent_through_input_steps_and_collections(name, wind):
    plant = f"pv_supply = {STEPS}\nwind_supply = {wind}\n{WARM}"
    with Board(name, plant, stored=QUICK, guards=True, free_heap=20_000) as board:
        board.run(0.5)
        planned = board.heap.planned
        board.run(1.2)
        values = board.interpreter.device.values
        assert (values["kp"], values["ki"], values["loop_rate"]) == (9100, 1700, 4_500_000)
        low, high = board.bus(1.2)
        assert low > 190 and high < 210
        assert board.heap.planned >= planned + 2 and not board.heap.forced
        assert board.faults == [] and read_guards(board.link) == "fitted"
        health = read_health(board.link)
        assert health.keeps_up(4500)
        assert health.longest_collection == pytest.approx(0.0108, abs=0.001)


def test_a_board_file_of_the_release_runs_at_its_1_khz():
    description = load_board(STORED / "esp32.toml").description()
    plant = f"pv_supply = 24\nwind_supply = 24\n{WARM}"
    with Board("esp32", plant, description=description, stored=QUICK) as board:
        board.run(0.6)
        assert board.bus(0.1) == pytest.approx((200, 200), rel=0.025)
        assert board.faults == [] and read_health(board.link).keeps_up(1000)


@pytest.mark.parametrize(
    ("stored", "rate", "kp"),
    [
        ({"loop_rate": 1000, "kp": 2}, 1000, 2),
        ({"loop_rate": 900}, 900, 2),
        ({"kp": 3}, 4500, 3),
        ({"pwm_frequency": 20_000}, 1000, 2),
    ],
)
def test_settings_stored_beside_the_released_defaults_still_load(stored, rate, kp):
    with Board("esp32", "pv_supply = 0\nwind_supply = 0", stored=stored) as board:
        board.run(0.12)
        values = board.interpreter.device.values
        assert (values["loop_rate"], values["kp"], board.faults) == (1000 * rate, 1000 * kp, [])


def test_a_rate_that_the_chip_cannot_keep_is_refused_and_so_are_its_gains_at_1_khz():
    board = Board("esp32-s3", "pv_supply = 0\nwind_supply = 0")
    with board, pytest.raises(Refused, match="5000 Hz"):
        board.remote.set({"loop_rate": 6000})
    assert "kp is unstable" in settings.instability(whole_set({"loop_rate": 1000}))


@pytest.mark.parametrize(("kp", "faults"), [(9.1, ["loop_too_slow"]), (2, [])])
def test_a_slow_chip_stops_only_if_its_gains_need_more(kp, faults):
    plant = f"pv_supply = 24\nwind_supply = 0\n{WARM}"
    with Board("esp32-s3", plant, stored=QUICK | {"kp": kp}) as board:
        board.silicon.conversion_micros = 50
        board.run(0.8)
        assert board.faults == faults
        assert board.switched(0.1) == (not faults)
        assert 1000 < read_health(board.link).loop_rate < 2100


def test_a_turbine_near_its_limit_is_loaded_while_the_gates_pause():
    plant = "pv_supply = 0\nwind_speed = 13\nbus_voltage = 200\n"
    plant += "load_resistance = [[0.4, 1e5], [0.4, 200]]"
    with Board("esp32", plant, stored=QUICK, free_heap=10_000) as board:
        board.run(0.5)
        highest = 0
        for _ in range(300):
            board.run(0.002)
            highest = max(highest, board.wiring.rig.value("wind_voltage"))
        assert board.heap.planned > 3 and 36 < highest < 41 and board.faults == []


def test_a_frequency_beyond_the_drivers_rating_is_refused_unless_it_was_stored():
    with Board("esp32", "pv_supply = 15", stored={"pwm_frequency": 36_000}) as board:
        board.run(0.03)
        assert board.faults == [] and board.remote.get()["pwm_frequency"] == 36_000
        with pytest.raises(Refused, match="rated for a pwm_frequency of 25000 Hz"):
            board.remote.set({"pwm_frequency": 27_000})
        board.remote.set({"pwm_frequency": 22_500})
