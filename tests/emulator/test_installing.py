import numpy as np
import pytest

from duoboost_hil.client.remote import Remote
from duoboost_hil.emulator import connect, flash
from duoboost_hil.running.runner import run_scenario
from duoboost_hil.running.simulation import simulate
from duoboost_hil.scenario import load_scenario
from duoboost_hil.targets import open_target
from duoboost_hil.targets.serial_port import SerialTarget
from tests.emulator.setups import repl, scenario

pytestmark = pytest.mark.emulator

WATCHDOG_CONTROL, WATCHDOG_ENABLED = 0x40058000, 1 << 30


@pytest.mark.timeout(1800)
@pytest.mark.thorough
def test_a_freshly_flashed_pico_runs_the_input_steps_exactly_as_python_does(tmp_path):
    steps = load_scenario("input_steps")
    for name in ("python", "pico-emulator"):
        with open_target(name) as target:
            result = run_scenario(steps, target, tmp_path / name)
        assert result.passed, result.failures
    python, chip = (
        (tmp_path / name / "input_steps" / "trace.csv").read_bytes()
        for name in ("python", "pico-emulator")
    )
    assert chip == python


@pytest.mark.parametrize(
    "text",
    [
        # 32-bit words, with both floors and the probe at work.
        'rate = "fast"\nduration = 0.5'
        "\nsettings = { probe_frequency = 200, probe_amplitude = 0.01 }"
        "\ninputs = { irradiance = 400, load_resistance = 200, bus_voltage = 200 }",
        'rate = "slow"\nduration = 60\ninputs = { irradiance = 600, wind_speed = 6 }',
    ],
    ids=["trackers", "whole plant"],
)
def test_every_answer_is_the_same_as_on_python(pico, text):
    def answers(target):
        return np.concatenate([block.answered for block in simulate(scenario(text), target)])

    with open_target("python") as python, connect(pico) as link:
        np.testing.assert_array_equal(answers(SerialTarget("chip", link)), answers(python))


def test_one_simulation_after_another_leaves_the_heap_a_wide_gap(pico):
    with connect(pico) as link:
        for kp in range(1, 7):
            Remote(link).simulate({"kp": kp})
    with repl(pico) as prompt:  # the firmware's modules stay where they were loaded
        assert prompt.eval("len(bytearray(40_000))") == 40_000


@pytest.mark.thorough
def test_a_damaged_link_changes_no_answer(pico):
    text = 'rate = "fast"\nduration = 0.25\ninputs = { pv_supply = 24, bus_voltage = 200 }\n'
    kinds = ("dropped", "corrupted", "repeated", "late")
    faults = "".join(f'[[fault]]\nsignal = "link"\nkind = "{k}"\nvalue = 0.0025\n' for k in kinds)

    def answers(text, target):
        return np.concatenate([block.answered for block in simulate(scenario(text), target)])

    with open_target("python") as python, connect(pico) as link:
        damaged = answers(text + faults, SerialTarget("chip", link))
        np.testing.assert_array_equal(damaged, answers(text, python))
        assert link.retries > 20


@pytest.mark.thorough
def test_flashing_again_keeps_the_settings_and_outlasts_the_watchdog(pico):
    with connect(pico) as link:
        remote = Remote(link)
        remote.set({"kp": 7.5})
        remote.save()
    assert pico.read_word(WATCHDOG_CONTROL) & WATCHDOG_ENABLED

    flash(pico)
    assert pico.resets == ["software"]
    pico.power_cycle()
    with connect(pico) as link:
        remote = Remote(link)
        assert remote.get()["kp"] == 7.5
        assert remote.fault_log() == []
