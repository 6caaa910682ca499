"""The table of faults, against the page that users read."""

import re
from pathlib import Path

import pytest

from duoboost.control.safety import faults

PAGE = Path(__file__).parents[4] / "docs/understanding/protections.md"
ROWS = re.findall(
    r"^\| (\d+) \| `(\w+)` \| (.+?) \| (.+?) \| (.+) \|$", PAGE.read_text("utf-8"), re.M
)
STOPS = {"nothing": 0, "PV input": 1, "wind input": 2, "both inputs": 3, "the pump": 4, "all": 7}


def test_every_fault_has_its_documented_code_scope_and_first_wait():
    assert [int(row[0]) for row in ROWS] == list(range(1, len(faults.FAULTS)))
    for code, name, stops, then, advice in ROWS:
        fault = faults.FAULTS[int(code)]
        seconds = {"latches": -1, "clears itself": 0, "waits for a person": -2}.get(then)
        seconds = int(then.split()[2]) if seconds is None else seconds
        assert (fault.name, fault.stops, fault.advice) == (name, STOPS[stops], advice)
        assert (fault.retry_s, faults.wait_s(int(code), 1)) == (seconds, seconds)


@pytest.mark.parametrize(("trips", "seconds"), [(3, 10), (4, 20), (11, 2560), (12, 3600)])
def test_a_wait_doubles_from_the_fourth_trip_up_to_an_hour(trips, seconds):
    assert faults.wait_s(faults.SHORT_CIRCUIT, trips) == seconds
