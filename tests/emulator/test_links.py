"""Both serial links on the emulated Pico's UARTs, with every option that still fits."""

import json
import re

import pytest

from duoboost_hil.boards.board_file import board_path, load_board
from duoboost_hil.client.health import read_health
from duoboost_hil.emulator import CLOCK_HZ, EmulatedConverter, commission
from duoboost_hil.emulator.lines import FarEnds
from duoboost_hil.rig import Rig
from duoboost_host.commissioning.selftest import link_checks
from duoboost_host.commissioning.selftest.evidence import Evidence
from duoboost_host.commissioning.selftest.measuring import Measured
from duoboost_host.monitoring.stream import Stream
from tests.emulator.setups import repl, scenario

pytestmark = pytest.mark.emulator

PLANT = scenario("""
duration = 9
inputs = { irradiance = 500, wind_speed = 6, bus_voltage = 200, feed_temperature = 14 }
settings = { ro_start_delay = 0, ro_ramp_time = 0.3 }

[plant]
ro = { hydraulic_lag = 0.1, hold_up = 0.1, drive = "invt", drive_speed = "analog" }
battery = { gauge = "jk" }

[plant.instruments]
conductivity_range = 2000
divert_valve = 1
pressure_range = 25
flow_pulses = 20000
thermistor_beta = 3950
battery_range = 64
feed_sensor = 1
""")


def test_both_links_run_with_no_late_tick_and_60_kb_free(pico, tmp_path):
    text = re.sub(r"(?m)^# (\w+ = )", r"\1", board_path("pico-links").read_text())
    (path := tmp_path / "full.toml").write_text(text.replace('"jbd"', '"jk"'))
    with repl(pico) as prompt:
        prompt.fs_writefile("board.json", json.dumps(load_board(path).description()).encode())
    pico.power_cycle()
    commission(pico, PLANT)
    board = EmulatedConverter(pico, PLANT, str(path))
    board.run_until(2.0)
    board.fast_loop()
    pico.pause(False)
    read_health(board.link)
    pico.run(4)
    row = next(filter(None, Stream(1).follow(board.remote)))
    health, log = read_health(board.link), board.remote.fault_log()
    pico.pause()
    share = board.fast_loop().longest / (CLOCK_HZ / 18_000)
    print(f"{health.free_heap} B free, slow tick {health.longest_slow_tick} s, {share:.1%}")
    assert health.free_heap >= 60_000 and health.longest_slow_tick < 0.1
    assert share <= 0.25 and not health.late_duties and not log
    assert (row["bms_charge"], row["drive_running"]) == (pytest.approx(0.5, abs=0.011), 1)
    assert row["drive_frequency"] > 20 and board.trace("ro_power", board.time - 0.5).min() > 20
    assert row["feed_temperature"] == pytest.approx(14, abs=0.6)


@pytest.mark.parametrize(
    ("name", "device", "seen"),
    [
        ("drive", {"swapped": True}, "A and B swapped"),
        *(
            pytest.param(*case, marks=pytest.mark.thorough)
            for case in (
                ("battery", {}, "answers at 9600 baud"),
                ("drive", {"baud": 9600}, "wrong baud rate: it answers at 9600"),
                ("drive", {"baud": 1200}, "no answer"),
            )
        ),
    ],
)
def test_the_self_test_says_what_is_wrong_with_a_link(pico, name, device, seen):
    links = load_board("pico-links").description()["links"]
    plant = scenario('duration = 9\nplant = {battery.gauge = "jbd", ro.drive = "invt"}')
    wires = Rig(plant).wires(plant)
    for _ in range(20):  # for the drive to boot
        wires.step((b"", b""))
    pico.connect_lines(links, FarEnds({name: links[name] | device}, wires.step))
    with repl(pico) as prompt:
        prompt.exec("import json; from duoboost.hardware import link_test")
        found = prompt.exec_raw(
            f"print(json.dumps(link_test.measure({name!r}, {links[name]})))", 100
        )
    answers = {f"{name}_link": {"found": json.loads(found[0])}}
    run = Evidence(Measured("", {}, [], [], {"board": {"links": links}}, answers), False)
    assert getattr(link_checks, f"{name}_link")(run)[0].startswith(seen)
