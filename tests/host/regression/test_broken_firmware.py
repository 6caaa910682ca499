"""Firmware that is broken on purpose makes a shipped scenario fail."""

import json

import pytest

from tests.hil_command import hil_with_changed_firmware

BREAKS = {
    "sign of kp": (
        "fast/regulator",
        "error * s[KP] >> 6",
        "(0 - error) * s[KP] >> 6",
        "input_steps",
        "bus_voltage",
    ),
    "tracker that never turns": (
        "tracking/panel_tracker",
        "centre += max(-amps, min(step, amps))",
        "centre -= abs(max(-amps, min(step, amps)))",
        "en50530_static",
        "pv_power",
    ),
    "no shedding": ("fast/regulator", "above * s[SHED_GAIN]", "0", "overload", "bus_voltage"),
}


@pytest.mark.parametrize("name", BREAKS)
@pytest.mark.lengthy
def test_broken_firmware_fails_a_shipped_scenario_with_exit_1(tmp_path, name):
    module, old, new, scenario, signal = BREAKS[name]
    target = "python" if scenario == "overload" else "micropython"
    arguments = ["run", scenario, "--target", target, "--out", tmp_path / "out", "--json"]
    done = hil_with_changed_firmware(tmp_path, f"control/{module}.py", old, new, *arguments)
    assert done.returncode == 1, done.stderr
    (run,) = json.loads(done.stdout)["scenarios"]
    assert [signal] in [check["signals"] for check in run["checks"] if check["status"] == "failed"]
