"""Filling the page's template."""

from pathlib import Path

from duoboost_sim.weather import read_weather
from tools.outside_data import DATA
from tools.studies import gran_canaria, kalpakkam, small_studies

ROOT = Path(__file__).parents[2]
PAGE = ROOT / "docs/sizing/studies.md"
CHENNAI = DATA / "weather/chennai_tmyx.epw"


def render(epw: Path) -> str:
    weather = read_weather(epw)
    template = Path(__file__).with_name("template.md").read_text("utf-8")
    return template.format(
        costs=kalpakkam.costs(),
        energy=kalpakkam.energy(weather),
        net=kalpakkam.network(),
        nsukka=small_studies.nsukka(weather),
        canaria=gran_canaria.figures(),
        kan=small_studies.combined(),
    )
