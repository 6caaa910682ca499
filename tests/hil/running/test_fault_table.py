"""A case from power-up and a later one, of each cell. `make bench-long` runs them all."""

import random

import pytest

from bench.fault_table import AT, CELLS, cases, run_case


@pytest.mark.parametrize(("signal", "kind"), CELLS)
def test_the_converter_stays_safe_and_regulates_or_names_the_sensor(signal, kind):
    choose = random.Random(f"{signal} {kind}").choice
    for at in (0, AT):
        case = choose([case for case in cases(signal, kind) if case[1]["at"] == at])
        outcome = run_case(*case)
        assert outcome.passed, (case, outcome)
