"""The examples in the HIL pages of the docs do what those pages say."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from duoboost_hil.checks.syntax import KINDS
from duoboost_hil.results.trace import COLUMNS
from duoboost_hil.running.runner import run_scenario
from duoboost_hil.scenario import parse_scenario
from duoboost_hil.scenario.inputs import INPUTS
from duoboost_hil.targets import open_target

DOCS = Path(__file__).parents[3] / "docs"
SCENARIOS = (DOCS / "testing/scenarios.md").read_text(encoding="utf-8")
STEP = re.compile(
    r"Save this\sas `(?P<file>\S+)`:\s+```\w+\n(?P<text>.*?)```"
    r"|Change `(?P<old>[^`]+)` to `(?P<new>[^`]+)`"
    r"|```console\n\$ (?P<command>[^\n]+)\n(?P<output>.*?)```",
    re.DOTALL,
)


@pytest.mark.lengthy
def test_newcomers_page_leads_to_a_failing_then_a_passing_test(tmp_path):
    search = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    codes, saved = [], tmp_path
    for step in STEP.finditer((DOCS / "testing/first-test.md").read_text(encoding="utf-8")):
        if step["file"]:
            (saved := tmp_path / step["file"]).write_text(step["text"])
        elif step["old"]:
            saved.write_text(saved.read_text().replace(step["old"], step["new"]))
        else:
            where = {"cwd": tmp_path, "env": os.environ | {"PATH": search}}
            done = subprocess.run(step["command"].split(), capture_output=True, text=True, **where)
            codes.append(done.returncode)
            for line in step["output"].splitlines():
                assert re.search(".*".join(map(re.escape, line.split("..."))), done.stdout), done
    assert codes == [1, 1, 0, 0]


@pytest.mark.parametrize("number", range(SCENARIOS.count("```toml")))
def test_example_scenario_passes(number):
    text = re.findall("```toml\n(.*?)```", SCENARIOS, re.DOTALL)[number]
    with open_target("python") as target:
        assert run_scenario(parse_scenario(tomllib.loads(text)), target).failures == []


def test_every_input_check_and_column_is_documented():
    assert [name for name in (*INPUTS, *KINDS) if f"`{name}" not in SCENARIOS] == []
    manual = (DOCS / "testing/hil.md").read_text(encoding="utf-8")
    assert [name for name in COLUMNS if f"`{name}`" not in manual] == []
