"""One board, many programs."""

import contextlib
import os
import socket
import stat
import struct
import threading

import pytest

from duoboost.link import capture, frames, messages
from duoboost_hil.client import holders
from duoboost_hil.client.link import Refused
from duoboost_hil.client.remote import connect
from duoboost_hil.client.sharing import sharing_as
from duoboost_hil.running.served_lines import open_socket
from duoboost_host.monitoring.stream import Stream
from duoboost_io.errors import UserError
from tests.command_line import duoboost, refusal
from tests.host.bridging.rig import until
from tests.served_board import running_board, served

ARM = struct.pack(capture.ARM_FORMAT, 10, 1, 0, capture.FORCED, 0, 0)


@contextlib.contextmanager
def holding(port):
    with contextlib.ExitStack() as stack:
        with sharing_as("duoboost mqtt"):
            remote = stack.enter_context(connect(port))
        yield remote


@pytest.fixture
def board():
    return running_board()


@pytest.fixture
def port(board):
    with served(board) as port, holding(port):
        yield port


def test_the_commands_work_beside_the_holder_by_any_name_of_its_port(port, board, capsys, tmp_path):
    (link := tmp_path / "link").symlink_to(port)
    assert duoboost(capsys, "config", "set", "kp=8", "--port", link).returncode == 0
    assert board.device.platform.load_settings() == {"kp": 8000}
    assert '"regulating"' in duoboost(capsys, "monitor", "--json", "--port", port).stdout
    shot = ("--capture", tmp_path / "shot.csv", "--rows", 50, "--with", "bus_setpoint=199")
    assert "Wrote 50 rows" in duoboost(capsys, "monitor", *shot, "--port", port).stdout
    assert "lifetime" in duoboost(capsys, "history", "--out", tmp_path, "--port", port).stdout


def test_commands_that_need_the_port_alone_say_who_holds_it(port, capsys, tmp_path):
    for command in (
        ("flash", "--board", "pico"),
        ("flash", "--rollback"),
        ("commission", "--out", tmp_path),
        ("board", "selftest", "--out", tmp_path),
        ("hil", "run", "soft_start", "--out", tmp_path),
    ):
        said = refusal(capsys, *command, "--port", port)
        assert f"`duoboost mqtt` (process {os.getpid()}) holds it" in said
    with connect(port) as remote:
        for forbidden in (
            remote.maintenance,
            lambda: remote.simulate({}),
            lambda: remote.lease({}),
        ):
            with pytest.raises(Refused, match="needs it alone"):
                forbidden()


def test_each_program_stages_its_own_values(port, board):
    with connect(port) as first, connect(port) as second:
        first.link.request(messages.STAGE, b"kp=7000")
        second.set({"ki": 3})
        assert (board.device.values["kp"], board.device.values["ki"]) == (9100, 3000)
        first.link.request(messages.APPLY)
        assert board.device.values["kp"] == 7000
        with pytest.raises(Refused, match=f"^{port} refused: kp is unstable"):
            second.set({"kp": 1000})


def test_programs_that_ask_at_once_each_get_their_own_answers(port):
    def change(name):
        with connect(port) as remote:
            for value in range(1, 15):
                remote.set({name: value})
                found.append(remote.get()[name] == value)

    found = []
    threads = [threading.Thread(target=change, args=(x,)) for x in ("kp", "ki", "ro_flush_time")]
    [thread.start() for thread in threads]
    [thread.join() for thread in threads]
    assert found == [True] * 42


def test_each_program_gets_rows_at_its_own_interval(port):
    def times(remote, every):
        with contextlib.closing(Stream(every).follow(remote)) as rows:
            return [next(filter(None, rows))["time"] for _ in range(3)]

    with connect(port) as first, connect(port) as second:
        first.link.request(messages.SUBSCRIBE, struct.pack("<H", 2))
        assert times(second, 3) == [0, 0.3, 0.6]
        first.info()
        first.link.unsolicited.clear()
        until(lambda: first.link.listen() or first.link.unsolicited)  # the other's end is not its


def test_a_trial_is_one_programs_and_ends_with_it(port, board):
    with connect(port) as other:
        with connect(port) as owner:
            assert owner.trial({"kp": 5})
            other.link.request(messages.END_LEASE)
            for meddling in (
                lambda: other.trial({"kp": 6}),
                lambda: other.link.request(messages.WATCH),
            ):
                with pytest.raises(Refused, match="another program has settings on trial"):
                    meddling()
            assert board.device.values["kp"] == 5000
        other.info()
        assert other.get()["kp"] == 9.1


def test_a_change_during_anothers_trial_never_stores_the_trial(port, board, capsys, tmp_path):
    with connect(port) as owner:
        owner.trial({"kp": 5})
        assert duoboost(capsys, "config", "set", "ki=2", "--port", port).returncode == 0
    assert board.device.platform.load_settings() == {"ki": 2000}


def test_a_capture_is_one_programs_and_ends_with_it(port, board):
    with connect(port) as other:
        with connect(port) as owner:
            owner.link.request(capture.ARM, ARM)
            with pytest.raises(Refused, match="another capture"):
                other.link.request(capture.ARM, ARM)
            other.link.request(capture.RELEASE)
            assert board.device.capture.pieces
        until(lambda: not board.device.capture.pieces)


def test_a_program_that_never_reads_or_babbles_holds_up_nobody(port):
    with holders.find_holder(port).line as deaf, connect(port) as remote:
        deaf.sendall(os.urandom(2000))
        deaf.sendall(
            b"".join(frames.encode(messages.DESCRIBE, 1 + k % 2, b"\0") for k in range(8000))
        )
        assert remote.status().state == "regulating"


def test_only_this_user_can_reach_the_holder(port, monkeypatch):
    place = holders._place(port)
    assert [stat.S_IMODE(each.stat().st_mode) for each in (place.parent, place)] == [0o700, 0o600]
    monkeypatch.setattr(holders, "_folder", lambda: place.parent)
    monkeypatch.setattr(os, "getuid", lambda: place.stat().st_uid + 1)
    with pytest.raises(UserError, match="another program has it open"), connect(port):
        pass


def test_a_folder_that_others_can_enter_is_not_used(board, tmp_path, monkeypatch):
    tmp_path.chmod(0o755)
    monkeypatch.setattr(holders, "_folder", lambda: tmp_path)
    with served(board) as port, holding(port) as remote:
        assert remote.status().state == "regulating"
        assert not list(tmp_path.iterdir())


def test_a_killed_holder_leaves_nothing_in_the_way(board):
    with served(board) as port:
        holders.make_folder()
        with socket.socket(socket.AF_UNIX) as dead:
            holders._place(port).unlink(missing_ok=True)
            dead.bind(str(holders._place(port)))
        with holding(port), connect(port) as remote:
            assert remote.get()["kp"] == 9.1


def test_a_program_is_told_when_the_holder_stops(board):
    with served(board, open_socket) as port, contextlib.ExitStack() as stack:
        with holding(port):
            remote = stack.enter_context(connect(port.replace("127.0.0.1", "localhost")))
        with pytest.raises(UserError, match=r"`duoboost mqtt`.*which shared it, has stopped"):
            remote.status()


def test_without_socket_files_a_caller_needs_the_secret(board, monkeypatch):
    monkeypatch.delattr(socket, "AF_UNIX")
    monkeypatch.setattr(socket, "socketpair", lambda pair=socket.socketpair: pair(1))
    with served(board) as port, holding(port), connect(port) as remote:
        assert remote.status().state == "regulating"
        number = int(holders._place(port).read_text().split()[0])
        with socket.create_connection(("127.0.0.1", number)) as stranger:
            stranger.sendall(frames.encode(messages.HELLO, 1, b""))
            assert stranger.recv(100) == b""
