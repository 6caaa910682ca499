"""The Picos' hardware layer on CPython, over stand-ins that only remember what is written."""

import collections
import contextlib
import importlib
import sys
from types import SimpleNamespace
from unittest import mock

PACKAGE = "duoboost.hardware.rp2040"


class Memory:
    """Gives each buffer an address, and reads words back by it."""

    def __init__(self):
        self._buffers = []

    def addressof(self, buffer):
        if not any(buffer is known for known in self._buffers):
            self._buffers.append(buffer)
        return 0x20000000 + 0x1000 * [id(known) for known in self._buffers].index(id(buffer))

    def read(self, address):
        number, offset = divmod(address - 0x20000000, 0x1000)
        return self._buffers[number][offset // 4]


@contextlib.contextmanager
def pico_layer(chip):
    """Yields the package. Its `memory` reads what DMA would."""
    memory = Memory()
    channels = (mock.Mock(channel=n, **{"active.return_value": False}) for n in range(12))
    stand_ins = {
        "machine": mock.Mock(mem32=collections.defaultdict(int)),
        "rp2": SimpleNamespace(DMA=lambda: next(channels)),
        "uctypes": memory,
        f"{PACKAGE}.machine_code": mock.Mock(HANDLE=1),
    }
    named = mock.patch.object(sys.implementation, "_machine", f"A with {chip.upper()}", create=True)
    with mock.patch.dict(sys.modules, stand_ins), named:
        package = importlib.import_module(PACKAGE)
        package.memory = memory
        yield package
