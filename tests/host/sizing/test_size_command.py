import dataclasses
import json
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

from duoboost_hil.client.setting_values import whole_set
from duoboost_hil.scenario import load_scenario
from duoboost_host.sizing.fields import read_sizes
from duoboost_host.sizing.parts import Sizing
from duoboost_sim.weather import WeatherOptions
from duoboost_sim.weather.reader import locate
from tests.browser import rendered
from tests.command_line import duoboost, refusal

DOCS = Path(__file__).parents[3] / "docs/sizing"
ONE = ("--pv", "5", "--wind", "1", "--battery", "2")


@pytest.fixture(autouse=True)
def week(tmp_path, monkeypatch):
    lines = locate("pvlib:723170TYA.CSV").read_text().splitlines()
    (tmp_path / "week.csv").write_text("\n".join(lines[:2] + lines[3626:3794]))
    monkeypatch.chdir(tmp_path)


def sized(capsys, *arguments, file="week.csv"):
    return json.loads(duoboost(capsys, "size", file, *arguments, "--json").stdout)


def test_weather_prints_its_totals(capsys):
    read = json.loads(duoboost(capsys, "weather", "pvlib:703165TY.csv", "--json").stdout)
    wanted = ("rows", "step_minutes", "ghi_kwh_m2", "mean_wind_speed", "missing_rows")
    assert [read[key] for key in wanted] == approx([8760, 60, 829.2, 5.07, 0], rel=1e-3)
    assert "at 3 m" in duoboost(capsys, "weather", "week.csv", "--wind-height", "3").stdout


def test_a_sweep_is_the_400_sizes_in_json_and_csv(capsys):
    document = sized(capsys, "--pv", "1:10")
    designs = pd.DataFrame(document["designs"])
    assert len(designs.drop_duplicates(["pv_kw", "wind_kw", "battery_kwh"])) == 400
    assert (designs["energy_kwh"] >= designs["constant_load_energy_kwh"]).all()
    saved = pd.read_csv("out/size/designs.csv")
    for name in ("availability", "water_m3", "cost_of_energy", "cost_of_water"):
        assert saved[name].tolist() == approx(designs[name].tolist())
    assert "scaled to a year" in document["notes"][0]


def test_the_chosen_design_becomes_a_scenario(capsys):
    Path("mine.toml").write_text("[stage]\nesr = 2\n[sizing.load]\nmin_load = 0.4\n")
    sizes = ("--pv", "3,4", "--wind", "0", "--battery", "1.5")
    second = sized(capsys, *sizes, "--plant", "mine.toml", "--choose", "2")["designs"][1]
    scenario = load_scenario(Path("out/size/design/scenario.toml"))
    plant = scenario.plant
    assert (plant.bus.pv_stages, plant.bus.wind_source) == (second["pv_kw"] * 5, "nothing")
    assert (plant.battery.capacity, plant.stage.esr, scenario.duration) == (1500, 2, 86_400)
    assert whole_set(scenario.settings)["ro_min_load"] == 400


def test_a_demand_picks_the_cheapest_design_that_meets_it_or_exits_1(capsys):
    designs = sized(capsys, "--demand", "10", "--tank", "15")["designs"]
    able = [each for each in designs if each["tank_m3"] is not None and each["tank_m3"] <= 15]
    assert 0 < len(able) < len(designs)
    assert designs[0] == min(able, key=lambda each: each["annual_cost"])
    run = duoboost(capsys, "size", "week.csv", *ONE, "--demand", "30")
    assert (run.returncode, "No design meets" in run.stdout) == (1, True)


def test_another_currency_converts_every_price_or_asks_for_it(capsys):
    rupees = sized(capsys, *ONE)["designs"][0]
    euros = sized(capsys, *ONE, "--currency", "EUR", "--exchange-rate", "0.01")["designs"][0]
    assert euros["cost_of_water"] == approx(rupees["cost_of_water"] / 100)
    assert "--exchange-rate" in refusal(capsys, "size", "week.csv", "--currency", "EUR")


def test_weather_without_wind_sizes_no_turbine_and_says_so(capsys):
    document = sized(capsys, "--wind-column", "none")
    assert {design["wind_kw"] for design in document["designs"]} == {0}
    assert "no wind speed" in document["notes"][0]


@pytest.mark.parametrize(
    ("sizes", "why"),
    [
        ("--pv 0.2 --wind 0.2", "0.4 kW of sources can never run a pump that needs 0.5 kW"),
        ("--pv 0.2 --wind 0.2 --battery 0", "No design makes water: the pump needs 0.5 kW"),
        ("--pv 0.6 --wind 0 --battery 0", "No design makes water: the pump needs 0.5 kW"),
        ("--pv 0 --wind 0", "No design makes water"),
        ("--pv 0 --wind 0 --battery 0 --system nsukka", "No design ever runs the load"),
    ],
)
def test_a_plant_that_makes_no_water_exits_1_and_says_why(capsys, sizes, why):
    run = duoboost(capsys, "size", "week.csv", *sizes.split())
    assert run.returncode == 1 and why in run.stdout and "Chosen" not in run.stdout


def test_the_searched_design_is_billed_exported_and_reported(capsys):
    document = sized(capsys, "--demand", "6")
    best, parts = document["designs"][0], pd.read_csv("out/size/parts.csv", index_col="part")
    plant = load_scenario(Path("out/size/design/scenario.toml")).plant
    assert plant.ro.rated_power == approx(1000 * best["ro_kw"]) and best["ro_kw"] < 1
    assert plant.bus.pv_stages == best["pv_stages"] == parts["quantity"]["Converter"]
    assert 0 <= plant.ro.tank - parts["quantity"]["Tank"] < 0.1
    assert parts["capital"].sum() == approx(best["capital"])
    assert len(document["best_of_each_kind"]) == 6
    assert document["poor_year"]["designs"][0]["water_m3"] < best["water_m3"]
    top = Path("out/size/report.html").read_text("utf-8").partition("The best of each kind")[0]
    for words in (f"{best['capital']:,.0f} INR to buy", "6 m³ every day", "× 200 W panel"):
        assert words in top


def test_a_plant_of_nothing_has_no_cost_of_water(capsys):
    design = sized(capsys, "--pv", "0", "--wind", "0", "--battery", "0")["designs"][0]
    assert (design["water_m3"], design["cost_of_water"]) == (0, None)


def test_a_trained_network_estimates_the_sweep(capsys):
    document = sized(capsys, "--train")
    assert document["network"]["held_out"] == 60
    assert document["network"]["r"] > 0.999
    key = ("pv_kw", "wind_kw", "battery_kwh")
    design = next(each for each in document["designs"] if [each[k] for k in key] == [5, 1, 2])
    run = duoboost(capsys, "estimate", *ONE, "--network", "out/size/network.json", "--json")
    assert json.loads(run.stdout)["energy_kwh"] == approx(design["energy_kwh"], rel=0.02)
    assert "knows only 1 to 10" in refusal(capsys, "estimate", *ONE, "--pv", "50")
    assert "not a network" in refusal(capsys, "estimate", *ONE, "--network", "week.csv")


@pytest.mark.parametrize("system", ["kalpakkam", "nsukka", "gran-canaria", "combined"])
def test_a_copy_of_a_system_is_a_plant_file_that_gives_the_same_designs(capsys, system):
    text = duoboost(capsys, "size", "--show-system", system).stdout
    Path("mine.toml").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    expected = sized(capsys, "--system", system)["designs"]
    assert sized(capsys, "--plant", "mine.toml")["designs"] == expected
    assert sized(capsys, "--plant", "mine.toml", "--system", system)["designs"] == expected


def test_a_load_profile_may_come_from_a_table(capsys):
    Path("day.csv").write_text("Hour;Load (W)\n" + "".join(f"{h}:00;100,5\n" for h in range(24)))
    design = sized(capsys, *ONE, "--set", "load.profile_file=day.csv")["designs"][0]
    assert design["energy_kwh"] == approx(0.1005 * 8760 * design["availability"])


def test_the_report_draws_every_plot_and_keeps_a_users_text_as_text(capsys):
    Path("week.csv").rename(name := "<img src=x>.csv")
    sized(capsys, "--system", "combined", "--currency", "<i>", "--exchange-rate", "1", file=name)
    dom = re.sub(r"<script.*?</script>", "", rendered(Path("out/size/report.html")), flags=re.S)
    assert dom.count('class="figure js-plotly-plot"') == 6
    assert "<img src" not in dom and "<i>" not in dom and "font-style:italic" not in dom


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--pv 10:1", "smaller size first"),
        ("--pv 1:10:0", "step above zero"),
        ("--pv -1", "from 0"),
        ("--pv nan", "from 0"),
        ("--battery 0,5:2:0,5", "decimals with a point"),
        ("--pv 0:1e9", "limit"),
        ("--pv 1:1000 --wind 1:1000", "limit"),
        ("--availability 75", "from 0 to 1"),
        ("--system nsuka", "Did you mean 'nsukka'"),
        ("--set pv.prise=3", "Did you mean 'price'"),
        ("--set pv=3", "must be a table"),
        ("--set pv.price", "has no value"),
        ("--set wind.model=curve", "needs points"),
        ("--set battery.floor=0.9 --set battery.ceiling=0.5", "rising order"),
        ("--system nsukka --demand 5", "makes no water"),
        ("--system kalpakkam --set load.rated_power=9", "water_curve ends"),
        ("--pv 1:10 --choose 401", "no design 401"),
        ("--ro auto", "Give --demand"),
        ("--system nsukka --ro 2", "no RO plant"),
        ("--system combined --pv auto", "need given sizes"),
        ("--set diesel.sizes=auto", "Give a size"),
        ("--pv 1:99 --wind auto", "limit"),
        ("--pv 1 --train", "60 designs"),
        ("--latitude 95", "from -90 to 90"),
        ("--plant absent.toml", "cannot read"),
        ("--out week.csv", "week.csv"),
    ],
)
def test_bad_input_gets_one_line_with_its_cause(capsys, arguments, message):
    assert message in refusal(capsys, "size", "week.csv", *arguments.split())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 2", "Upgrade"),
        ("[pv]\nprice = 1", "sizing.pv"),
        ("sizing = 3", "table"),
        ("[sizing]\nbattery = 3", "table"),
        ("[ro]\nrated_power = 0", "no load"),
    ],
)
def test_a_bad_plant_file_gets_one_line_with_its_cause(capsys, text, message):
    Path("mine.toml").write_text(text)
    assert message in refusal(capsys, "size", "week.csv", "--plant", "mine.toml")


def test_results_never_replace_the_plant_file_that_they_came_from(capsys):
    sized(capsys, *ONE)
    assert "--out" in refusal(capsys, "size", "week.csv", "--plant", "out/size/design/plant.toml")


def test_a_range_includes_both_ends_without_rounding_errors():
    assert read_sizes("0.1:0.3:0.1,5") == (0.1, 0.2, 0.3, 5)


def test_the_commands_load_no_scientific_library_until_they_run():
    code = "import sys, duoboost_host.commands.size, duoboost_host.commands.weather; "
    subprocess.run([sys.executable, "-c", code + "assert 'numpy' not in sys.modules"], check=True)


def test_every_key_and_option_is_documented():
    sizing, weather = ((DOCS / name).read_text("utf-8") for name in ("sizing.md", "weather.md"))
    parts = [Sizing(), *filter(dataclasses.is_dataclass, vars(Sizing()).values())]
    keys = {field.name for part in parts for field in dataclasses.fields(part) if field.metadata}
    assert {key for key in keys if f"`{key}`" not in sizing} == set()
    flags = ["--" + field.name.replace("_", "-") for field in dataclasses.fields(WeatherOptions)]
    assert [flag for flag in flags if f"`{flag}`" not in weather] == []
