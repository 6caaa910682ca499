"""The dashboard's refusals and leases, on a computer with none of the scientific packages."""

import base64
import http.client
import json
import os
import socket
from types import SimpleNamespace

import aiohttp
import pytest

from duoboost_host.dashboard.address import open_site
from tests.command_line import duoboost, refusal
from tests.host.bridging.rig import Bridge, Mosquitto, Watcher, until
from tests.host.dashboard.rig import Cable, Client, Dashboard
from tests.released import release
from tests.released.boards import unix_board
from tests.served_board import running_board

TOKEN = "a-token-of-the-tests"
SET_KP = json.dumps({"ask": "store", "id": 1, "set": {"kp": 5}, "reset": []})


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with (
        Cable(running_board(), tmp_path_factory.mktemp("board") / "port") as cable,
        Dashboard("--port", cable.port, "--allow-changes", light=True) as dashboard,
    ):
        yield SimpleNamespace(cable=cable, dashboard=dashboard)


@pytest.fixture
def dashboard(shared):
    """No test that uses this may leave a change on the board."""
    yield shared.dashboard
    with Client(shared.dashboard) as page:
        page.until(lambda news: not news["trial"]["page"])
    assert (shared.cable.value("kp"), shared.cable.stored) == (9.1, {})


@pytest.fixture
def cable(tmp_path):
    with Cable(running_board(), tmp_path / "port") as cable:
        yield cable


def fetch(dashboard, path="/", method="GET", body=None, **headers):
    line = http.client.HTTPConnection(dashboard.origin.removeprefix("http://"))
    line.request(method, path, body, {name.replace("_", "-"): x for name, x in headers.items()})
    response = line.getresponse()
    response.read()
    line.close()
    return response


def status_of_socket(dashboard, *path, **headers):
    with pytest.raises(aiohttp.WSServerHandshakeError) as refused:
        Client(dashboard, *path, **headers)
    return refused.value.status


def test_another_site_can_neither_read_nor_change(dashboard):
    number = dashboard.origin.rpartition(":")[2]
    assert "frame-ancestors 'none'" in fetch(dashboard).headers["Content-Security-Policy"]
    assert fetch(dashboard, Host=f"localhost:{number}").status == 200
    for host in (f"other.test:{number}", f"127.0.0.1.other.test:{number}", "127.0.0.1:1", ""):
        assert fetch(dashboard, Host=host).status == 403
    rebound = f"other.test:{number}"
    assert status_of_socket(dashboard, Host=rebound, Origin=f"http://{rebound}") == 403
    for origin in ("http://other.test", "http://127.0.0.1:1", "null", dashboard.origin + "0"):
        assert fetch(dashboard, Origin=origin).status == 403
        assert status_of_socket(dashboard, Origin=origin) == 403
    assert status_of_socket(dashboard, Origin=None) == 403
    assert fetch(dashboard, "/app.js", Sec_Fetch_Site="same-site").status == 403
    assert fetch(dashboard, "/../server.py").status == 404


def test_oversized_and_malformed_requests_are_refused(dashboard):
    assert fetch(dashboard, method="POST", body=SET_KP + " " * 200_000).status == 413
    for message in (SET_KP + " " * 200_000, "[" * 50_000, "[]", '{"id": [], "ask": "keep"}'):
        with Client(dashboard) as page, pytest.raises(ConnectionError):
            page.send(message)
            page.until(lambda news: "reply" in news)
    with Client(dashboard) as page:
        for name, details in (
            ("reboot", {}),
            ("try", {"kp": float("nan"), "ki": 1}),
            ("try", {"kp": 10**400, "ki": 1}),
            ("try", {"kp": None, "ki": 1}),
            ("try", {"kp": "9,1", "ki": 1}),
            ("store", {"set": {"kp": [5]}, "reset": []}),
            ("store", {"set": {"kp": 5}, "reset": [{}]}),
            ("store", {"set": {"kp": 5, "bus_trip": 201}, "reset": []}),
            ("capture", {"trigger": "now", "rows": 10**9, "every": 1, "before": 0}),
            ("import", {"name": "a", "content": "é"}),
            ("keep", {}),
        ):
            assert page.ask(name, **details)["error"]


def test_a_flood_of_changes_makes_none(dashboard):
    with Client(dashboard) as page, pytest.raises(ConnectionError):
        page.send(*[SET_KP] * 200)
        page.until(lambda news: False)


def test_unstable_gains_are_refused_with_the_reason(dashboard):
    with Client(dashboard) as page:
        assert "kp is unstable" in page.ask("step", kp=500, ki=1)["error"]
        assert "ki is unstable" in page.ask("try", kp=1, ki=9000)["error"]
        assert "no loop" in page.ask("store", set={"kp": 0, "ki": 0}, reset=[])["error"]
        assert "pip install ." in page.ask("margins", kp=9, ki=1)["result"]["no_model"]


def test_a_step_is_small_and_downwards_and_leaves_the_trial_standing(dashboard, shared):
    with Client(dashboard) as page:
        assert "error" not in page.ask("step", kp=12, ki=1.7)
        page.until(lambda news: news.get("steps") and news["trial"]["page"])
        assert -2 <= page.news["steps"][-1]["volts"] < 0
        assert (shared.cable.value("kp"), shared.cable.value("bus_setpoint")) == (12, 200)
        assert "kp = 9.1" in page.ask("export")["result"]


def test_a_silent_page_loses_its_trial_and_the_plant_runs_on(dashboard, shared):
    with Client(dashboard) as silent, Client(dashboard) as other:
        silent.ask("try", kp=6, ki=1.7)
        assert shared.cable.value("kp") == 6
        other.until(lambda news: news["trial"]["page"])
        other.until(lambda news: "fell silent" in news["trial"]["ended"])
        assert (shared.cable.value("kp"), other.news["row"]["state"]) == (9.1, "regulating")


def test_an_import_reads_what_config_reads_and_changes_nothing(dashboard):
    def upload(data):
        return page.ask("import", name="mine.toml", content=base64.b64encode(data).decode())

    with Client(dashboard) as page:
        assert upload("version = 1\r\n[settings]\r\nkp = 4".encode("utf-16"))["result"] == {"kp": 4}
        assert upload(b"version = 1\n[settings]\nkp = 4,5")["error"].startswith("mine.toml is not")
        assert "over 64 KiB" in upload(b"#" * 70_000)["error"]


def test_it_only_reads_unless_told_and_a_token_and_a_flood_are_checked(cable, capsys):
    secret = {"env": os.environ | {"DUOBOOST_DASHBOARD_TOKEN": TOKEN}}
    with Dashboard("--port", cable.port, light=True, **secret) as dashboard:
        assert dashboard.url.endswith(f"/?token={TOKEN}")
        for path in ("/", "/app.js", f"/?token={TOKEN}x", "/?token=%C3%A9"):
            assert fetch(dashboard, path).status == 403
        assert status_of_socket(dashboard) == 403
        cookie = fetch(dashboard, f"/?token={TOKEN}").headers["Set-Cookie"].partition(";")[0]
        with Client(dashboard, Cookie=cookie) as page:
            for name in ("try", "step", "keep", "go_back", "store"):
                said = page.ask(name, kp=5, ki=1, set={"kp": 5}, reset=[])["error"]
                assert "--allow-changes" in said
            assert (cable.value("kp"), cable.stored) == (9.1, {})

            assert any(fetch(dashboard, Cookie=cookie).status == 429 for _ in range(2000))
            address = ("127.0.0.1", int(dashboard.origin.rpartition(":")[2]))
            idle = [socket.create_connection(address, 60) for _ in range(300)]
            assert idle[0].recv(1) == b""
            [each.close() for each in idle]

            assert duoboost(capsys, "config", "set", "kp=7", "--port", cable.port).returncode == 0
            page.until(lambda news: news["settings"][1]["value"] == 7)


def test_any_address_but_the_loopback_gets_a_token():
    with open_site("localhost:0", None) as local, open_site("0.0.0.0:0", None) as everywhere:
        assert (local.token, len(everywhere.token)) == ("", 32)


def test_a_fault_ends_a_trial_and_so_does_a_killed_dashboard(cable):
    with Dashboard("--port", cable.port, "--allow-changes", light=True) as dashboard:
        with Client(dashboard) as page:
            page.ask("try", kp=6, ki=1.7)
            cable.board.device.controller.alarms.report(1)
            page.until(lambda news: "bus_overvoltage" in news["trial"]["ended"])
            assert cable.value("kp") == 9.1
            assert "bus_overvoltage" in page.ask("step", kp=7, ki=1.7)["error"]
            page.ask("try", kp=6, ki=1.7)
            assert cable.value("kp") == 6
            dashboard.process.kill()
            dashboard.process.wait()
        until(lambda: cable.value("kp") == 9.1)


@pytest.mark.lengthy
def test_the_dashboard_and_mqtt_share_a_board_and_outlast_each_other(cable, tmp_path, capsys):
    def holder():
        return refusal(capsys, "flash", "--rollback", "--port", cable.port)

    with Mosquitto(tmp_path) as broker, Watcher(broker.port) as watcher:
        options = ("--broker", f"127.0.0.1:{broker.port}", "--port", cable.port)
        with Bridge(tmp_path, *options) as first:
            watcher.awaits(b"online")
            with (
                Dashboard("--port", cable.port, light=True) as dashboard,
                Client(dashboard) as page,
            ):
                assert "`duoboost mqtt`" in holder()
                first.process.kill()
                watcher.awaits(b"offline")
                page.until(lambda news: "away" in news["board"])
                page.until(lambda news: "port" in news["board"])
                with Bridge(tmp_path, *options):
                    watcher.awaits(b"online")
                    assert "`duoboost dashboard`" in holder()


@pytest.mark.lengthy
@pytest.mark.parametrize("pinned", release.RELEASES, ids=lambda folder: folder.name)
def test_released_firmware_is_shown_but_given_no_trial(pinned, tmp_path):
    source = release.unpack_source(tmp_path / "source", pinned)
    with (
        unix_board(pinned, source, tmp_path / "flash") as port,
        Dashboard("--port", port, "--allow-changes", light=True) as dashboard,
        Client(dashboard) as page,
    ):
        page.until(lambda news: news.get("flows") and news["words"])
        assert page.ask("record")["result"]["faults"]
        assert "too old for trials" in page.ask("try", kp=5, ki=1)["error"]
        assert "kp = 5" not in page.ask("export")["result"]


def test_bad_options_get_one_line(capsys, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for options, cause in (
            (("--listen", "8750"), "HOST:NUMBER"),
            (("--listen", "127.0.0.1:70000"), "65535"),
            (("--listen", f"127.0.0.1:{taken.getsockname()[1]}"), "in use"),
            (("--demo",), "Leave out"),
            (("--plant", "refrence"), "Did you mean"),
            (("--listen", "127.0.0.1:0", "--port", tmp_path / "none"), "no such port"),
        ):
            assert cause in refusal(capsys, "dashboard", "--port", "COM3", *options)
