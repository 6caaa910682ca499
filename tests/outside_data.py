"""Public data files that are not part of the project."""

import pytest

from tools.outside_data import DATA


def outside_file(name):
    if not (path := DATA / name).exists():
        pytest.skip(f"{path} is absent; DUOBOOST_DATA names the folder that holds {name}")
    return path


def weather_file(name):
    return outside_file(f"weather/{name}")
