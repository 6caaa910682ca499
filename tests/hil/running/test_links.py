"""The plant with a battery monitor and a Modbus drive, whose bytes the simulator plays."""

import numpy as np
import pytest

from bench._linked import CLOUDS, PAIRS, fault, linked, run
from duoboost_hil import Remote, open_target, parse_scenario, run_scenario
from duoboost_hil.client.instruments import read_links
from duoboost_hil.client.link import open_port
from duoboost_hil.results.recording import Recording
from duoboost_hil.running.replay import replay
from duoboost_hil.running.virtual_board import VirtualBoard
from duoboost_host.bridging import entities, state
from duoboost_host.monitoring.history import fault_details
from duoboost_host.monitoring.stream import Stream
from duoboost_io.errors import UserError
from tests.served_board import served

SUN = {"irradiance": 600, "wind_speed": 0}
NIGHT = {"irradiance": [[900, 0], [920, 600]], "wind_speed": 0, "battery_soc": 0.4}
DAMAGE = [fault(signal, "corrupted", value=0.1) for signal in ("battery_link", "drive_link")]
QUICK = {"ro_start_delay": 3, "ro_ramp_time": 2}


def small(gauge="jbd", drive="invt"):
    """Its battery empties in a quarter of an hour."""
    return linked(gauge, drive) | {"battery": {"gauge": gauge, "capacity": 25}}


@pytest.mark.parametrize("pair", PAIRS)
def test_with_one_frame_in_ten_damaged_it_makes_an_analogue_plants_water(pair):
    found = run(400, linked(*pair), CLOUDS, DAMAGE)
    assert not found.faults and found.litres > 0.99 * run(400, {}, CLOUDS).litres


@pytest.mark.parametrize(("rate", "seconds"), [("slow", 30), ("fast", 0.8)])
def test_micropython_gives_the_same_bytes_and_a_recording_replays(rate, seconds, tmp_path):
    table = {"rate": rate, "duration": seconds, "plant": linked("jk"), "fault": DAMAGE}
    scenario = parse_scenario(table | {"inputs": SUN | {"bus_voltage": 200}})
    with open_target("python") as target:
        recording = Recording(run_scenario(scenario, target, tmp_path, record=True).folder)
    with open_target("micropython") as target:
        assert replay(recording, target).difference is None
        recording.links["drive"]["speed"] += 1
        assert "drive_link" in replay(recording, target).difference.recorded


def test_at_the_fast_rate_the_pump_follows_the_link_and_stops_when_it_is_lost():
    inputs = SUN | {"bus_voltage": 200}
    found = run(15, linked(), inputs, [fault("drive_link", "off", 10)], rate="fast", settings=QUICK)
    assert found.during("ro_power", 8, 10).min() > 70 and found.faults == ["drive_link"]
    assert not found.during("pump_running", 14.2).any()
    assert 190 < found.during("bus_voltage", 2).min() < found["bus_voltage"].max() < 210


@pytest.mark.parametrize(
    ("gauge", "broken", "notice"),
    [
        ("jk", {"kind": "off"}, "battery_link"),
        ("jbd", {"kind": "zero"}, "battery_link"),
        ("vedirect", {"kind": "zero"}, "battery_soc_sensor"),
        ("jbd", {"kind": "stuck"}, "battery_soc_sensor"),
        ("vedirect", {"kind": "offset", "value": 0.5}, "battery_soc_sensor"),
    ],
)
def test_a_monitor_that_is_not_believed_is_bridged_down_to_the_floor(gauge, broken, notice):
    found = run(1100, small(gauge), NIGHT, [fault("battery_link", at=30, until=900, **broken)])
    assert found.faults == [notice] and found["battery_soc"].min() > 0.2
    assert found.during("pump_running", 30, 250).all()
    assert found["pump_running"][-1] and not found["fault"][-1]


def test_in_a_silence_the_battery_is_not_charged_to_where_a_cell_could_be_full():
    inputs = SUN | {"tank_full": 1, "battery_soc": 0.7}
    found = run(500, small(), inputs, [fault("battery_link", "off", 10)])
    assert 0.8 < found["battery_soc"].max() < 0.91


@pytest.mark.parametrize("gauge", ["vedirect", "jbd"])
def test_a_frozen_battery_is_not_charged_and_a_notice_says_so(gauge):
    found = run(60, linked(gauge), SUN | {"air_temperature": 2, "tank_full": 1})
    assert found.faults == ["battery_limited"] and found.during("battery_power", 4).max() < 0.1


def test_cells_on_the_bus_stop_charging_at_the_monitors_limit(monkeypatch):
    monkeypatch.setattr("duoboost_hil.boards.links._LIFEPO4_CELL", [2.9, 3.42])
    inputs = {"irradiance": 1000, "wind_speed": 9, "battery_soc": 0.975, "tank_full": 1}
    found = run(600, {"battery": {"gauge": "jk"}}, inputs, preset="battery-48")
    assert not found.faults and 3.41 < found["cell_voltage"].max() < 3.43


@pytest.mark.parametrize("inputs", [SUN, {"irradiance": 0, "wind_speed": 0}])
@pytest.mark.parametrize("timeout", [0, 5])
def test_a_lost_drive_link_opens_the_contact_and_the_plant_comes_back(inputs, timeout):
    plant = {"ro": {"drive": "delta", "drive_timeout": timeout}}
    found = run(700, plant, inputs, [fault("drive_link", "off", 60, 500)])
    assert found.faults[0] == "drive_link" and not found.during("pump_running", 64.2, 500).any()
    assert found.during("ro_power", 690).min() > 15


def test_a_passing_fault_is_reset_after_a_wait_that_grows():
    found = run(900, linked(), SUN, [fault("drive", "undervoltage", 60, 600)])
    edges = np.flatnonzero(np.diff(found["fault"] > 0))
    waits = np.diff(edges)[::2] / 10
    assert found.faults == ["drive_tripped"] and waits[0] >= 9.9 and waits[-1] > 4 * waits[0]
    assert not found.during("ro_power", 61, 600).any() and found["ro_power"][-1] > 15


@pytest.mark.parametrize("kind", ["earth_fault", "short", "overload"])
def test_any_other_fault_waits_for_a_person_through_a_night_and_a_reset(kind):
    inputs = SUN | {"irradiance": [[100, 600], [101, 0], [400, 0], [401, 600]]}
    faults = [fault("drive", kind, 60, 61), fault("controller", "reset", 420, 430)]
    found = run(600, linked(drive="delta"), inputs, faults)
    assert found.faults == ["drive_fault"] and not found.during("pump_running", 62).any()


def test_the_log_has_the_drives_code_and_clearing_the_faults_resets_the_drive():
    table = {"duration": 60, "plant": linked(), "inputs": SUN | {"bus_voltage": 200}}
    table |= {
        "settings": QUICK | {"ro_min_rest": 0, "ro_flush_time": 0},
        "fault": [fault("drive", "earth_fault", 7, 8)],
    }
    board = VirtualBoard(parse_scenario(table))
    board.advance(10)
    with served(board) as port, open_port(port) as link:
        (entry,) = Remote(link).fault_log()
        assert (entry.name, entry.readings["drive_code"]) == ("drive_fault", 32)
        assert list(fault_details(entry))[-1].endswith("the drive's own code 32")
        assert read_links(link)["bms_voltage"] == pytest.approx(53, abs=1)
        Remote(link).clear_faults()
    board.advance(8)
    with served(board) as port, open_port(port) as link:
        row = next(filter(None, Stream(1).follow(Remote(link))))
    assert (row["drive_code"], row["drive_running"], row["drive_timeout"]) == (0, 1, 5)
    assert row["drive_frequency"] > 20 and not row["fault"] and "salinity" not in row
    published = state._readings(row, {"ro_rated_power": 100, "battery": "yes"})
    assert (published["bms_may_charge"], published["drive_code"]) == ("ON", 0)
    assert published.keys() <= entities.READINGS


def test_a_speed_over_modbus_needs_a_battery_and_drive_311_keeps_its_analogue_input():
    with pytest.raises(UserError, match="would collapse"):
        run(1, {"ro": {"drive": "invt", "drive_speed": "link"}}, SUN, preset="drive-311")
    with pytest.raises(UserError, match="too slowly to shed"):
        run(1, linked(), SUN, settings={"battery": "no"})
    found, usual = (
        run(200, x, CLOUDS, preset="drive-311") for x in ({"ro": {"drive": "invt"}}, {})
    )
    assert not found.faults and found.litres == pytest.approx(usual.litres, rel=0.01)


def test_a_fault_of_a_link_that_is_not_fitted_is_refused():
    with pytest.raises(UserError, match=r"Set ro\.drive"):
        run(1, {}, SUN, [fault("drive_link", "off")])
