"""A board file's [links]."""

import pytest

from duoboost_hil.boards.board_file import board_path, load_board
from duoboost_io.errors import UserError

OWN_DRIVE = """baud = 38400
parity = "none"
address = 7
full_speed = 10000
run = [0x2000, 1]
stop = [0x2000, 6]
reset = [0x2000, 7]
speed = 0x1000
status = 0x3000
running = [0xFFFF, 1]
frequency = 0x1001
fault = 0x8000
passing = [9]
timeout = 0xFD04
timeout_action = 0xF947
stops = [0]"""


def changed(tmp_path, *pairs):
    text = board_path("pico-links").read_text()
    for old, new in pairs:
        assert text.count(old) == 1
        text = text.replace(old, new)
    (tmp_path / "own.toml").write_text(text)
    return load_board(tmp_path / "own.toml").description()["links"]


def test_each_link_gets_its_uart_and_a_board_without_one_describes_none(tmp_path):
    links = changed(tmp_path)
    assert [(x["uart"], x["baud"]) for x in links.values()] == [(0, 9600), (1, 19200)]
    assert not links["drive"]["by_link"] and "links" not in load_board("pico").description()
    assert changed(tmp_path, ("speed = 6", "#"))["drive"]["by_link"]


def test_a_user_adds_a_drive_with_no_code(tmp_path):
    drive = changed(tmp_path, ('model = "invt"', OWN_DRIVE))["drive"]
    assert (drive["address"], drive["full"], drive["stop"]) == (7, 10000, [0x2000, 6])


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        ([("tx = 16", "tx = 21")], "not one UART's tx and rx"),
        ([("tx = 20", "tx = 0"), ("rx = 21", "rx = 1")], "both are on one UART"),
        ([("tx = 16", "tx = 12")], "both on GPIO 12"),
        ([("run_contact = 12", "")], "Keep outputs.run_contact in series"),
        ([('model = "invt"', 'model = "ivnt"')], "Did you mean 'invt'"),
        ([('model = "invt"', "")], "'baud' is missing"),
        ([("rx = 21", "rx = 21\nrun = 1")], "Give two whole numbers"),
        ([("rx = 17", "rx = 17\ncell_volts = [2900, 3600]")], "lowest and highest volts"),
        ([("speed = 6", "#"), ("[settings]", '[settings]\nbattery = "no"')], "too slowly to shed"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, pairs, message):
    with pytest.raises(UserError, match=message):
        changed(tmp_path, *pairs)
