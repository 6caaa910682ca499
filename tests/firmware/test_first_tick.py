"""What the slow loop's parts show before they have seen a reading."""

from duoboost.control import readings as bits
from duoboost.control.readings import Readings
from duoboost.control.ro.load_manager import STATES, LoadManager
from duoboost_hil.client.setting_values import whole_set


def test_each_switched_output_has_its_own_bit():
    outputs = [bits.RUN_CONTACT, bits.FLUSH_VALVE, bits.BATTERY_CHARGE, bits.BATTERY_DISCHARGE]
    assert [*outputs, bits.TRAIN_1, bits.TRAIN_2, bits.TRAIN_3] == [1 << n for n in range(7)]


def test_nothing_is_read_and_nothing_is_switched_on():
    readings, manager = Readings(), LoadManager(whole_set({}))
    own = [value for name, value in vars(readings).items() if name not in ("pv", "wind")]
    own += [value for name, value in vars(readings.pv).items() if name != "stages"]
    assert not any(own) and readings.wind.millivolts == 0
    assert (manager.speed, manager.switches, manager.fault, manager.fragile) == (0, 0, 0, False)
    assert STATES[manager.state] == "waiting"


def test_adding_a_plant_raises_no_fault():
    manager = LoadManager(whole_set({"ro_rated_power": 0}))
    assert (STATES[manager.state], manager.fault) == ("no_plant", 0)
    manager.configure(whole_set({"ro_rated_power": 100}))
    assert (STATES[manager.state], manager.fault) == ("waiting", 0)


def test_change_of_strategy_leaves_a_standing_pump_standing():
    manager = LoadManager(whole_set({}))
    manager.configure(whole_set({"ro_strategy": "modular"}))
    assert STATES[manager.state] == "waiting"
