"""A turbine fitted to a maker's power curve."""

import dataclasses

import numpy as np
import pytest

from bench.turbine_curves import DIAMETERS, errors
from duoboost_io.errors import UserError
from duoboost_sim import turbine_fit
from duoboost_sim.spec import parse_plant, read_plant
from duoboost_sim.turbine import Turbine
from tests.outside_data import outside_file

WINDS = np.arange(2.0, 18)
CURVE = [[3, 2], [5, 20], [8, 85], [11, 210], [14, 215]]


@pytest.mark.parametrize("seed", range(5))
def test_the_fit_finds_the_turbine_that_made_the_curve(seed):
    radius, best, furl = np.random.default_rng(seed).uniform((0.4, 0.2, 9), (1, 0.42, 12))
    made = turbine_fit.scaled(Turbine(), radius)
    made = dataclasses.replace(made, power_coefficient=best, furl_wind=furl)
    points = np.column_stack([WINDS, turbine_fit.power(made, WINDS)]).tolist()
    found = parse_plant({"turbine": {"radius": radius, "power_curve": points}}, "plant").turbine
    assert (found.power_coefficient, found.furl_wind) == pytest.approx((best, furl), rel=0.01)


@pytest.mark.parametrize(("name", "diameter"), DIAMETERS.items())
def test_each_field_tested_curve_fits_within_5_percent(name, diameter, tmp_path):
    path = outside_file(f"wind/{name}.csv")
    (tmp_path / "p.toml").write_text(f"[turbine]\nradius = {diameter / 2}\npower_curve = '{path}'")
    found = errors(read_plant(tmp_path / "p.toml").turbine, turbine_fit.read_curve(path))
    assert max(map(abs, found)) < 0.05


def test_a_spreadsheets_file_fits_as_the_list_does_and_a_given_key_keeps_its_value(tmp_path):
    rows = "".join(f"{wind};{watts / 1000}\r\n".replace(".", ",") for wind, watts in CURVE[::-1])
    (tmp_path / "c.csv").write_text("Wind (m/s);Power (kW)\r\n" + rows, "utf-16")
    (tmp_path / "p.toml").write_text(
        "turbine = {radius = 0.6, friction = 0.02, power_curve = 'c.csv'}"
    )
    listed = parse_plant({"turbine": {"radius": 0.6, "friction": 0.02, "power_curve": CURVE}}, "p")
    assert read_plant(tmp_path / "p.toml") == listed and listed.turbine.friction == 0.02


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"power_curve": CURVE}, "'turbine.radius' is missing"),
        ({"radius": 0.6, "power_curve": CURVE[:2]}, "Give 4 to 500 pairs"),
        ({"radius": 0.6, "power_curve": CURVE + CURVE}, "Give each wind once"),
        ({"radius": 0.25, "power_curve": CURVE}, "which no rotor has"),
        ({"radius": 0.6, "power_curve": [[x, y / 1000] for x, y in CURVE]}, "Give watts"),
    ],
)
def test_a_bad_curve_is_refused(table, message):
    with pytest.raises(UserError, match=message):
        parse_plant({"turbine": table}, "plant")
