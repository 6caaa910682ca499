"""Recording a run, and replaying it to other firmware."""

import contextlib
import json
import random

import pytest

from duoboost_hil.results.recording import Recording
from duoboost_hil.running.runner import run_scenario
from duoboost_hil.scenario import parse_scenario
from duoboost_hil.targets import open_target
from duoboost_io.errors import UserError
from tests.hil_command import hil, hil_with_changed_firmware

SCENARIOS = {
    "fast": {"duration": 1, "inputs": {"pv_supply": 24, "wind_supply": 30, "load_resistance": 400}},
    "slow": {"rate": "slow", "duration": 60, "inputs": {"irradiance": 400, "wind_speed": 6}},
}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    out = tmp_path_factory.mktemp("recorded")
    with open_target("python") as target:
        return {
            name: run_scenario(parse_scenario(table, name), target, out, record=True)
            for name, table in SCENARIOS.items()
        }


@pytest.mark.parametrize("rate", SCENARIOS)
def test_recording_from_cpython_replays_bit_for_bit_on_micropython(capsys, runs, rate):
    done = hil(capsys, "replay", runs[rate].folder)
    assert done.returncode == 0
    assert "on micropython" in done.stdout
    assert f"All {runs[rate].ticks:,} ticks are identical" in done.stdout


def test_replay_names_the_first_tick_at_which_changed_firmware_differs(tmp_path, runs):
    old = "    s[DUMP] = dump\n"
    new = "    s[DUMP] = dump + (7 if s[COUNT] == 1235 else 0)\n"
    arguments = ["replay", runs["fast"].folder / "recording.dbr", "--json"]
    done = hil_with_changed_firmware(tmp_path, "control/fast/regulator.py", old, new, *arguments)
    difference = json.loads(done.stdout)["difference"]
    assert (done.returncode, difference["tick"]) == (1, 1234)
    assert difference["time"] == pytest.approx(1234 / 18_000, abs=1e-4)
    assert (difference["recorded"], difference["replayed"]) == ({"dump": 0}, {"dump": 7})


def test_replay_shows_what_a_changed_setting_does(capsys, tmp_path, runs):
    (path := tmp_path / "gains.toml").write_text("[settings]\nkp = 8\n")
    done = hil(capsys, "replay", runs["fast"].folder, "--target", "python", "--settings", path)
    assert done.returncode == 1 and "pi_duty: recorded" in done.stdout


def test_recording_that_was_cut_short_replays_its_whole_blocks(capsys, tmp_path, runs):
    data = (runs["fast"].folder / "recording.dbr").read_bytes()
    (path := tmp_path / "cut.dbr").write_bytes(data[:-10])
    document = json.loads(hil(capsys, "replay", path, "--target", "python", "--json").stdout)
    assert document["identical"] and document["truncated"]
    assert 0 < document["equal_ticks"] < runs["fast"].ticks


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: data.replace(b'"version": 1', b'"version": 3'), "newer"),
        (lambda data: b"time,bus_voltage\n", "not a recording"),
        (lambda data: data[:-200] + bytes(200), "damaged"),
        (lambda data: data[: data.index(b"}}\n") + 3], "no ticks"),
    ],
)
def test_bad_recording_is_refused_with_its_cause(capsys, tmp_path, runs, spoil, cause):
    data = (runs["slow"].folder / "recording.dbr").read_bytes()
    (path := tmp_path / "bad.dbr").write_bytes(spoil(data))
    done = hil(capsys, "replay", path, "--target", "python")
    assert done.returncode == 2 and cause in done.stderr


def test_damaged_recording_never_gives_wrong_words(tmp_path, runs):
    def words(path):
        return b"".join(
            block.sent.tobytes() + block.answered.tobytes() for block in Recording(path)
        )

    original = runs["slow"].folder / "recording.dbr"
    right, generator = words(original), random.Random(1)
    for _ in range(200):
        data = bytearray(original.read_bytes())
        data[generator.randrange(generator.choice([600, len(data)]))] ^= 1 << generator.randrange(8)
        (path := tmp_path / "flipped.dbr").write_bytes(data)
        with contextlib.suppress(UserError):
            assert right.startswith(words(path))
