"""What a new user sees first."""

import os
import re
import subprocess
import sys

import pytest
import typer

from duoboost_host.cli import build_app
from tests.command_line import duoboost


def every_command(command, words=()):
    yield words
    for name, child in getattr(command, "commands", {}).items():
        yield from every_command(child, (*words, name))


COMMANDS = list(every_command(typer.main.get_command(build_app())))


@pytest.mark.parametrize("words", COMMANDS, ids=" ".join)
def test_help_shows_no_python_type_and_no_braces(capsys, words):
    run = duoboost(capsys, *words, "--help")
    assert run.returncode == 0 and "Usage: duoboost" in run.stdout
    assert not re.findall(r"<[\w\[\]|]+>|\{\w+\}", run.stdout)


@pytest.mark.lengthy
def test_only_a_first_run_says_that_it_compiles(tmp_path):
    command = [sys.executable, "-m", "duoboost_host", "size", "pvlib:703165TY.csv", "--json"]
    command += ["--system", "gran-canaria", "--out", tmp_path / "out"]
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    first, second = (subprocess.run(command, env=cold, capture_output=True) for _ in range(2))
    assert first.stderr.count(b"Compiling") == 1 and first.stdout.startswith(b"{")
    assert second.stderr == b""
