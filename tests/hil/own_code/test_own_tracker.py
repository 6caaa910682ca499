"""`--tracker` and `hil score`, on the desk targets."""

import json
from pathlib import Path

import pytest

from duoboost_hil import load_scenario, open_target, parse_scenario, run_scenario
from duoboost_hil.running import standard_set
from duoboost_hil.targets.tracker_file import TrackerFile
from duoboost_sim import panel
from duoboost_sim.compiled import as_record
from tests.browser import rendered
from tests.hil.own_code.trackers import EXAMPLE, FAILURES, failing, tracker
from tests.hil_command import hil

SUNNY = standard_set.into_battery(20, {"irradiance": 800, "wind_supply": 0}, 1)
SUNNY["check"] = [{"signal": "pv_power", "of": "pv_available", "ratio": [0.99, 1], "after": 15}]


@pytest.fixture(autouse=True)
def in_its_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module", params=["python", "micropython"])
def target(request):
    with open_target(request.param) as opened:
        yield opened


def test_the_example_scores_over_98_percent_static(target):
    target.tracker = TrackerFile("example", EXAMPLE.read_text())
    result = run_scenario(load_scenario("en50530_static"), target)
    assert not result.notices and min(x.value for x in result.verdicts[:2]) > 98


@pytest.mark.parametrize("volts", [20, 26.5])
def test_a_constant_scores_what_its_voltage_deserves(target, volts, tmp_path):
    target.tracker = TrackerFile("constant", tracker(f"return {volts}"))
    trace = run_scenario(parse_scenario(SUNNY), target, tmp_path).trace.iloc[-50:]
    assert trace["pv_voltage"].mean() == pytest.approx(volts, rel=0.02)
    cells = as_record(panel.model(parse_scenario(SUNNY).plant.panel))
    panel.expose(cells, 800.0, 25.0, 1.0, 1.0, 1.0)
    held = trace["pv_voltage"].mean()
    assert trace["pv_power"].mean() == pytest.approx(held * panel.current(cells, held), rel=0.005)


@pytest.mark.parametrize(("body", "message"), FAILURES)
def test_a_failure_is_noticed_with_its_line_and_the_built_in_tracker_takes_over(
    target, body, message
):
    target.tracker = TrackerFile("own.py", failing(body))
    result = run_scenario(parse_scenario(SUNNY), target)
    (notice,) = result.notices
    assert notice.startswith(f"own.py, {message}") and result.passed
    assert [name for _, name in result.faults] == ["tracker_failed"]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("source", "held"), [("pv", 22), ("pv", 29), ("wind", 26)])
def test_with_no_battery_the_bus_stays_in_its_band_through_the_take_over(seed, source, held):
    inputs = {"irradiance": 600, "wind_speed": 8.5, "bus_voltage": 200}
    inputs["wind_supply" if source == "pv" else "pv_supply"] = 0
    table = {"duration": 10, "seed": seed, "inputs": inputs, "plant": {"battery": {"capacity": 0}}}
    table["settings"] = {"ro_start_delay": 0, "ro_ramp_time": 2}
    table["check"] = [
        {"signal": "bus_voltage", "within": [190, 210], "after": 4},
        {"signal": "pump_running", "at_least": 1, "after": 4},
    ]
    with open_target("python") as target:
        target.tracker = TrackerFile("own.py", failing("return float('nan')", 60, held))
        result = run_scenario(parse_scenario(table), target)
    assert result.notices and not result.failures


def test_the_storm_brake_stays_in_force():
    Path("own.py").write_text(tracker("return 900"))
    with open_target("python", tracker="own.py") as target:
        result = run_scenario(load_scenario("storm"), target, Path())
    assert not result.faults and result.trace["wind_voltage"].max() < 44


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("class Tracker:\n  def step(self:", "own.py, line 2"),
        ("class Other: pass", "has no tracker"),
        ("class Tracker: pass", "has no tracker"),
        ("#" * 9000, "the limit for a tracker is 8,192"),
    ],
)
def test_a_bad_file_is_refused(capsys, text, message):
    Path("own.py").write_text(text)
    for command in (["run", "dim_light", "--tracker"], ["score"]):
        done = hil(capsys, *command, "own.py")
        assert done.returncode == 2 and message in done.stderr


@pytest.mark.parametrize(
    "value", ["volts", "(\n1 +\nvolts)", "sum(x for x in (1, 2))", "len('é°')"]
)
def test_preparing_keeps_every_line_and_the_meaning(value):
    text = tracker(f"for _ in 1, 2:\n            while volts:\n                return {value}")
    plain, prepared = {}, dict.fromkeys(("_duoboost_checked", "_duoboost_laps"), lambda x: x)
    source = TrackerFile("own.py", text).source(simulated=True)
    prepared["_duoboost_lap"] = lambda: True
    exec(text, plain)
    exec(source, prepared)
    assert prepared["Tracker"]().step(7, 1) == plain["Tracker"]().step(7, 1)
    assert source.count("\n") == text.count("\n") + 2


def test_a_run_prints_the_notice_and_its_recording_asks_for_the_tracker(capsys):
    Path("own.py").write_bytes(failing("print(1); 1 / 0").replace("\n", "\r\n").encode("utf-16"))
    own = ["--target", "python", "--tracker", "own.py"]
    done = hil(capsys, "run", "en50530_static", *own, "--record")
    assert done.returncode == 1 and "! own.py, line 7: ZeroDivisionError" in done.stdout
    assert "ZeroDivisionError" in Path("out/hil/report.html").read_text("utf-8")
    assert "Give --tracker" in hil(capsys, "replay", "out/hil", "--target", "python").stderr
    assert hil(capsys, "replay", "out/hil", *own).returncode == 0


@pytest.mark.lengthy
def test_the_scorecard_sets_trackers_side_by_side_and_gives_a_failed_one_no_score(capsys):
    Path("<b>.py").write_text(failing("1 / 0"))
    done = hil(capsys, "score", EXAMPLE, "<b>.py", "--only", "dim", "--jobs", 1, "--json")
    card = json.loads(done.stdout)
    own, failed, built_in, textbook = card["scores"]["Dim light"].values()
    assert done.returncode == 1 and failed is None and "line 7" in card["failures"][0]
    assert 0.8 < min(own, textbook) < built_in < 1
    shown = rendered(Path(card["report"]))
    assert "<b>.py" not in shown and shown.count("Where they differ most") >= 2
