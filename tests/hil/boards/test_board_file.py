import contextlib
import re
import tomllib
from pathlib import Path

import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

from duoboost_hil.boards.board_file import board_path, load_board, shipped_boards
from duoboost_io.errors import UserError

ROOT = Path(__file__).parents[3]
REMOVED = object()


def edited(folder, board, key, value):
    document = tomllib.loads(board_path(board).read_text())
    *parents, last = key.split(".")
    table = document
    for parent in parents:
        table = table.setdefault(parent, {})
    if value is REMOVED:
        del table[last]
    else:
        table[last] = value
    (folder / "mine.toml").write_text(tomli_w.dumps(document))
    return folder / "mine.toml"


def test_the_checkout_s_boards_are_the_shipped_ones():
    assert shipped_boards() == {
        name: ROOT / f"boards/{name}.toml"
        for name in "esp32 esp32-s3 pico pico-311 pico-48 pico-links pico-w pico2".split()  # noqa: SIM905
    }
    assert load_board("ESP32_S3").chip == "esp32s3"
    with pytest.raises(UserError, match="Did you mean 'pico'"):
        load_board("picco")


def test_a_sensor_s_scale_follows_from_its_divider(tmp_path):
    board = load_board(edited(tmp_path, "pico", "sensors.bus_voltage.divider", [10_000, 10_000]))
    assert board.settings["bus_voltage_full_scale"] == 457.8  # 350 V gives 2.5 V of 3.27 V
    assert board.description()["settings"]["bus_voltage_full_scale"] == 457_800


@pytest.mark.parametrize(
    ("board", "key", "value", "cause"),
    [
        ("pico", "outputs.flush_valve", 2, "gates.pv and outputs.flush_valve are both on GPIO 2"),
        ("pico", "inputs.tank_full", 10, r"multiplexer\[0\] and inputs.tank_full are both"),
        ("pico", "outputs.led", 27, "sensors.pv_voltage and outputs.led are both"),
        ("pico", "sensors.bus_voltage.pin", 27, "bus_voltage and sensors.pv_voltage are both"),
        ("pico", "sensors.wind_voltage.channel", 0, "wind_voltage are both on channel 0"),
        ("pico", "sensors.wind_voltage.channel", 4, "2 select pins cannot reach"),
        ("pico", "gates.wind", 3, "gates.pv and gates.wind .* share PWM slice 1"),
        ("pico", "outputs.speed", 21, "gates.wind and outputs.speed .* share PWM slice 2"),
        ("pico", "sensors.bus_voltage.pin", 22, "no usable ADC"),
        ("pico", "sensors.bus_voltage.pin", 29, "this board reserves"),
        ("pico", "gates.pv", 31, "does not have"),
        ("pico", "gates.pv", "GP2", "Give a number"),
        ("pico", "gates.wind", REMOVED, "'wind' is missing"),
        ("pico", "sensors.pv_current", REMOVED, "'pv_current' is missing"),
        ("pico", "sensors.bus_voltage.divider", REMOVED, "5.00 V on the pin"),
        ("pico", "sensors.bus_voltage.divider", [0, 0], "ohms to ground"),
        ("pico", "sensors.bus_voltage.range", 35, "bus_voltage_full_scale cannot be"),
        ("pico", "settings.bus_voltage_full_scale", 350, "follows from"),
        ("pico", "settings.bus_setpoint", 229, "too near bus_trip"),
        ("pico", "outputs.dumb", 9, "Did you mean 'dump'"),
        ("pico", "version", 2, "Upgrade"),
        ("esp32", "gates.pv", 15, "during a reset"),
        ("esp32", "outputs.dump", 5, "during a reset"),
        ("esp32", "inputs.gate_fault", 0, "during a reset"),
        ("esp32", "inputs.gate_fault", 36, "nor pull an input up"),
        ("esp32", "gates.pv", 36, "neither drive"),
        ("esp32", "gates.pv", 6, "flash memory"),
        ("esp32", "sensors.bus_voltage.pin", 12, "no usable ADC"),
        ("esp32", "sensors.bus_voltage.divider", [2430, 4700], "ends at 2.45 V"),
        ("esp32", "settings.kp", 20, "unstable"),
        ("esp32-s3", "gates.pv", 19, "USB"),
    ],
)
def test_a_mistake_is_refused_by_name(tmp_path, board, key, value, cause):
    with pytest.raises(UserError, match=rf"mine\.toml.*{cause}"):
        load_board(edited(tmp_path, board, key, value))


@pytest.mark.parametrize("key", ["outputs", "inputs", "sensors.battery_soc", "outputs.dump"])
def test_what_a_plant_lacks_may_be_left_out(tmp_path, key):
    board = load_board(edited(tmp_path, "pico", key, REMOVED))
    assert not [use for use in board.uses() if use.name.startswith(key)]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    text = "# ±1%\n" + board_path("pico").read_text()
    (tmp_path / "pico.toml").write_text(text, encoding, newline="\r\n")
    assert load_board(tmp_path / "pico.toml") == load_board("pico")


ANYTHING = st.recursive(
    st.integers(-3, 60) | st.integers() | st.floats() | st.booleans() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.just("pin"), inner),
    max_leaves=4,
)
KEYS = [
    *("version", "title", "chip", "adc_volts", "reserved", "multiplexer", "gates", "gates.pv"),
    *("sensors", "sensors.pv_current", "outputs", "outputs.dump", "settings", "settings.kp"),
    *(f"sensors.pv_current.{key}" for key in ("pin", "channel", "range", "volts", "divider")),
]


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(KEYS), ANYTHING)
def test_any_value_gives_a_sound_board_or_a_message(tmp_path_factory, key, value):
    with contextlib.suppress(UserError):
        board = load_board(edited(tmp_path_factory.getbasetemp(), "pico", key, value))
        places = [(use.pin, use.channel) for use in board.uses()]
        assert len(set(places)) == len(places)
        assert all(type(pin) is int and 0 <= pin <= 28 for pin, _ in places)


def test_the_wiring_page_and_its_diagram_show_the_files_pins():
    page = (ROOT / "docs/building/wiring.md").read_text()
    rows = re.findall(r"^\| `([\w.\[\]]+)` \|" + r" *([\d-]+) \|" * 3, page, re.MULTILINE)
    for column, name in enumerate(("pico", "esp32", "esp32-s3"), 1):
        shown = {row[0]: int(row[column]) for row in rows if row[column] != "-"}
        assert shown == {use.name: use.pin for use in load_board(name).uses()}
    drawn = set(map(int, re.findall(r">GP(\d+)<", (ROOT / "docs/building/wiring.svg").read_text())))
    assert drawn == {use.pin for use in load_board("pico").uses() if use.name != "outputs.led"}
