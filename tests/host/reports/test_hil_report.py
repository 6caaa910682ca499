"""The HIL reports, opened in a real browser."""

import html
import json
import re
from xml.etree import ElementTree

import pytest

from duoboost import __version__
from tests.browser import rendered
from tests.hil_command import SHORT, hil

MARKUP = "</script><img src=x onerror=alert(1)> & <b>bold</b>"
SHORTED = f"""\
description = "{MARKUP}"
duration = 1.5
seed = 77
trace_interval = 1

[inputs]
pv_supply = 24
wind_supply = 0
load_resistance = 400

[[fault]]
signal = "bus"
kind = "short"
at = 1.2

[[check]]
name = "{MARKUP}\\u0007"
signal = "bus_voltage"
at_least = 190
after = 1.0
"""
# Zooms one plot, then writes what the page holds where the test can read it.
ZOOM = """
const plot = document.querySelector(".figure");
Plotly.relayout(plot, {"xaxis.range": [1.1, 1.3]}).then(() => {
  const seen = {
    range: plot._fullLayout.xaxis3.range,
    peak: Math.max(...plot._fullData[0].y),
    crosses: plot._fullData.filter((each) => each.marker?.symbol == "x").map((each) => each.x[0]),
    requests: performance.getEntriesByType("resource").length,
  };
  document.body.dataset.seen = JSON.stringify(seen);
});
"""


def test_report_draws_the_run_marks_its_failure_and_keeps_text_as_text(capsys, tmp_path):
    (path := tmp_path / "shorted.toml").write_text(SHORTED)
    done = hil(capsys, "run", path, "--target", "python", "--out", tmp_path, "--json")
    (run,) = json.loads(done.stdout)["scenarios"]
    dom = rendered(tmp_path / "report.html", ZOOM)
    seen = json.loads(html.unescape(re.search('data-seen="(.*?)"', dom)[1]))
    assert seen["range"] == [1.1, 1.3] and seen["requests"] == 0
    assert set(seen["crosses"]) == {run["checks"][0]["time"]}
    assert seen["peak"] >= run["figures"]["bus_high"] - 1e-4 > 195
    drawn = re.findall(r"<text [^>]*>([^<]*)</text>", dom)
    assert {"bus_voltage", "bus short", "short_circuit", "State", "Time (s)"} <= set(drawn)
    assert f"Firmware {__version__} on target python, seed 77" in dom
    assert run["checks"][0]["message"] in dom
    assert html.escape(MARKUP) in dom and "<img" not in dom and "<b>" not in dom
    assert MARKUP in ElementTree.parse(tmp_path / "junit.xml").find(".//testcase").get("name")


@pytest.mark.lengthy
def test_comparison_draws_both_runs_and_exits_1_on_a_regression(capsys, tmp_path):
    for side, volts in (("a", "200"), ("b", "212")):
        (path := tmp_path / "start.toml").write_text(SHORT.replace("200", volts))
        hil(capsys, "run", path, "--target", "python", "--out", tmp_path / side)
    a, b = tmp_path / "a", tmp_path / "b"
    assert hil(capsys, "compare", b, a, "--out", tmp_path).returncode == 0
    done = hil(capsys, "compare", a, b / "start", "--out", tmp_path)
    assert done.returncode == 1 and "start: passed, then failed" in done.stdout
    drawn = re.findall(r"<text [^>]*>([^<]*)</text>", rendered(tmp_path / "comparison.html"))
    assert {"bus_voltage A", "bus_voltage B"} <= set(drawn)


def test_folder_without_results_cannot_be_compared(capsys, tmp_path):
    done = hil(capsys, "compare", tmp_path, tmp_path)
    assert done.returncode == 2 and "holds no results" in done.stderr
