"""A board that ran the second release keeps its memory and its days under today's firmware."""

import datetime
import json
import shutil
from types import SimpleNamespace

import pytest

from duoboost_hil.client import record, remote
from duoboost_hil.client.link import Link
from tests.command_line import duoboost
from tests.host.commissioning.virtual_bench import Wire
from tests.released.boards import started_on
from tests.released.release import (
    SECOND,
    assert_holds,
    in_flash,
    in_thousandths,
    plain_csv,
    plain_json,
)

HISTORY_READ_AT = datetime.datetime(2026, 12, 25, 4, 23)


def link_to(flash):
    output = bytearray()
    board = SimpleNamespace(device=started_on(flash, output.extend), output=output)
    return Link(Wire(board), "the board")


@pytest.mark.parametrize(("kept", "lost"), [("memory.a", "none"), ("memory.b", "memory.a")])
def test_what_the_firmware_recalls_is_what_it_would_store_again(tmp_path, kept, lost):
    flash = shutil.copytree(SECOND / "flash", tmp_path / "f", ignore=shutil.ignore_patterns(lost))
    # A virtual board wrote the memory. What it learnt of its turbine holds only for that rating.
    found = plain_json(SECOND / "commission/progress.json")["found"]
    board = plain_json(flash / "board.json") | {"settings": in_thousandths(found, SECOND)}
    (flash / "board.json").write_text(json.dumps(board))
    device, saved = started_on(flash), []
    device.platform.save_memory = saved.append
    device.memory.save()
    stored = in_flash(kept, SECOND)
    del stored["version"]
    # The pump was running, so the reset counts as a start and a stop: its 120 s of rest begin.
    load = stored["load"]
    load |= {"running": False, "starts": [1200, *load["starts"][1:], 0]}
    assert_holds(saved, [stored])


def test_the_fault_log_keeps_its_times_and_readings():
    (entry,) = remote.Remote(link_to(SECOND / "flash")).fault_log()
    assert (entry.name, entry.seconds, entry.count) == ("bus_voltage_sensor", 70, 1)
    assert (entry.first_ago, entry.last_ago) == (240 - 70, 240 - 70)
    volts = {"bus_voltage": 198.08, "pv_voltage": 24.02, "wind_voltage": 22.68}
    amps = {"pv_current": 5.612, "wind_current": 2.234, "output_current": 0.811}
    assert_holds(entry.readings, volts | amps | {"ro_speed": 1, "battery_soc": 0.517})


def test_history_gives_the_days_and_totals_that_the_release_gave(capsys, monkeypatch, tmp_path):
    monkeypatch.setattr(remote, "find_port", str)
    monkeypatch.setattr(remote, "open_shared", lambda _: link_to(SECOND / "flash"))
    monkeypatch.setattr(remote, "set_date", lambda link: record.set_date(link, HISTORY_READ_AT))
    run = duoboost(capsys, "history", "--json", "--out", tmp_path)
    assert run.returncode == 0, run.stderr
    assert_holds(json.loads(run.stdout), plain_json(SECOND / "history.json"))
    assert_holds(plain_csv(tmp_path / "history.csv"), plain_csv(SECOND / "history.csv"))
