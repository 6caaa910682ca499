"""The log, the waits, the light and the button, on the real flash and pins."""

import itertools
import json

import pytest

from duoboost.link import frames, messages
from duoboost_hil.client.remote import Remote
from duoboost_hil.emulator import connect
from tests.emulator.setups import repl

pytestmark = [pytest.mark.emulator, pytest.mark.thorough, pytest.mark.timeout(1800)]
BUTTON, LIGHT = 21, 25

# The board's own code writes this, to both files.
LONG_WAIT = """
from duoboost import settings
from duoboost.controller import Controller
from duoboost.hardware.storage import Record
from duoboost.memory import Memory
from duoboost.platform import Platform
controller, platform = Controller(settings.defaults()), Platform()
memory = Memory(controller, platform)
controller.alarms.recall([[2, 15, 36000, 7]])
for _ in range(40):
    controller.alarms.history.add(2, 5, False)
memory.save()
record = Record("/memory")
for _ in "ab":
    record.save(platform.load_memory())
"""


@pytest.fixture
def waiting(pico):
    """A board with a button, which a short circuit has stopped for an hour."""
    with repl(pico) as prompt:
        prompt.exec(LONG_WAIT)
        wiring = json.loads(prompt.fs_readfile("board.json"))
        wiring["inputs"]["clear_button"] = BUTTON
        prompt.fs_writefile("board.json", json.dumps(wiring).encode())
    pico.wire(wiring)
    pico.power_cycle()
    with connect(pico) as link:
        yield Remote(link)


def test_a_cut_at_any_step_of_a_write_loses_at_most_that_write(pico, waiting):
    def remembered():
        waiting.info()
        return waiting.status().fault == "short_circuit", sum(x.count for x in waiting.fault_log())

    for write in itertools.count():
        assert remembered() == (True, 40)
        resets = len(pico.resets)
        pico.cut_power(after=write, share=0.5)
        waiting.link.port.write(frames.encode(messages.CLEAR_FAULTS, 0, b"\1"))
        pico.run(0.6)
        if len(pico.resets) == resets:
            pico.power_cycle()
        if remembered() != (True, 40):
            break
    assert write >= 3 and remembered() == (False, 0)


def test_the_light_blinks_the_code_and_the_button_ends_the_wait(pico, waiting):
    assert waiting.status().fault == "short_circuit"
    pico.pause()
    pico.run(0.5)
    before = pico.pin(LIGHT)
    pico.run(3.2)  # two short flashes and a pause
    after = pico.pin(LIGHT)
    assert after.rises - before.rises == 2
    assert after.time_high - before.time_high == pytest.approx(0.4, abs=0.05)
    pico.force(clear_button=1)
    pico.run(1.3)
    pico.pause(False)
    assert waiting.status().fault != "short_circuit"
    assert waiting.fault_log()[0].name == "short_circuit"
