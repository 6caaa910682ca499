"""Settings are loaded word by word, and the interrupt may run between any two."""

from array import array

import pytest

from duoboost import controller
from duoboost.control.fast import regulator as r
from duoboost_hil.client.setting_values import whole_set


@pytest.fixture
def states_seen(monkeypatch):
    """Gives each state of the fast loop's array while one change of settings is loaded."""
    states = []

    class Watched(array):
        def __setitem__(self, index, value):
            super().__setitem__(index, value)
            if not states or states[-1] != list(self):
                states.append(list(self))

    def load(change):
        running = controller.Controller(whole_set({}))
        states[:] = [list(running.shared)]
        running.configure(whole_set(change))
        return states

    monkeypatch.setattr(controller, "array", Watched)
    return load


def test_loading_the_same_settings_never_alters_a_word(states_seen):
    assert len(states_seen({})) == 1


def test_a_new_set_point_is_the_first_thing_to_change(states_seen):
    before, after, *_ = states_seen({"bus_setpoint": 199})
    assert [slot for slot in range(r.SIZE) if before[slot] != after[slot]] == [r.SETPOINT_Q8]


@pytest.mark.parametrize("ki", [1.8, 30, 0.3])
def test_the_integral_gain_is_only_ever_the_old_one_the_new_one_or_none(states_seen, ki):
    gains = [state[r.KI] / 2 ** state[r.KI_SHIFT] for state in states_seen({"ki": ki})]
    assert gains[-1] / gains[0] == pytest.approx(ki / 1.7, rel=0.01)
    assert set(gains) <= {gains[0], 0, gains[-1]}
