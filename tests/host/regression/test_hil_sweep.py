"""One scenario over many cases."""

import json
import tomllib
from pathlib import Path

import pandas
import pytest

from duoboost_hil.running.variations import cases, parse_variation
from duoboost_hil.scenario import parse_scenario
from tests.hil_command import SHORT, hil

SCENARIO = parse_scenario(tomllib.loads(SHORT) | {"plant": {"stage": {"esr": 0.1}}})


@pytest.mark.parametrize(
    ("text", "grid"),
    [
        ("plant.stage.esr=20%", (0.08, 0.1, 0.12)),
        ("settings.kp = ±10%", (8.19, 9.1, 10.01)),
        ("inputs.pv_supply=15:40", (15, 27.5, 40)),
        ("settings.ki=0.1:0.3:0.1", (0.1, 0.2, 0.3)),
        ("seed=1,5", (1, 5)),
        ("settings.pv_source=supply,panel", ("supply", "panel")),
    ],
)
def test_variation_has_the_values_that_it_describes(text, grid):
    assert parse_variation(text, SCENARIO).grid == grid


def test_draws_follow_their_seed_and_fill_their_range():
    variations = [parse_variation(text, SCENARIO) for text in ("settings.kp=5:10", "seed=0:99")]
    drawn = cases(variations, 200, seed=1)
    assert drawn == cases(variations, 200, seed=1) != cases(variations, 200, seed=2)
    gains = [case["settings.kp"] for case in drawn]
    assert 5 <= min(gains) < 5.2 and 9.8 < max(gains) <= 10
    assert all(isinstance(case["seed"], int) for case in drawn)


def test_sweep_finds_the_worst_case_and_saves_it_as_a_scenario(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("supply.csv").write_text("time,volts\n0,24\n")
    text = SHORT.replace("pv_supply = 24", "pv_supply = {file = 'supply.csv', column = 'volts'}")
    Path("start.toml").write_text(text)
    vary = ["--vary", "inputs.bus_voltage=190,212,205", "--vary", "seed=1,2"]
    alone, together = (
        hil(capsys, "sweep", "start.toml", *vary, "--jobs", jobs, "--json") for jobs in (1, 2)
    )
    assert (alone.returncode, alone.stdout) == (1, together.stdout)
    document = json.loads(alone.stdout)
    assert document["worst"]["values"]["inputs.bus_voltage"] == 212
    statuses = pandas.read_csv("out/sweep/sweep.csv").status.tolist()
    assert statuses == ["passed"] * 2 + ["failed"] * 2 + ["passed"] * 2
    again = hil(capsys, "run", document["worst_file"], "--target", "python")
    assert again.returncode == 1 and document["worst"]["message"] in again.stdout


@pytest.mark.parametrize(
    ("vary", "cause"),
    [
        (["plant.stage.ers=5%"], "Did you mean 'plant.stage.esr'"),
        (["kp=5,6"], "Did you mean 'settings.kp'"),
        (["settings.kp"], "KEY=20%"),
        (["settings.kp=9:5"], "cannot read"),
        (["settings.kp=nan"], "cannot read"),
        (["settings.kp=5,1e5"], "kp"),
        (["settings.kp=1:2:1e-9"], "100,000"),
        (["seed=1:999:1", "settings.kp=1:2:0.001"], "100,000"),
        (["seed=1", "seed=2"], "twice"),
    ],
)
def test_bad_sweep_is_refused_before_it_runs(capsys, tmp_path, vary, cause):
    (path := tmp_path / "start.toml").write_text(SHORT)
    done = hil(
        capsys, "sweep", path, "--out", tmp_path / "out", *(f"--vary={each}" for each in vary)
    )
    assert done.returncode == 2 and cause in done.stderr
    assert not (tmp_path / "out").exists()
