"""`duoboost mqtt` between a virtual board and a real broker."""

import contextlib
import json
import random
import re
import socket
import subprocess
import threading

import pytest

from duoboost.control.safety import faults
from duoboost.link import messages
from duoboost_hil.running.virtual_board import VirtualBoard
from duoboost_hil.scenario import parse_scenario
from duoboost_host.bridging.address import PASSWORD_VARIABLE, parse_address
from duoboost_host.bridging.held_totals import HeldTotals
from duoboost_io.errors import UserError
from tests.command_line import refusal
from tests.host.bridging.rig import Bridge, Mosquitto, Watcher, program, simulated_board, until
from tests.served_board import served

EVERY_OPTION = """
duration = 600
inputs = { irradiance = 800, wind_speed = 6 }
settings = { ro_start_delay = 0, ro_ramp_time = 1 }

[plant.instruments]
conductivity_range = 2000
divert_valve = 1
pressure_range = 25
flow_pulses = 5880
thermistor_beta = 3950
battery_range = 64
"""
PAUSE, CLEAR = "duoboost/plant/set/pause", "duoboost/plant/set/clear_faults"

# From Home Assistant's documentation: its pages on MQTT discovery, on the MQTT sensor, binary
# sensor, switch and button, and on the sensor entity.
COMMON = {"name", "unique_id", "availability_topic", "device", "origin", "device_class"}
READS = {"state_topic", "value_template", "json_attributes_topic"}
KEYS = {
    "sensor": (COMMON | READS | {"unit_of_measurement", "state_class"}, "state_topic"),
    "binary_sensor": (COMMON | READS, "state_topic"),
    "switch": (COMMON | READS | {"command_topic"}, "command_topic"),
    "button": (COMMON | {"command_topic"}, "command_topic"),
}
UNITS = {
    "battery": "%",
    "current": "A mA",
    "duration": "d h min s",
    "energy": "Wh kWh MWh",
    "power": "W kW",
    "pressure": "bar kPa psi",
    "temperature": "°C °F K",
    "voltage": "V mV",
    "volume_flow_rate": "m³/h L/min gal/min",
    "water": "L m³ gal",
}


def check_discovery(watcher):
    entities, state = watcher.entities(), watcher.state
    for topic, config in entities.items():
        platform = re.fullmatch(r"homeassistant/(\w+)/[\w-]+/[\w-]+/config", topic, re.ASCII)[1]
        allowed, required = KEYS[platform]
        assert {required, "unique_id"} <= config.keys() <= allowed
        assert config["device"]["identifiers"] and config["origin"]["name"]
        assert watcher[config["availability_topic"]] == b"online"
        if platform == "button":
            continue
        assert config["state_topic"] == "duoboost/plant/state"
        value = state[re.fullmatch(r"{{ value_json\.(\w+) }}", config["value_template"])[1]]
        kind = config.get("device_class")
        if platform != "sensor":
            assert value in ("ON", "OFF") and kind in (None, "problem", "running")
        elif "state_class" in config:
            assert isinstance(value, int | float), topic
            assert not kind or config["unit_of_measurement"] in UNITS[kind].split()
            counts = kind in ("energy", "water")
            assert config["state_class"] == "total_increasing" or not counts
    assert len({config["unique_id"] for config in entities.values()}) == len(entities)
    return {topic.split("/")[3]: config for topic, config in entities.items()}


@pytest.mark.lengthy
def test_home_assistant_finds_it_all_and_the_broker_and_the_board_may_come_and_go(tmp_path):
    (scenario := tmp_path / "full.toml").write_text(EVERY_OPTION)
    broker, link = Mosquitto(tmp_path), tmp_path / "board"
    options = ["--broker", f"127.0.0.1:{broker.port}", "--port", link, "--allow-commands"]
    with Bridge(tmp_path, *options) as bridge, contextlib.ExitStack() as first_board:
        bridge.says("Cannot reach 127.0.0.1")
        with broker, Watcher(broker.port) as watcher:
            watcher.awaits(b"offline")
            first_board.enter_context(simulated_board(scenario, link))
            watcher.awaits(b"online")
            until(lambda: watcher.state["ro_flow"] and watcher.state["pump_speed"] > 99)
            found = check_discovery(watcher)
            assert {"pv_kwh", "water_litres", "salinity", "paused", "clear_faults"} < found.keys()
            assert found["water_litres"]["name"] == "Water made"
            assert watcher.state["bus_voltage"] == pytest.approx(198, abs=4)

        bridge.says("Lost the broker")
        with broker, Watcher(broker.port) as watcher:
            watcher.awaits(b"online")
            assert check_discovery(watcher).keys() == found.keys()
            first_board.close()
            watcher.awaits(b"offline")
            watcher.send(PAUSE, "ON")
            bridge.says("Dropped a command")
            with simulated_board(scenario, link):
                watcher.awaits(b"online")
                assert watcher.state["paused"] == "OFF"
                bridge.process.kill()
                watcher.awaits(b"offline")  # its last will


@pytest.fixture
def plant(tmp_path):
    """A pumping board with no instruments, which notes each kind of request, and a broker."""
    table = {"duration": 600, "settings": {"ro_start_delay": 0, "ro_ramp_time": 1}}
    board = VirtualBoard(parse_scenario(table))
    board.advance(3)
    device, board.asked = board.device, set()
    answer = device._answer
    device._answer = lambda kind, *rest: board.asked.add(kind) or answer(kind, *rest)
    with served(board) as port, Mosquitto(tmp_path) as broker, Watcher(broker.port) as watcher:
        yield board, watcher, ["--broker", f"127.0.0.1:{broker.port}", "--port", port]


READING = {
    *(messages.HELLO, messages.DESCRIBE, messages.GET, messages.STATUS, messages.FAULT_DETAIL),
    *(messages.SUBSCRIBE, messages.TOTALS, messages.SET_DATE),
}


def test_without_the_flag_it_only_reads_and_says_goodbye(plant, tmp_path):
    board, watcher, options = plant
    with Bridge(tmp_path, *options) as bridge:
        watcher.awaits(b"online")
        found = check_discovery(watcher)
        assert not found.keys() & {"paused", "clear_faults", "salinity", "ro_flow"}
        assert found["water_litres"]["name"] == "Water made (estimated)"
        for topic, payload in ((PAUSE, "ON"), (CLEAR, "PRESS")):
            watcher.send(topic, payload)
            bridge.says(f"{topic.rpartition('/')[2]}': the bridge is read-only")

        watcher.clear()
        watcher.send("homeassistant/status", "online")
        watcher.awaits(b"online")
        assert check_discovery(watcher) == found
        bridge.process.terminate()
        assert bridge.process.wait() == 0
        watcher.awaits(b"offline")
    assert board.asked == READING and board.device.memory.totals.sure


def test_with_it_only_two_plain_fresh_commands_are_obeyed(plant, tmp_path):
    board, watcher, options = plant
    watcher.send(PAUSE, "ON", retain=True)
    with Bridge(tmp_path, *options, "--allow-commands") as bridge:
        watcher.awaits(b"online")
        bridge.says("'pause': it is retained")
        watcher.send(CLEAR, "PRESS", retain=True)
        bridge.says("'clear_faults': it is retained")
        for payload in (b"", b"\xff\xfe", b"ON" * 100_000, b'{"kp": 99}', b"1", b"ON\0"):
            watcher.send(PAUSE, payload)
        watcher.send(CLEAR, "ON")
        watcher.send("duoboost/plant/set/kp", "99")
        bridge.says("'kp': only pause and clear_faults")
        assert board.asked == READING

        watcher.send(PAUSE, " on\n")
        until(lambda: (watcher.state["paused"], watcher.state["pump_running"]) == ("ON", "OFF"))
        watcher.send(PAUSE, "OFF")
        board.device.controller.alarms.report(faults.SALTY_WATER)
        until(lambda: (watcher.state["paused"], watcher.state["fault"]) == ("OFF", "salty_water"))
        assert b"Check the membrane" in watcher["duoboost/plant/faults"]
        watcher.send(CLEAR, "PRESS")
        until(lambda: watcher.state["problem"] == "OFF")
    assert board.asked == READING | {messages.PAUSE, messages.CLEAR_FAULTS}


@pytest.mark.lengthy
def test_a_power_cut_that_leaves_the_board_halted_costs_no_entity_and_no_total(plant, tmp_path):
    board, watcher, options = plant
    totals = board.device.memory.totals
    totals._today[1] = 900
    with Bridge(tmp_path, *options):
        watcher.awaits(b"online")
        found = watcher.entities()
    watcher.awaits(b"offline")
    totals._today[1] = 500
    board.device.telemetry.tick = lambda *_: None
    with Bridge(tmp_path, *options):
        watcher.awaits(b"online")
        assert watcher.entities() == found
        assert (watcher.state["bus_voltage"], watcher.state["pv_kwh"]) == (None, 0.9)
        totals._today[1] = 1000
        until(lambda: watcher.state["pv_kwh"] >= 1)


def test_another_board_is_a_new_meter_and_a_foreign_retained_state_is_ignored():
    names = "pv_kwh wind_kwh water_litres diverted_litres estimated_litres pump_hours starts faults"
    old, new = (dict.fromkeys(["hours", *names.split()], value) for value in (500, 1))
    totals = HeldTotals()
    for payload in (b"", b"[]", b"\xff", b"[" * 9999, json.dumps(old | {"starts": "2"}).encode()):
        totals.recall(payload)
    assert totals.held(old | {"pv_kwh": 400})["pv_kwh"] == 400
    assert totals.held(old | {"pv_kwh": 300})["pv_kwh"] == 400
    assert totals.held(new) == new


def test_a_wrong_password_ends_it_and_a_right_one_comes_from_a_file_or_the_environment(tmp_path):
    users, secret = tmp_path / "users", tmp_path / "secret.txt"
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", users, "ro", "sält y"], check=True)
    secret.write_bytes("sält y\r\n".encode("utf-8-sig"))
    with Mosquitto(tmp_path, f"password_file {users}") as broker:
        login = [
            "--broker",
            f"127.0.0.1:{broker.port}",
            "--port",
            tmp_path / "none",
            "--username=ro",
        ]
        with Bridge(tmp_path, *login, **{PASSWORD_VARIABLE: "guess"}) as bridge:
            assert bridge.process.wait(60) == 2
            assert "refused the login" in bridge.said and "guess" not in bridge.said
        for more, variables in (
            ([], {PASSWORD_VARIABLE: "sält y"}),
            (["--password-file", secret], {}),
        ):
            with Bridge(tmp_path, *login, *more, **variables) as bridge:
                bridge.says("Connected to the broker")


def certificate(folder, name, holder):
    key, path = folder / f"{name}.key", folder / f"{name}.crt"
    command = [program("openssl"), "req", "-x509", "-newkey", "ed25519", "-nodes", "-days", "2"]
    command += ["-subj", f"/CN={name}", "-addext", f"subjectAltName={holder}"]
    subprocess.run([*command, "-keyout", key, "-out", path], check=True, capture_output=True)
    return path


@pytest.mark.parametrize(
    ("holder", "trusted", "words"),
    [
        ("IP:127.0.0.1", "own", "Connected to the broker"),
        ("IP:127.0.0.1", "other", "is not trusted"),
        ("IP:127.0.0.1", "", "is not trusted"),
        ("DNS:elsewhere.invalid", "own", "mismatch"),
    ],
)
def test_tls_takes_only_a_trusted_certificate_for_that_host(tmp_path, holder, trusted, words):
    own = certificate(tmp_path, "own", holder)
    certificate(tmp_path, "other", holder)
    lines = [f"certfile {own}", f"keyfile {own.with_suffix('.key')}", "allow_anonymous true"]
    flags = ["--ca-file", tmp_path / f"{trusted}.crt"] if trusted else ["--tls"]
    flags += ["--port", tmp_path / "none"]
    with (
        Mosquitto(tmp_path, *lines) as broker,
        Bridge(tmp_path, "--broker", f"127.0.0.1:{broker.port}", *flags) as bridge,
    ):
        bridge.says(words)
        assert "Connected" in words or bridge.process.wait(60) == 2


@pytest.mark.parametrize(
    ("answer", "words"),
    [(b"HTTP/1.1 400 Bad Request\r\n\r\n", "no MQTT answer"), (b"\x20\x02\x00\x01", "Connected")],
    ids=["a web server", "a broker that has only MQTT 3"],
)
def test_other_servers(tmp_path, answer, words):
    lines = []

    def serve(server):
        for reply in (answer, b"\x20\x02\x00\x00"):
            lines.append(line := server.accept()[0])
            line.recv(1000)
            line.sendall(reply)
            if reply.startswith(b"HTTP"):
                return line.close()

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, args=[server], daemon=True).start()
        address = f"127.0.0.1:{server.getsockname()[1]}"
        with Bridge(tmp_path, "--broker", address, "--port", tmp_path / "none") as bridge:
            bridge.says(words)
    for line in lines:
        line.close()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--broker", "127.0.0.1:99999"], "port of 1 to 65535"),
        (["--broker", "me:secret@127.0.0.1"], "holds a login"),
        (["--name", "a/#"], "--name is 'a/#'"),
        (["--discovery-prefix", "+"], "--discovery-prefix"),
        (["--interval", "nan"], "1 to 3600"),
        (["--ca-file", __file__], "holds no certificate"),
        (["--ca-file", "EMPTY"], "holds no certificate"),
        (["--username", "ro", "--password-file", "EMPTY"], "has 0 lines"),
        (["--username", "ro", "--password-file", "missing"], "cannot read"),
    ],
)
def test_bad_options_are_refused_before_anything_is_opened(capsys, tmp_path, flags, cause):
    (tmp_path / "empty").touch()
    flags = [tmp_path / "empty" if flag == "EMPTY" else flag for flag in flags]
    said = refusal(capsys, "mqtt", "--broker", "127.0.0.1:1", "--port", tmp_path / "none", *flags)
    assert cause in said and "secret" not in said


def test_a_broker_is_written_in_the_usual_ways_and_any_other_text_is_refused_cleanly():
    def parsed(text):
        address = parse_address(text, False, None, None, None)
        return str(address), address.tls is not None

    assert parsed(" Pi.local ") == parsed("mqtt://pi.local:1883/") == ("pi.local:1883", False)
    assert parsed("mqtts://pi") == parsed("pi:8883") == ("pi:8883", True)
    assert parsed("::1") == parsed("[::1]:1883") == ("[::1]:1883", False)
    dice = random.Random(0)
    for _ in range(3000):
        text = "".join(dice.choices([*"a1.:/[]# -é\0", "://", "65536"], k=dice.randrange(7)))
        with contextlib.suppress(UserError):
            address = parse_address(text, False, None, None, None)
            assert address.host and 0 < address.port < 65536
