"""The steps for the optional instruments and serial links, rehearsed."""

import pytest

from duoboost_hil.client.instruments import read_instruments
from duoboost_hil.client.link import Link
from duoboost_hil.client.workbench import Wiring, work
from duoboost_host.commissioning import procedure
from tests.host.commissioning.virtual_bench import Wire, fault, rehearse, virtual_board

FITTED = {"conductivity_range": 2000, "divert_valve": 1, "pressure_range": 25, "flow_pulses": 450}
FITTED |= {"thermistor_beta": 3950, "battery_range": 64}
PLANT = {"instruments": FITTED, "battery": {"gauge": "lifepo4"}}


@pytest.fixture(autouse=True)
def only_these_steps(monkeypatch):
    every = procedure.steps

    def chosen(inputs, turbine, *fitted):
        plain = {step.name for step in every(inputs, turbine, {})}
        return [step for step in every(inputs, turbine, *fitted) if step.name not in plain]

    monkeypatch.setattr(procedure, "steps", chosen)


def test_gains_that_are_off_are_measured_and_stored(tmp_path):
    gains = {"conductivity": 1.12, "flow_meter": 0.85, "battery_voltage": 1.03}
    board = virtual_board([fault(name, "gain", x) for name, x in gains.items()], plant=PLANT)
    outcome = rehearse(Wire(board), tmp_path)
    assert (outcome.problem, len(outcome.progress.done)) == ("", 6)
    assert outcome.progress.instruments["flow_pulses"] == pytest.approx(0.85 * 450, rel=0.015)
    link = Link(Wire(board), "the board")
    for powered in (False, True):
        meters = work(link, Wiring(controller_powered=powered, solution=1000))
    board.advance(20)
    read = read_instruments(link)
    assert read["salinity"] == pytest.approx(500, rel=0.01)
    assert read["battery_voltage"] == pytest.approx(meters["battery"], rel=0.001)


@pytest.mark.parametrize(
    ("broken", "step"),
    [
        (fault("instruments", "off"), "conductivity"),
        (fault("conductivity", "gain", 2), "conductivity"),
        (fault("ro_pressure", "off"), "pressure"),
        (fault("flow_meter", "off"), "flow_meter"),
        (fault("heatsink_temperature", "gain", 2), "heatsink"),
        (fault("battery_voltage", "gain", 0.9), "battery_voltage"),
    ],
)
def test_it_stops_at_an_instrument_that_is_wrong(tmp_path, broken, step):
    assert rehearse(Wire(virtual_board([broken], plant=PLANT)), tmp_path).stopped_at == step


@pytest.mark.parametrize(
    ("drive", "broken", "step", "said"),
    [
        ({"drive": "invt"}, [], None, ""),
        ({"drive": "delta"}, [], None, ""),
        ({"drive": "invt", "drive_timeout": 0}, [], "drive_link", "time-out is off"),
        ({"drive": "delta", "drive_timeout": 60}, [], "drive_link", "time-out is 60 s"),
        ({"drive": "invt"}, [fault("battery_link", "off")], "battery_link", "does not answer"),
    ],
)
def test_a_link_must_answer_and_a_drive_must_stop_when_it_is_lost(
    tmp_path, drive, broken, step, said
):
    board = virtual_board(broken, plant={"battery": {"gauge": "jbd"}, "ro": drive})
    outcome = rehearse(Wire(board), tmp_path)
    assert (outcome.stopped_at or None) == step and said in outcome.problem
    assert step or list(outcome.progress.done) == ["battery_link", "drive_link"]
