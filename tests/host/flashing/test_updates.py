"""An update that is cut short, or does not start, on the mock board."""

import json
import shutil

import pytest

from duoboost_hil.boards.board_file import board_path
from duoboost_host.flashing import install
from tests.command_line import duoboost, refusal
from tests.host.flashing.mock_boards import changes, firmware_in, power_up, replay, report

pytestmark = pytest.mark.lengthy

ADDED = "duoboost/added.py"
# A source file is imported in place of its .mpy.
DEVICE, MEMORY = "duoboost/link/device.py", "duoboost/memory.py"
CRASHES_IN_A_TICK = b"""
from duoboost.control.safety.faults import CRASH
class Memory:
    def __init__(self, controller, *_): self.controller = controller
    def tick(self): self.controller.stop(CRASH)
"""
RELEASED_MAIN = b'''\
"""Starts duoboost. `duoboost flash` installs this as /main.py, and knows it by this line."""
from duoboost.hardware import startup
startup.run()
'''


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "journal"


@pytest.fixture
def root(capsys, plug_in, flash, journal):
    """A board with the release's layout, which runs as 'pico'."""
    root = plug_in(journal=journal)
    report(capsys, *flash)
    shutil.rmtree(root / "duoboost.update")
    (root / "main.py").write_bytes(RELEASED_MAIN)
    changes(journal)
    return root


@pytest.fixture
def update(tmp_path, port, planted):
    """It has another file and another board.json, and runs as 'newer'."""
    planted[ADDED] = b"# new"
    path = shutil.copy(board_path("pico"), tmp_path / "newer.toml")
    return ("flash", "--board", path, "--port", port.name)


@pytest.fixture
def rollback(port):
    return ("flash", "--rollback", "--port", port.name)


def copy_of(root, name):
    shutil.rmtree(root.with_name(name), ignore_errors=True)
    return shutil.copytree(root, root.with_name(name))


def changing_over(root):
    return firmware_in(root).get("main.py") == install.CHANGEOVER.read_bytes()


def assert_whole(root, firmwares):
    """Whatever is on its way, two starts bring it to rest. Gives the name of what then runs."""
    root = copy_of(root, "started")
    for _ in range(2):
        name = power_up(root)
        assert firmware_in(root) | {"main.py": b""} == firmwares[name] | {"main.py": b""}
        if not changing_over(root):
            break
    assert firmware_in(root) == firmwares[name]
    return name


def cut_at_every_step(before, steps, firmwares):
    """The name of what runs in the end, after a cut that follows each step."""
    ends = []
    for step in steps:
        replay(before, step)
        found = firmware_in(before)
        known = [name for name, files in firmwares.items() if files == found]
        ends.append(known[0] if known else assert_whole(before, firmwares))
    return ends


def test_a_cut_after_any_step_of_an_update_leaves_a_whole_firmware(
    capsys, root, update, rollback, journal, planted, flash
):
    firmwares, before = {"pico": firmware_in(root)}, copy_of(root, "before")
    report(capsys, *update)
    firmwares["newer"] = firmware_in(root)
    assert firmwares["newer"][f"lib/{ADDED}"] == b"# new"
    ends = cut_at_every_step(before, changes(journal), firmwares)
    assert len(ends) > 2 * len(firmwares["pico"])
    assert ends == ["pico"] * (len(ends) - 1) + ["newer"]  # the last step is to keep it

    planted[ADDED] = b"# newest"
    report(capsys, *flash)  # this one has a spare copy to reuse
    firmwares["pico"] = firmware_in(root)
    steps = changes(journal)
    assert len(steps) < 40
    assert cut_at_every_step(before, steps, firmwares) == ["newer"] * (len(steps) - 1) + ["pico"]

    assert report(capsys, *rollback)["board"] == "newer"
    ends = cut_at_every_step(before, changes(journal), firmwares)
    assert ends == sorted(ends, key=["pico", "newer"].index)
    assert (ends[0], ends[-1]) == ("pico", "newer")
    print(f"{len(steps)} steps in an update with a spare, and {len(ends)} in a rollback")


def test_a_cut_in_a_first_installation_starts_all_or_nothing(capsys, plug_in, flash, journal):
    root = plug_in(journal=journal)
    before = copy_of(root, "before")
    report(capsys, *flash)
    for step in changes(journal):
        replay(before, step)
        if (before / "main.py").exists():
            assert assert_whole(before, {"pico": firmware_in(root)}) == "pico"


def test_one_command_ends_a_changeover_that_was_cut(
    capsys, root, update, rollback, journal, plug_in
):
    old, before = firmware_in(root), copy_of(root, "before")
    report(capsys, *update)
    new, steps = firmware_in(root), changes(journal)
    half_way = steps.index(["rename", "lib/duoboost", "duoboost.update/old/duoboost"])
    for step in steps[: half_way + 1]:
        replay(before, step)
    for command, wanted in ((update, new), (rollback, old)):
        shutil.rmtree(root)
        shutil.copytree(before, root)
        plug_in()
        report(capsys, *command)
        assert firmware_in(root) == wanted


@pytest.mark.parametrize(
    ("name", "source", "cause"),
    [
        (DEVICE, b"import missing", "ImportError: no module named 'missing'"),
        (DEVICE, b"def Device(*_): 1 // 0", "ZeroDivisionError"),
        (DEVICE, b"import machine; machine.hang()", "it hung"),
        (MEMORY, CRASHES_IN_A_TICK, "the fault crash"),
    ],
    ids=["import error", "exception", "hang", "crash in the loop"],
)
def test_firmware_that_does_not_start_gives_way_to_the_earlier_one(
    capsys, root, update, planted, port, journal, name, source, cause
):
    old, before = firmware_in(root), copy_of(root, "before")
    planted[name] = source
    said = refusal(capsys, *update)
    assert cause in said
    assert "back on the earlier one" in said
    assert firmware_in(root) == old
    assert report(capsys, "config", "get", "kp", "--port", port.name) == {"kp": 9.1}
    if cause == "it hung":  # and the same with no host, and a cut anywhere in the way back
        assert set(cut_at_every_step(before, changes(journal), {"pico": old})) == {"pico"}


def test_the_same_firmware_again_writes_nothing_and_keeps_the_way_back(
    capsys, root, update, rollback, journal, port
):
    old = firmware_in(root)
    assert "no earlier firmware" in refusal(capsys, *rollback)
    assert "--rollback" in duoboost(capsys, *update).stdout
    duoboost(capsys, "config", "set", "kp=12", "--port", port.name)
    changes(journal)
    assert report(capsys, *update)["files_written"] == 0
    assert not changes(journal)
    assert "runs as board 'pico'" in duoboost(capsys, *rollback).stdout
    assert firmware_in(root) == old
    assert json.loads((root / "settings.a").read_text().split("\n")[1]) == {"kp": 12000}
    assert "no earlier firmware" in refusal(capsys, *rollback)


def test_a_full_board_runs_on_with_its_room_given_back(capsys, root, update, plug_in, port):
    old = firmware_in(root)
    plug_in(full_at="link/frames.mpy")
    assert "storage is full" in refusal(capsys, *update)
    assert firmware_in(root) == old
    assert not [path for path in root.glob("duoboost.update/**/*") if path.is_file()]
    assert report(capsys, "config", "get", "kp", "--port", port.name) == {"kp": 9.1}


def test_rollback_and_board_exclude_each_other(capsys, rollback):
    assert "Leave out --board" in refusal(capsys, *rollback, "--board", "pico")
    assert "--board is missing" in refusal(capsys, "flash")
