"""`duoboost board emulate`, and the rehearsal that the manual gives for it."""

import contextlib
import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from mpremote.transport_serial import SerialTransport

from tests.command_line import duoboost

pytestmark = pytest.mark.emulator

MANUAL = (Path(__file__).parents[2] / "docs/building/flashing.md").read_text("utf-8")
SERVE, REHEARSAL = re.findall("```sh\n(.*?)```", MANUAL.split("## With no board")[1], re.DOTALL)[:2]


@pytest.fixture
def served(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = [sys.executable, "-m", "duoboost_host", *shlex.split(SERVE)[1:], "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            lines = [process.stdout.readline()]
            while lines[-1] and not lines[-1].endswith("}\n"):
                lines.append(process.stdout.readline())
            assert Path("pico").readlink() == Path(json.loads("".join(lines))["port"])
            yield process
        finally:
            process.terminate()


def test_it_serves_bare_micropython_until_it_is_stopped(served):
    with contextlib.closing(SerialTransport("pico", exclusive=False)) as prompt:
        prompt.serial.timeout = 60
        prompt.serial.write(b"\r")
        assert prompt.serial.read_until(b">>> ").endswith(b">>> ")
        prompt.enter_raw_repl(soft_reset=False)
        assert prompt.eval("__import__('sys').platform") == "rp2"
        assert prompt.eval("__import__('os').listdir()") == []
    served.terminate()
    assert served.wait() == 0
    assert not Path("pico").is_symlink()


def test_it_says_how_to_flash_it_and_ends_after_its_duration(capsys):
    run = duoboost(capsys, "board", "emulate", "--duration", 0.2)
    assert run.returncode == 0
    assert re.search(r"duoboost flash --board pico --port /dev/\S+ --patience 60", run.stdout)


@pytest.mark.thorough
@pytest.mark.timeout(1800)
def test_the_manuals_rehearsal_flashes_tests_updates_and_rolls_back(served, capsys):
    runs = [duoboost(capsys, *shlex.split(line)[1:]) for line in REHEARSAL.splitlines()]
    assert [run for run in runs if run.returncode] == []
    said = "".join(run.stdout for run in runs)
    assert re.findall(r"runs as board '(\w+)'", said) == ["pico", "mine", "pico"]
    assert "19 passed, 0 failed, 0 skipped" in said
