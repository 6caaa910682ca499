"""`--controller`: a Python class, a C file or a shared library in place of the firmware."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from duoboost_hil import open_target, parse_scenario, run_scenario
from duoboost_hil.targets import own_controller
from duoboost_hil.targets.controller_file import KIT
from tests.hil_command import SHORT, hil

EXAMPLE = Path(__file__).parents[3] / "examples/bus_controller.c"
STATE_CHECKS = """
[[check]]
signal = "fault"
always = "none"
[[check]]
signal = "bus_voltage"
at_least = 900
when = { state = "regulating" }
"""


@pytest.fixture(autouse=True)
def in_its_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(own_controller, "HUNG_S", 1.0)
    Path("a.toml").write_text(SHORT + STATE_CHECKS)
    Path("b.toml").write_text(SHORT.replace("0.2", "0.05"))


def in_c(body, name="own.c"):
    head = "#include <math.h>\n#include <stdio.h>\n#include <stdlib.h>\n#include <duoboost.h>\n"
    step = "void duoboost_step(const struct duoboost_readings *in, struct duoboost_outputs *out)"
    Path(name).write_text(f"{head}{step} {{\n{body}\n}}\n")
    return name


def in_python(body):
    Path("own.py").write_text(f"class Controller:\n  def step(self, read, out):\n    {body}\n")
    return "own.py"


def run(capsys, controller, *more):
    return hil(capsys, "run", "a.toml", "b.toml", "--controller", controller, "--jobs", 1, *more)


def test_the_example_passes_the_input_steps_as_a_file_and_as_a_library(capsys):
    subprocess.run(["gcc", "-shared", "-fPIC", f"-I{KIT}", EXAMPLE, "-o", "own.so"], check=True)
    figures = []
    for controller in (EXAMPLE, "own.so"):
        done = hil(capsys, "run", "input_steps", "--controller", controller, "--json")
        (found,) = json.loads(done.stdout)["scenarios"]
        assert done.returncode == 0 and found["exceeded"]
        figures.append(found["figures"])
    assert figures[0] == figures[1]


def test_checks_on_duoboosts_states_are_not_applicable_and_never_passed(capsys):
    done = run(capsys, in_c(""))
    assert done.returncode == 0 and "2 of 2 checks (2 not applicable)" in done.stdout
    assert Path("out/hil/junit.xml").read_text().count('<skipped message="not applicable') == 2
    assert hil(capsys, "accept", "out/hil").returncode == 0
    assert hil(capsys, "compare", "baseline.toml", "out/hil").returncode == 0


@pytest.mark.parametrize(
    ("write", "body", "message"),
    [
        (in_c, "if (in->time > 0.1f) *(volatile int *)0 = 1;", "crashed at 0.1001 s: Segmentation"),
        (in_c, "if (in->time > 0.1f) abort();", "SIGABRT"),
        (in_c, "if (in->time > 0.1f) exit(0);", "with exit code 0"),
        (in_c, "if (in->time > 0.1f) for (;;) {}", "own.c hung at 0.1001 s: no answer for 1 s"),
        (in_c, "if (in->time > 0.1f) out->wind_duty = NAN;", "set wind_duty to nan at 0.1001 s"),
        (in_python, "1 / (read.time < 0.1)", "line 3: ZeroDivisionError"),
        (in_python, "while read.time > 0.1: pass", "own.py hung in line 3"),
        (in_python, "if read.time > 0.1: out.pv_dutty = 1", "no attribute 'pv_dutty'"),
        (in_python, "return 0.5 if read.time > 0.1 else None", "Set the fields of `outputs`"),
    ],
)
def test_a_crash_or_a_hang_fails_its_scenario_and_the_run_goes_on(capsys, write, body, message):
    done = run(capsys, write(body))
    assert done.returncode == 1 and message in done.stdout and "Traceback" not in done.stderr
    assert "FAIL a:" in done.stdout and "PASS b:" in done.stdout
    assert len(Path("out/hil/a/trace.csv").read_text().splitlines()) > 190


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("own.c", "int x = ;", "does not compile: own.c:1:9: error"),
        ("own.c", "int x;", "has no duoboost_step"),
        ("own.c", "void f(void); void duoboost_step(void) { f(); }", "undefined symbol: f"),
        ("own.py", "class Controller(:", "own.py, line 1"),
        ("own.py", "\nimport nothing_here", "line 2: ModuleNotFoundError"),
        ("own.py", "class Tracker: pass", "has no controller"),
        ("own.so", "text", "cannot load own.so"),
        ("own.rs", "", "is no kind of controller"),
    ],
)
def test_a_bad_file_is_refused_in_one_line(capsys, name, text, message):
    Path(name).write_text(text)
    done = run(capsys, name)
    assert done.returncode == 2 and message in done.stderr and len(done.stderr.splitlines()) == 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_compiles(capsys, encoding):
    text = Path(in_c("/* 25 °C */")).read_text().replace("\n", "\r\n")
    Path("My Own.C").write_bytes(text.encode(encoding))
    assert run(capsys, "My Own.C").returncode == 0


def test_python_c_and_cpp_get_the_same_faulty_sensors_and_each_run_starts_afresh(tmp_path):
    fault = {"signal": "pv_voltage", "kind": "gain", "value": 0.5, "at": 0.01}
    table = {"duration": 0.02, "trace_interval": 0, "inputs": {"pv_supply": 32}, "fault": [fault]}
    body = "static int calls; out->ro_speed = in->pv_voltage / 64; out->flush_valve = ++calls > 9;"
    python = "self.n = vars(self).get('n', 0) + 1; out.ro_speed = read.pv_voltage / 64; "
    traces = []
    for name in (
        in_c(body),
        in_c(body, "own.cpp"),
        in_python(python + "out.flush_valve = self.n > 9"),
    ):
        with open_target(controller=name) as target:
            traces += [run_scenario(parse_scenario(table), target, tmp_path).trace for _ in "12"]
    assert all(trace.equals(traces[0]) for trace in traces)
    assert np.allclose(traces[0]["ro_speed"].to_numpy()[[100, 300]], [0.5, 0.25], rtol=0.03)
    assert (traces[0]["flush_valve"] == 0).sum() == 10


def test_a_slow_scenario_runs_at_the_fast_rate_unless_it_is_too_long(capsys):
    Path("a.toml").write_text(f'rate = "slow"\n{SHORT}')
    assert "0.2 s at the fast rate" in run(capsys, in_c("")).stdout
    Path("a.toml").write_text(f'rate = "slow"\n{SHORT}'.replace("0.2", "20000"))
    assert "a is too long for own.c" in run(capsys, "own.c").stderr


def test_a_sweep_ranks_a_crash_worst_and_a_recording_replays(capsys):
    name = in_c("if (in->pv_voltage > 30 && in->bus_voltage < 199) abort();")
    vary = ["--vary", "inputs.pv_supply=20,35", "--jobs", 1]
    done = hil(capsys, "sweep", "a.toml", *vary, "--controller", name)
    assert done.returncode == 1 and "1 passed, 1 failed" in done.stdout and "= 35" in done.stdout
    assert run(capsys, EXAMPLE, "--record").returncode == 0
    assert hil(capsys, "replay", "out/hil/b", "--controller", EXAMPLE).returncode == 0
    assert hil(capsys, "replay", "out/hil/b", "--controller", name).returncode == 1


@pytest.mark.lengthy
def test_pytest_and_workers_take_a_controller_and_its_printing_spoils_no_json():
    name = in_c('if (in->time == 0) puts("hello"); if (in->time > 0.1f) abort();')
    command = [sys.executable, "-m", "pytest", "-q", "--controller", name]
    done = subprocess.run(command, capture_output=True, text=True)
    assert "1 failed, 1 passed" in done.stdout and "SIGABRT" in done.stdout
    Path("a.toml").write_text(SHORT.replace("0.2", "200"))
    name = in_c('if (in->time == 0) puts("hello");')
    command = [sys.executable, "-m", "duoboost_host", "hil", "run", ".", "--json", "--jobs", "2"]
    done = subprocess.run([*command, "--controller", name], capture_output=True, text=True)
    assert json.loads(done.stdout)["passed"] and done.stderr.count("hello") == 2
