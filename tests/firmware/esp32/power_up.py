"""Steps 3 to 8 of the first power-up in docs/building/wiring.md, on the model of a board."""

from pytest import approx

from duoboost_hil.client.health import read_health
from tests.firmware.esp32.board import Board

_SETTLE_S = 0.4
_SENSOR_FAULTS_S = 2.3  # longer than a reading may stay flat


def first_power_up(name, inputs=("pv", "wind")):
    """With the board file's own settings. Asserts what each step says."""
    plant = "pv_supply = 20\nwind_supply = 20\nload_resistance = 4000"
    with Board(name, plant, guards=True, commissioned=False) as board:
        rig, wiring = board.wiring.rig, board.wiring
        for each in ("pv", "wind"):
            rig.feed(each, None)
            getattr(rig._bench.plant, each).volts = 0.0
        board.run(_SENSOR_FAULTS_S)
        readings, remote = board.controller.readings, board.remote
        sources = {"pv": readings.pv, "wind": readings.wind}
        assert readings.bus_millivolts < 1000 and readings.output_milliamps < 20
        assert all(each.millivolts < 200 and each.milliamps < 50 for each in sources.values())
        remote.set({"pv_source": "nothing", "wind_source": "nothing", "ro_rated_power": 0})

        for each in inputs:
            rig.feed(each, 20)
            board.run(_SETTLE_S)
            assert sources[each].millivolts == approx(20_000, rel=0.03) and not any(wiring.duties)

            rig.hold(load_resistance=4000)
            remote.set({f"{each}_source": "supply", "bus_setpoint": 100})
            board.run(2 * _SETTLE_S)
            assert rig.mean("bus_voltage") == approx(100, rel=0.04)
            remote.set({"bus_setpoint": 200})
            board.run(_SENSOR_FAULTS_S if each == "pv" else 2 * _SETTLE_S)
            assert rig.mean("bus_voltage") == approx(200, rel=0.025)

            rig.hold(load_resistance=400)
            read_health(board.link)
            board.run(_SETTLE_S)
            assert rig.mean("bus_voltage") == approx(200, rel=0.025)
            assert read_health(board.link).keeps_up(4500)
            if each != inputs[-1]:
                remote.set({f"{each}_source": "nothing"})
                board.run(_SETTLE_S)
        assert board.faults == [] and board.resets == []

        board.run(0.1, lambda: board.silicon.reset("power"))
        assert rig.value("bus_voltage") < 130
