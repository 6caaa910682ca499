"""The instruments and a write under a running pump, on the register model."""

import pytest

from duoboost_hil.boards.board_file import load_board
from duoboost_hil.client import record
from duoboost_hil.client.health import read_health
from duoboost_hil.client.instruments import read_instruments
from tests.firmware.esp32.board import Board

PLANT = """irradiance = 700
wind_speed = 0
bus_voltage = 200
[plant]
ro = { hydraulic_lag = 0.1 }
instruments = { pressure_range = 25, flow_pulses = 20000, thermistor_beta = 3950 }
"""


@pytest.mark.lengthy
def test_they_are_read_with_no_late_tick_and_a_write_leaves_the_pump_running():
    description = load_board("esp32-s3").description()
    for train in ("train_1", "train_2", "train_3"):
        del description["outputs"][train]
    description["instruments"] = {"sda": 10, "scl": 11, "flow_meter": 12}
    quick = {"ro_start_delay": 0, "ro_ramp_time": 0.3, "ro_strategy": "constant"}
    with Board("esp32-s3", PLANT, stored=quick, description=description) as board:
        board.run(3.2)
        link, rig = board.remote.link, board.wiring.rig
        read = read_instruments(link)
        assert read["ro_pressure"] == pytest.approx(16, rel=0.04)
        assert read["ro_flow"] == pytest.approx(1000 * rig.value("ro_flow"), rel=0.1)
        assert read["heatsink_temperature"] == pytest.approx(25, abs=1)
        assert not read_health(link).late_duties

        began = len(board.wiring.bus)
        board.remote.clear_faults(erase_log=True)  # which writes at once
        assert rig.mean("ro_power") > 90 and not all(board.wiring.gated[began:])
        assert record.read_days(link, 3) == []
        board.run(0.3)
        assert min(board.wiring.bus[began:]) > 190 and not board.remote.fault_log()
