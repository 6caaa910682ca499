"""The product works away from the checkout, installed as users install it."""

import json
import os
import subprocess
import sys
import urllib.request
from pathlib import Path

import pytest

from duoboost_hil.running.served_lines import open_socket
from tests.host.dashboard.rig import Client, Dashboard
from tests.served_board import running_board, served

ROOT = Path(__file__).parents[1]
pytestmark = [pytest.mark.packaging, pytest.mark.timeout(1800)]
CLEAN = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def call(*command, folder):
    done = subprocess.run(command, cwd=folder, env=CLEAN, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def check_dashboard(duoboost, port, folder):
    """It serves every file of its page, and steps the board. Gives the margins."""
    source = ROOT / "host/duoboost_host/dashboard/page"
    options = {"command": [duoboost], "cwd": folder, "env": CLEAN}
    with Dashboard("--port", port, "--allow-changes", **options) as dashboard:
        for path in (*source.rglob("*.js"), *source.rglob("*.css"), source / "icon.svg"):
            with urllib.request.urlopen(dashboard.url + path.relative_to(source).as_posix()) as got:
                assert got.read() == path.read_bytes()
        assert call(duoboost, "config", "get", "kp", "--port", port, folder=folder) == "9.1\n"
        with Client(dashboard) as page:
            assert "error" not in page.ask("step", kp=9.1, ki=1.7)
            page.until(lambda news: news.get("steps"))
            return page.ask("margins", kp=9.1, ki=1.7)["result"]


def wheel(folder):
    call(sys.executable, "-m", "build", "--outdir", folder / "dist", ROOT, folder=folder)
    return next((folder / "dist").glob("*.whl"))


def git_url(folder):
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_hil_runs_on_micropython_from_an_installed_copy(source, tmp_path):
    call(sys.executable, "-m", "venv", "env", folder=tmp_path)
    programs = tmp_path / "env" / "bin"
    call(programs / "pip", "install", "--quiet", "--no-compile", source(tmp_path), folder=tmp_path)

    duoboost = programs / "duoboost"
    printed = call(duoboost, "hil", "run", "input_steps", "--out", "out", "--json", folder=tmp_path)
    assert json.loads(printed)["passed"]
    assert "micropython" in printed
    assert (tmp_path / "out" / "report.html").stat().st_size > 1_000_000
    assert "pico" in call(duoboost, "board", "list", folder=tmp_path)
    example = ("pvlib:703165TY.csv", "--system", "gran-canaria", "--json")
    assert json.loads(call(duoboost, "size", *example, folder=tmp_path))["designs"]
    if source is wheel:
        with served(running_board(), open_socket) as port:
            assert check_dashboard(duoboost, port, tmp_path)["worst"]["stable"]


def test_the_light_install_is_small_and_serves_a_board(tmp_path):
    call(sys.executable, "-m", "venv", "env", folder=tmp_path)
    programs = tmp_path / "env" / "bin"
    call(programs / "pip", "install", "--quiet", ROOT / "light", folder=tmp_path)
    files = [path.lstat() for path in (tmp_path / "env").rglob("*")]
    assert sum(file.st_blocks * 512 for file in files) < 80e6  # on disk, with pip itself

    duoboost = programs / "duoboost"
    assert "pico" in call(duoboost, "board", "list", folder=tmp_path)
    with served(running_board(), open_socket) as port:
        assert "pip install ." in check_dashboard(duoboost, port, tmp_path)["no_model"]
        assert "lifetime" in call(duoboost, "history", "--port", port, folder=tmp_path)
        assert "regulating" in call(duoboost, "monitor", "--json", "--port", port, folder=tmp_path)
