"""`duoboost hil run` and `hil list`, as a user meets them."""

import json
import os
import re
import signal
import subprocess
import time
import tracemalloc
from pathlib import Path
from xml.etree import ElementTree

import pandas
import pytest

from duoboost_hil.running.runner import Run, run_scenario
from duoboost_hil.scenario import load_scenario, parse_scenario
from duoboost_hil.targets import open_target
from tests.hil_command import COMMAND, SHORT, hil

FAILING = SHORT.replace("at_most = 210", "at_most = 150")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("good.toml").write_text(SHORT)
    Path("bad.toml").write_text(FAILING)


def run(capsys, *arguments):
    return hil(capsys, "run", "--target", "python", "--out", "out", *arguments)


def test_passing_run_prints_a_summary_and_writes_its_files(capsys):
    done = run(capsys, "good.toml")
    assert (done.returncode, done.stderr) == (0, "")
    assert "PASS good" in done.stdout and "Bus band" in done.stdout
    assert done.stdout.endswith(f"Report: {Path('out/report.html')}\n")
    trace = pandas.read_csv("out/good/trace.csv")
    assert len(trace) in (400, 401) and trace.pv_voltage.mean() == pytest.approx(24, abs=0.5)
    assert ElementTree.parse("out/junit.xml").getroot().get("failures") == "0"


def test_failed_check_exits_1_and_the_other_scenarios_still_run(capsys):
    done = run(capsys, "bad.toml", "good", "--json")
    document = json.loads(done.stdout)
    assert (done.returncode, document["passed"]) == (1, False)
    assert [each["status"] for each in document["scenarios"]] == ["failed", "passed"]
    (failure,) = ElementTree.parse(document["junit"]).findall("testsuite[@name='bad']//failure")
    assert failure.get("message") == document["scenarios"][0]["failures"][0]
    assert failure.get("message").endswith("limit 150 V")


def test_folder_runs_its_scenarios_and_passes_over_other_toml(capsys):
    Path("pyproject.toml").write_text("[project]\nname = 'mine'\n")
    scenarios = json.loads(run(capsys, ".", "--json").stdout)["scenarios"]
    assert [each["name"] for each in scenarios] == ["bad", "good"]


def test_check_that_sees_no_sample_exits_2_and_keeps_the_report(capsys):
    Path("empty.toml").write_text(SHORT + 'when = "pump_running"\n')
    done = run(capsys, "empty.toml")
    assert done.returncode == 2 and "no sample" in done.stderr
    assert ElementTree.parse("out/junit.xml").getroot().get("errors") == "1"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["good.toml", "gone.toml"], "gone.toml"),
        (["good.toml", "typo.toml"], "Did you mean 'duration'"),
        (["good.toml", "clash.toml"], "too near bus_trip"),
        (["good.toml", "other/good.toml"], "share one output folder"),
        (["good.toml", "--target", "pyton"], "Did you mean 'python'"),
        (["good.toml", "--port", "./unplugged"], "unplugged"),
        (["good.toml", "--out", "bad.toml"], "bad.toml"),
    ],
)
def test_bad_input_exits_2_with_one_line_before_anything_runs(capsys, arguments, cause):
    Path("typo.toml").write_text(SHORT.replace("duration", "durration"))
    Path("clash.toml").write_text(SHORT + "[settings]\nbus_setpoint = 215\n")
    Path("other").mkdir()
    Path("other/good.toml").write_text(SHORT)
    done = hil(capsys, "run", *arguments)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert cause in done.stderr


def test_list_names_every_shipped_scenario_with_its_file(capsys):
    listed = json.loads(hil(capsys, "list", "--json").stdout)["scenarios"]
    assert "input_steps" in {each["name"] for each in listed}
    assert all(Path(each["file"]).is_file() for each in listed)
    assert len(hil(capsys, "list").stdout.splitlines()) == len(listed)


def press_ctrl_c(process):
    os.killpg(process.pid, signal.SIGINT)


def unplug(process):
    (device,) = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
    os.kill(int(device), signal.SIGKILL)


@pytest.mark.parametrize(
    ("target", "stop", "code"),
    [("python", press_ctrl_c, 130), ("micropython", press_ctrl_c, 130), ("micropython", unplug, 2)],
)
@pytest.mark.lengthy
def test_run_that_is_stopped_keeps_its_trace_and_report(target, stop, code):
    Path("long.toml").write_text("trace_interval = 0.001\n" + SHORT.replace("0.2", "3000"))
    trace = Path("out/long/trace.csv")
    arguments = ["run", "long.toml", "good.toml", "--target", target, "--out", "out", "--json"]
    arguments += ["--jobs", "1"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*COMMAND, *arguments], start_new_session=True, **pipes) as process:
        try:
            while process.poll() is None and not (trace.exists() and trace.stat().st_size > 9000):
                time.sleep(0.05)
            stop(process)
            output, errors = process.communicate(timeout=120)
        finally:
            process.kill()
    assert (process.returncode, errors.count("\n")) == (code, 1), errors
    (partial,) = json.loads(output)["scenarios"]
    assert partial["stopped"] and partial["checks"][0]["status"] == "unfinished"
    rows = pandas.read_csv(trace)
    assert 0 < partial["reached"] <= rows.time.iloc[-1] + 0.001 and rows.water.notna().all()
    report = Path("out/report.html").read_text(encoding="utf-8")
    assert "stopped early" in report and 'class="figure"' in report
    assert ElementTree.parse("out/junit.xml").getroot().get("errors") == "1"


def kill_a_worker(process):
    children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
    (worker,) = (
        pid for pid in children if "spawn_main" in Path(f"/proc/{pid}/cmdline").read_text()
    )
    os.kill(int(worker), signal.SIGKILL)


@pytest.mark.parametrize(
    ("stop", "code", "kept"), [(press_ctrl_c, 130, ["a", "b"]), (kill_a_worker, 2, ["a"])]
)
@pytest.mark.lengthy
def test_scenarios_run_side_by_side_and_stop_together(stop, code, kept):
    for name in "abc":
        Path(f"{name}.toml").write_text("trace_interval = 0.1\n" + SHORT.replace("0.2", "3000"))
    trace = Path("out/b/trace.csv")
    arguments = ["run", *"abc", "--target", "python", "--out", "out", "--json", "--jobs", "2"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*COMMAND, *arguments], start_new_session=True, **pipes) as process:
        try:
            while process.poll() is None and not (trace.exists() and trace.stat().st_size > 2000):
                time.sleep(0.05)
            stop(process)
            output, errors = process.communicate(timeout=120)
        finally:
            process.kill()
    assert (process.returncode, errors.count("\n")) == (code, 1), errors
    runs = json.loads(output)["scenarios"]
    assert [run["name"] for run in runs] == kept
    assert all(run["stopped"] and run["reached"] > 0 for run in runs)


def test_a_worker_gives_the_same_results_in_the_same_order(capsys, monkeypatch):
    def execute(self, progress):
        """This process dawdles until a worker has done the rest."""
        while not Path("out/last/result.json").exists():
            progress(0)
            time.sleep(0.05)
        return usual(self, progress)

    Path("last.toml").write_text(SHORT)
    usual, names = Run.execute, ("good", "bad", "last")
    alone = hil(capsys, "run", *names, "--target", "python", "--jobs", 1, "--out", "alone")
    monkeypatch.setattr(Run, "execute", execute)
    spread = run(capsys, *names, "--jobs", 2)
    assert spread.returncode == alone.returncode == 1
    assert re.findall(r"^\w+ \w+:", spread.stdout, re.M) == [
        "PASS good:",
        "FAIL bad:",
        "PASS last:",
    ]
    for name in names:
        assert (
            Path("out", name, "trace.csv").read_text()
            == Path("alone", name, "trace.csv").read_text()
        )


def test_a_trace_with_no_fault_has_empty_text_for_it():
    with open_target("python") as target:
        trace = run_scenario(load_scenario("good.toml"), target, Path("out")).trace
    assert set(trace.fault) == {""} and not trace.fault.str.contains("sensor").any()


def test_run_ten_times_longer_takes_no_more_memory():
    checks = [{"signal": "bus_voltage", "ramp": 1e9, "over": 0.01}, {"signal": "water", "count": 0}]
    inputs = {"pv_supply": 24, "wind_supply": 0, "load_resistance": 400}
    peaks = []
    with open_target("python") as target:
        for duration in (0.01, 2, 20):
            table = {
                "duration": duration,
                "trace_interval": 0.01,
                "inputs": inputs,
                "check": checks,
            }
            tracemalloc.start()
            run_scenario(parse_scenario(table), target, Path("out"), record=True)
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]
