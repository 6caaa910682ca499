"""`duoboost board selftest` on the emulated chip. A run is slow, so faults share one."""

import json

import pytest

from duoboost_hil.boards.board_file import load_board
from duoboost_hil.client.remote import Remote
from duoboost_hil.emulator.firmware import PATIENCE_S, connect
from duoboost_host.commissioning.bench import GATES_OFF
from tests.command_line import duoboost
from tests.emulator.setups import repl

pytestmark = pytest.mark.emulator

PV, WIND = 2, 4
SLOW_TIMER = b"""
import machine, time
def dawdle(timer):
    state = machine.disable_irq()
    time.sleep_us(60)
    machine.enable_irq(state)
timer = machine.Timer(period=50, callback=dawdle)
"""


@pytest.fixture
def selftest(pico, capsys, tmp_path):
    pico.wire(load_board("pico").description())

    def run(*options):
        out = tmp_path / "result.json"
        command = ("board", "selftest", "--port", pico.port, "--patience", PATIENCE_S)
        ran = duoboost(capsys, *command, "--out", out, *options)
        assert out.exists(), ran.stderr
        ran.saved = json.loads(out.read_text())
        ran.failed, ran.skipped = (
            {each["check"]: each["seen"] for each in ran.saved["checks"] if each["result"] == word}
            for word in ("fail", "skip")
        )
        assert ran.returncode == bool(ran.failed) == (not ran.saved["passed"])
        return ran

    return run


@pytest.mark.thorough
def test_a_sound_board_passes_and_is_left_as_it_was(pico, selftest):
    with connect(pico) as link:
        Remote(link).set({"stuck_time": 0})  # a forced reading has no noise
        Remote(link).set(GATES_OFF)  # or the firmware itself probes its silent inputs
        Remote(link).save()
        settings = Remote(link).get()
    before = [pico.pin(number) for number in range(19)]
    pico.force(battery_soc=3000)
    ran = selftest("--guards")
    assert not ran.failed and not ran.skipped
    assert "19 passed" in ran.stdout
    assert (ran.saved["format"], ran.saved["version"]) == ("duoboost selftest", 1)
    assert pico.resets == ["watchdog"]
    for gate in (PV, WIND):  # 33 pulses of 5%, and the probe does not see the pull-up
        assert 50e-6 < pico.pin(gate).time_high - before[gate].time_high < 110e-6
    for pin in (6, *range(12, 19)):  # the pump's speed, and the relays
        assert pico.pin(pin).rises == before[pin].rises
    with connect(pico) as link:
        assert Remote(link).get() == settings
        assert not Remote(link).fault_log()


@pytest.mark.thorough
def test_eleven_faults_are_each_named(pico, selftest):
    pico.force(pv_current=300)
    pico.set_defects(
        **{"no_pull_down": [PV], "grounded": [WIND], "open": ["wind_voltage"], "sluggish": [28]},
        **{"noisy": ["output_current"], "hold": 0.003, "deaf_bus_guard": True},
        **{"dead_handle": True, "dead_watchdog": True, "locked_flash": True},
    )
    ran = selftest()
    named = {
        "dividers": "wind_voltage (GPIO 27, channel 1) is open",
        "offsets": "pv_current (GPIO 28, channel 0) is +285 counts",
        "noise": "output_current",
        "scan": "wind_current (GPIO 28",
        "pull_downs": "nothing holds gate pv (GPIO 2) low",
        "wind_gate": "GPIO 4 gave no steady pulses",
        "dead_mans_handle": "went on switching",
        "heartbeat_guard": "blocked 2.9",
        "bus_guard": "does not block",
        "flash": "4 kB",
        "watchdog": "run unfed for",
    }
    assert ran.failed.keys() == named.keys()
    assert not {check: seen for check, seen in ran.failed.items() if named[check] not in seen}
    assert not pico.pin(PV).high


@pytest.mark.thorough
def test_a_charged_bus_stops_every_pulse_but_no_other_check(pico, selftest):
    pico.force(bus_voltage=400)
    pico.set_defects(bridged=[10, 11], no_guards=True)
    with repl(pico) as prompt:
        prompt.fs_writefile("boot.py", SLOW_TIMER)
    pico.power_cycle()
    ran = selftest()
    assert ran.failed.keys() == {"no_voltage", "offsets", "multiplexer", "interrupt", "running"}
    assert "late duties" in ran.failed["running"]
    assert ran.failed["no_voltage"] == "bus_voltage shows voltage"
    assert {"pull_downs", "pv_gate", "wind_gate", "heartbeat_guard"} < ran.skipped.keys()
    assert not (pico.pin(PV).rises or pico.pin(WIND).rises)


@pytest.mark.thorough
def test_a_slow_adc_is_named_and_an_input_that_is_left_out_is_not_looked_at(pico, selftest):
    pico.set_conversion_time(3e-6)
    pico.force(wind_voltage=2000)
    ran = selftest("--inputs", "pv")
    assert ran.failed.keys() == {"adc_speed", "running"}
    assert not pico.pin(WIND).rises


def test_a_board_with_a_source_is_not_even_stopped(pico, selftest):
    pico.force(wind_voltage=900)
    with connect(pico) as link:
        Remote(link).info()
        pico.run(0.3)
    ran = selftest("--json")
    assert ran.failed == {"no_voltage": "wind_voltage shows voltage"}
    assert json.loads(ran.stdout)["checks"] == ran.saved["checks"]
    assert not pico.resets
