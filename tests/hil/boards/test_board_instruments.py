"""A board file's [instruments]."""

import re

import pytest

from duoboost_hil.boards.board_file import board_path, load_board
from duoboost_io.errors import UserError


def with_every_option(tmp_path, name="pico", old="", new=""):
    text = re.sub(r"(?m)^# (\w+ = )", r"\1", board_path(name).read_text())
    (path := tmp_path / "mine.toml").write_text(text.replace(old, new))
    return load_board(path)


@pytest.mark.parametrize("name", ["pico", "pico2"])
def test_the_commented_lines_fit_together_and_give_the_settings(tmp_path, name):
    board = with_every_option(tmp_path, name)
    pins = {"sda": 0, "scl": 3, "flow_meter": 1}
    assert board.description()["instruments"] == pins | {"feed_sensor": 1}
    wanted = {"conductivity_range": 2000, "conductivity_zero": 0.6, "conductivity_span": 2.4}
    wanted |= {"divert_valve": "yes", "flow_pulses": 450, "battery_voltage_gain": 21.787}
    assert wanted.items() <= board.settings.items()
    assert "instruments" not in load_board(name).description()


def test_a_sensor_of_half_a_volt_to_four_and_a_half_is_scaled_by_its_divider(tmp_path):
    new = "25, zero = 0.5, volts = 4.5, divider = [2000, 4000] }"
    settings = with_every_option(tmp_path, "pico", "25, zero = 0.6, volts = 3 }", new).settings
    assert (settings["pressure_zero"], settings["pressure_span"]) == (0.333, 2.667)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("sda = 0", "", "sda"),
        ("scl = 3", "scl = 2", "both on GPIO 2"),
        ("pin = 1, pulses", "pin = 0, pulses", "odd pin"),
        ("scl = 3", "scl = 1", "both on GPIO 1"),
        ("zero = 0.6, volts = 3 }  # uS", "volts = 5 }  # uS", "ends at 3.3 V"),
        ("\nconductivity =", "\n# ", "needs a probe"),
        ("range = 2000", "range = 900", "beyond conductivity_range"),
        ("range = 25,", "range = 10,", "beyond pressure_range"),
        ("heatsink =", "heat_sink =", "heatsink"),
        ("adc_offset = 15", "flow_pulses = 3", "follows from"),
        ("adc_offset = 15", "battery_gauge = 'lifepo4'", "battery_cells"),
    ],
)
def test_a_mistake_is_refused_by_name(tmp_path, old, new, cause):
    with pytest.raises(UserError, match=cause):
        with_every_option(tmp_path, "pico", old, new)
