"""`duoboost commission` as a person meets it, on a board that passes for a real one."""

import contextlib
import json
import time
from dataclasses import asdict

import pytest

from duoboost.link import messages
from duoboost_hil.client.link import Link
from duoboost_hil.client.remote import Remote
from duoboost_hil.client.workbench import WORKBENCH
from duoboost_host.commands import commission as command
from duoboost_host.commissioning import gains
from duoboost_host.commissioning.dialogue import Dialogue
from duoboost_host.commissioning.questions import QUESTIONS, parse
from duoboost_io.errors import UserError
from tests.command_line import duoboost, refusal
from tests.host.commissioning.virtual_bench import BUS, Wire, fault, virtual_board


class Person:
    """Wires the bench as told, and types what `says` holds for a question, or else the truth."""

    def __init__(self, board, monkeypatch):
        self.board, self.wire, self.says, self.asked = board, Wire(board), {}, []
        self.hands = board.device.handlers.pop(WORKBENCH)
        rewire, line = Dialogue._rewire, Dialogue._line

        def rewiring(dialogue, wiring):
            self.hands(json.dumps(asdict(wiring)).encode())
            if not wiring.controller_powered:
                self.wire.write = self.unplugged
            rewire(dialogue, wiring)

        def asking(dialogue, key, hint):
            self.asked.append(key)
            return line(dialogue, key, hint)

        monkeypatch.setattr(Dialogue, "_rewire", rewiring)
        monkeypatch.setattr(Dialogue, "_line", asking)
        monkeypatch.setattr("builtins.input", self.types)
        attach(monkeypatch, self.wire)

    def unplugged(self, data):
        raise OSError

    def types(self):
        key, question = self.asked[-1], QUESTIONS[self.asked[-1]]
        if self.says.get(key):
            said = self.says[key].pop(0)
            return said() if callable(said) else said
        if key == "bus_unpowered":
            self.board.advance(0.6)
        if question.meter:
            return f"{self.board.rig.mean(question.meter):.2f} {question.unit}".replace(".", ",")
        return "400" if question.unit else "Y"


def attach(monkeypatch, wire):
    remote = Remote(Link(wire, "the board"))
    monkeypatch.setattr(command, "connect", lambda *_, **__: contextlib.nullcontext(remote))


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(gains, "capture", lambda *_: None)
    monkeypatch.setattr(gains, "propose", lambda *_: ({"kp": 19.5, "ki": 672}, []))


@pytest.fixture
def person(monkeypatch):
    return Person(virtual_board(), monkeypatch)


def raising(error):
    def act():
        raise error

    return act


def test_a_person_s_slips_are_asked_again_and_the_file_s_answers_are_not(capsys, person, tmp_path):
    (tmp_path / "known.toml").write_text('isolated = true\nload_resistance = "0,4 kΩ"\n', "utf-8")
    person.says = {"pv_10v": ["", "ten", "100", "11"], "bus_full": ["2000", "100"]}
    run = duoboost(capsys, "commission", "--answers", "known.toml", "--inputs", "pv")
    assert run.returncode == 0, run.stdout
    assert (person.asked.count("pv_10v"), person.asked.count("bus_full")) == (5, 3)
    assert not {"isolated", "load_resistance"} & set(person.asked)
    assert "config set pv_source=panel wind_source=nothing ro_rated_power=100" in run.stdout

    asked = len(person.asked)
    del person.wire.write
    again = json.loads(duoboost(capsys, "commission", "--json").stdout)
    assert (again["finished"], len(person.asked)) == (True, asked)
    assert again["bus_voltage"] == pytest.approx(200, rel=0.003)


def test_ctrl_c_at_a_prompt_turns_the_gates_off(capsys, person):
    person.says = {"bus_least_duty": [raising(KeyboardInterrupt)]}
    run = duoboost(capsys, "commission", "--inputs", "pv")
    assert (run.returncode, "Interrupted" in run.stderr) == (130, True)
    assert person.board.rig.value("pv_duty")
    person.board.advance(0.001)
    assert not person.board.rig.value("pv_duty")


def test_a_slow_answer_keeps_the_lease_and_a_fault_meanwhile_ends_it(capsys, person):
    board = person.board

    def dawdle():
        started, deadline = board.time, time.monotonic() + 60
        while board.time < started + 3 and time.monotonic() < deadline:
            time.sleep(0.001)
        assert board.device.values["pv_source"]
        board.rig.hold(short_conductance=10)
        while board.device.values["pv_source"]:
            assert time.monotonic() < deadline
            time.sleep(0.001)
        return "74"

    person.says = {"bus_least_duty": [dawdle]}
    run = duoboost(capsys, "commission", "--inputs", "pv")
    assert (run.returncode, "short_circuit" in run.stdout) == (1, True)


def test_a_meter_that_reads_too_high_ends_the_switching_with_no_second_look(capsys, person):
    person.says = {"bus_100v": ["115"]}
    found = json.loads(duoboost(capsys, "commission", "--inputs", "pv", "--json").stdout)
    assert (found["stopped_at"], person.asked.count("bus_100v")) == ("pv_half", 1)


def test_a_rehearsal_prints_one_document_and_exits_1_at_a_wrong_step(capsys, monkeypatch):
    attach(monkeypatch, Wire(virtual_board([fault(name, "gain", 0.5) for name in BUS])))
    assert "Add --rehearse" in refusal(capsys, "commission")
    run = duoboost(capsys, "commission", "--rehearse", "--json")
    assert (run.returncode, json.loads(run.stdout)["stopped_at"]) == (1, "pv_half")


def test_a_board_that_cannot_be_commissioned_is_refused_untouched(capsys, person, tmp_path):
    assert "is a real board" in refusal(capsys, "commission", "--rehearse")
    person.says = {"disconnected": [raising(EOFError)]}
    assert "nothing answers 'disconnected'" in refusal(capsys, "commission")
    del person.board.device.handlers[messages.CHOSEN]
    assert "Flash first" in refusal(capsys, "commission")
    assert not person.board.device.platform.load_settings()


def test_stages_in_parallel_are_refused(capsys, monkeypatch):
    attach(monkeypatch, Wire(virtual_board(preset="village")))
    assert "in parallel" in refusal(capsys, "commission", "--rehearse")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("pv_10 = 10", "Did you mean 'pv_10v'"),
        ("pv_10v = 10,1", "decimal point"),
        ("pv_10v = 20", "pv_10v = 20 is outside 8 to 12 V"),
        ("pv_10v = nan", "not a reading in V"),
        ('pv_current = "5 V"', "not a reading in A"),
        ('isolated = "perhaps"', "neither yes nor no"),
        ("version = 2", "Upgrade"),
    ],
)
def test_a_bad_answer_is_refused_before_any_board_is_looked_for(capsys, tmp_path, text, cause):
    (tmp_path / "answers.toml").write_text(text)
    assert cause in refusal(capsys, "commission", "--answers", "answers.toml", "--port", "none")


@pytest.mark.parametrize("text", ["5.01", " 5,01 ", "5.01A", "+5,010 amps", "5010 mA", "5.01 A DC"])
def test_a_reading_may_have_a_unit_or_a_decimal_comma(text):
    assert parse(QUESTIONS["pv_current"], text) == pytest.approx(5.01)


@pytest.mark.parametrize("text", ["5 01", "5.0.1", "-5.01", "5,010 mA", "1e999"])
def test_what_is_no_such_reading_is_not_guessed_at(text):
    with pytest.raises(UserError):
        parse(QUESTIONS["pv_current"], text)
