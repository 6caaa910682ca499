"""The ESP32's tick as the machine code that `flash` installs, under qemu."""

from array import array

import pytest

from duoboost.control.fast import regulator as r
from tests.firmware.esp32 import xtensa
from tests.firmware.esp32.tick_images import Ticks

pytestmark = pytest.mark.emulator


def test_the_machine_code_leaves_every_word_as_cpython_does():
    ticks = Ticks("esp32", every=4)
    upset = [ticks.upset(image) for image in ticks.images]
    # A trip takes two wild readings in a row.
    images = ticks.images + upset + [ticks.again(image) for image in upset]
    results, _ = xtensa.run([bytes(image) for image in images])
    assert len(results) == len(images) > 2000
    for image, result in zip(images, results, strict=True):
        assert array("I", result) == array("I", ticks.on_cpython(image))

    t, words = ticks.module, [array("I", result) for result in results]
    shared = xtensa.PLACES["shared"]
    assert len({each[shared + r.PV_DUTY] for each in words}) > 300
    assert any(each[shared + r.TRIPS] for each in words)
    for count in (t.LATE, t.UNREADY):
        assert any(
            after[count] > before[count] for before, after in zip(images, words, strict=True)
        )
