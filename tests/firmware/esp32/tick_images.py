"""Images of the tick's memory from a running board, and what CPython makes of each."""

import ctypes
import random
import struct
import types
from array import array

from duoboost import viper
from duoboost.control.fast import regulator
from duoboost.link import capture
from tests.firmware.esp32.board import Board
from tests.firmware.esp32.xtensa import IMAGE, IMAGE_WORDS, PLACES

_PLANT = """
pv_supply = { steps = [15, 40], every = 0.02, edge = 0.0005, start = 0.5 }
load_resistance = [[0.6, 400], [0.6, 60]]
bus_voltage = 150
"""
_REGISTERS, _RING = 1040, 1200  # in words
_DONE = 1 << 16
_ROWS = 64


def _address(word):
    return IMAGE + 4 * word


class Ticks:
    """A supply that steps and a turbine, through a start and an overload, with a capture armed."""

    def __init__(self, name, every):
        self.images, self._random = [], random.Random(every)
        with Board(name, _PLANT) as board:
            board.run(0.25)
            arm = struct.pack(capture.ARM_FORMAT, _ROWS, 8, 0, capture.RISING, 0, 4000)
            board.link.request(capture.ARM, arm)
            self.module = board.interpreter.modules["duoboost.hardware.esp32.tick"]
            step, wiring = self.module.step, board.wiring

            def snapshot(shared):
                if self.module.wires[self.module.RECORDING] and not self._random.randrange(every):
                    self.images.append(
                        self._image([wiring.codes[x] for x in wiring.rig.readings[:9]])
                    )
                step(shared)

            self.module.step = snapshot
            board.run(0.7)

    def _image(self, codes):
        t, image = self.module, array("I", bytes(4 * IMAGE_WORDS))
        for name in ("wires", "shared", "recorder"):
            words = array("I", bytes(getattr(t, name)))
            image[PLACES[name] : PLACES[name] + len(words)] = words
        for piece in range(_ROWS // 32):
            image[PLACES["pieces"] + piece] = _address(_RING + 128 * piece)
        for place, slot in enumerate(
            (t.CLOCK, t.ADC_CONTROL, t.ADC_STATUS, t.WATCHDOG_FEED, t.BEAT)
        ):
            image[slot] = _address(_REGISTERS + place)
        image[t.PWM] = _address(_REGISTERS + 8)
        image[_REGISTERS] = (image[t.ENDED] + 100) & 0xFFFF
        for row in range(t.SCAN, image[t.SCAN_END], 2):
            if image[row] < 16:
                image[row + 1] |= _DONE | codes[image[row]]
            else:
                image[row] = _address(_REGISTERS + 64 + row)
        return image

    def upset(self, image):
        """The same, with wild readings, an odd moment, or an ADC that does not answer."""
        t, image, draw = self.module, array("I", image), self._random
        silent = draw.random() < 0.1
        for row in range(t.SCAN, image[t.SCAN_END], 2):
            if image[row] < 16 and (silent or draw.random() < 0.4):
                code = 4000 if silent else draw.choice((0, 4095, draw.randrange(4096)))
                image[row + 1] = image[row + 1] & ~(_DONE * silent | 4095) | code
        image[_REGISTERS] = (image[t.ENDED] + draw.choice((10, 100, 100, 3000))) & 0xFFFF
        image[t.CREDIT], image[t.LIVE] = draw.randrange(25), draw.random() < 0.95
        if silent:  # its own word is then the clock, which so seems to leap
            image[t.CLOCK] = image[t.ADC_CONTROL]
        return image

    def again(self, image):
        """The same readings and moment, met by the regulator as this tick leaves it."""
        after, image = array("I", self.on_cpython(image)), array("I", image)
        shared = slice(PLACES["shared"], PLACES["shared"] + len(self.module.shared))
        image[shared] = after[shared]
        return image

    def on_cpython(self, image):
        words = (ctypes.c_int32 * IMAGE_WORDS).from_buffer_copy(image)

        def pointer(target):
            if isinstance(target, int):
                return viper.uint(words) + (target - IMAGE)
            return target

        own = {name: pointer(_address(place)) for name, place in PLACES.items()}
        record = types.FunctionType(capture.record.__code__, vars(capture) | {"ptr32": pointer})
        own |= {"ptr32": pointer, "step": regulator.step, "record": record}
        types.FunctionType(self.module.tick.__code__, vars(self.module) | own)(None)
        return bytes(words)
