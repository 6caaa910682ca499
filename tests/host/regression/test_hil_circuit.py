"""`duoboost hil run --circuit`."""

import json
import os
import re
import signal
import subprocess
import time

import pytest

from duoboost_sim.switching import library
from tests.browser import rendered
from tests.hil_command import COMMAND, SHORT, hil


@pytest.fixture
def brief(tmp_path):
    (path := tmp_path / "brief.toml").write_text(SHORT.replace("0.2", "0.204"))
    return path


def stored(folder):
    return json.loads((folder / "brief/result.json").read_text("utf-8"))


@pytest.mark.lengthy
def test_micropython_runs_it_and_every_output_says_so_with_the_mosfets_peaks(capsys, brief):
    out = brief.parent
    done = hil(capsys, "run", brief, "--circuit", "--target", "micropython", "--out", out)
    assert done.returncode == 0
    run = stored(out)
    amps, volts = (run["figures"][f"pv_switch_{what}"] for what in ("current", "voltage"))
    assert run["circuit"] and amps > 5 and volts > 30
    dom = rendered(out / "report.html")
    for text in (done.stdout, dom):
        assert "switching circuit in ngspice" in text and f"{amps:.1f} A, {volts:.0f} V" in text
    drawn = set(re.findall(r"<text [^>]*>([^<]*)</text>", dom))
    assert {"pv_switch_current", "pv_switch_voltage"} <= drawn
    assert "ngspice" in (out / "junit.xml").read_text("utf-8")

    assert "ngspice" not in hil(capsys, "run", brief, "--target", "python", "--out", out).stdout
    assert not stored(out)["circuit"]


@pytest.mark.parametrize(
    ("name", "cause"), [("weather_day", "slow rate"), ("short_circuit", "runs 2 s at most")]
)
def test_what_it_cannot_run_is_refused_before_anything_runs(capsys, brief, name, cause):
    done = hil(capsys, "run", brief, name, "--circuit", "--out", brief.parent / "out")
    assert (done.returncode, done.stderr.count("\n")) == (2, 1) and cause in done.stderr
    assert not (brief.parent / "out").exists()


def test_a_missing_library_names_its_package(capsys, monkeypatch, brief):
    monkeypatch.setattr(library, "_USUAL_NAME", "libabsent.so.0")
    monkeypatch.setattr("ctypes.util.find_library", lambda name: None)
    monkeypatch.setattr(library, "require", library.require.__wrapped__)
    done = hil(capsys, "run", brief, "--circuit", "--out", brief.parent)
    assert done.returncode == 2 and "apt-get install libngspice0" in done.stderr


def test_a_period_that_cannot_be_solved_leaves_the_run_so_far(capsys, monkeypatch, brief):
    monkeypatch.setattr(library, "_MOST_POINTS", 10)
    arguments = ("run", brief, "--circuit", "--target", "python", "--out", brief.parent)
    done = hil(capsys, *arguments)
    assert done.returncode == 2 and "could not solve the circuit at 0.2" in done.stderr
    assert 0.2 <= stored(brief.parent)["reached"] < 0.204
    assert "stopped early" in (brief.parent / "report.html").read_text("utf-8")


@pytest.mark.lengthy
def test_ctrl_c_leaves_the_run_so_far(brief):
    brief.write_text(SHORT.replace("0.2", "2"))
    out, options = brief.parent, ["--circuit", "--target", "python"]
    trace = out / "brief/trace.csv"
    with subprocess.Popen(
        [*COMMAND, "run", brief, *options, "--out", out], stderr=subprocess.PIPE, text=True
    ) as process:
        while process.poll() is None and not (trace.exists() and "\n0.21" in trace.read_text()):
            time.sleep(0.05)
        os.kill(process.pid, signal.SIGINT)
        errors = process.communicate(timeout=60)[1]
    assert process.returncode == 130 and "Traceback" not in errors
    assert stored(out)["stopped"] == "interrupted" and stored(out)["reached"] > 0.21
    assert (out / "report.html").exists()
