"""A board and its plant with no hardware: the firmware keeps its own time, as on a chip."""

import contextlib
import ctypes
import os
import select
import sys
import time
from collections.abc import Callable, Iterator

import numpy as np

from duoboost.control.fast import regulator as r
from duoboost.control.readings import TICK_MS
from duoboost.link import messages
from duoboost.link.device import Device
from duoboost.platform import Platform
from duoboost_hil.client.setting_values import whole_set
from duoboost_hil.rig import Rig
from duoboost_hil.scenario import Scenario, parse_scenario
from duoboost_hil.scenario.commissioning import firmware_settings
from duoboost_hil.targets.in_process import PythonTarget
from duoboost_sim.files.errors import UserError

__all__ = ["VirtualBoard", "changeable_weather", "open_pty", "serve"]

_SLICE_S = 0.01
_OFFER_BYTES = 256
_QUEUE_BYTES = 4096
_ALL_OFF = (0, 0, 0, r.FULL, 0)  # as the wiring leaves it: the dump load is on


def changeable_weather() -> Scenario:
    """The bench plant for an hour under passing clouds, in a gusty wind."""
    inputs = {
        "irradiance": {"random": [150, 900], "every": 12, "edge": 6, "start": 20},
        "wind_speed": {"turbulent": 5.5, "intensity": 0.15},
    }
    table = {"preset": "bench", "rate": "slow", "duration": 3600, "inputs": inputs}
    return parse_scenario(table, "changeable_weather")


class _VirtualPlatform(Platform):
    def __init__(self, values: dict[str, int]) -> None:
        super().__init__()
        self.output = bytearray()
        self._values = values

    def defaults(self) -> dict[str, int]:
        return self._values

    def refuse(self, values: dict[str, int]) -> str:
        if values["pwm_frequency"] != self._values["pwm_frequency"]:
            return "a virtual board's pwm_frequency is fixed. Set it in the scenario."
        return ""

    def write(self, frame: bytes, room: int = _QUEUE_BYTES) -> bool:
        fits = len(self.output) + len(frame) <= room
        if fits:
            self.output += frame
        return fits

    def offer(self, frame: bytes) -> bool:
        return self.write(frame, _OFFER_BYTES)

    def maintenance(self) -> None:
        """There is no REPL to leave to, so it runs on."""


class VirtualBoard:
    """`device.receive` takes the host's bytes, and `output` holds those that wait for the host."""

    def __init__(self, scenario: Scenario) -> None:
        platform = _VirtualPlatform(whole_set(firmware_settings(scenario)))
        self.output = platform.output
        self.device = Device(platform.write, "virtual", platform)
        self.rig = Rig(scenario)
        self._frequency = self.device.values["pwm_frequency"] // 1000
        self._periods = 0
        self._step = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(PythonTarget().compiled_step())

    @property
    def time(self) -> float:
        return self._periods / self._frequency

    def advance(self, seconds: float) -> None:
        device, rig, step = self.device, self.rig, self._step
        shared = np.frombuffer(device.controller.shared, np.int32)
        address = shared.ctypes.data
        readings, outputs = shared[: messages.FAST_SENT], shared[r.PV_DUTY : r.SWITCHES + 1]
        periods_a_step = device.values["pwm_frequency"] // device.values["loop_rate"]
        periods_a_tick = self._frequency * TICK_MS // 1000
        simulating, sample = device.simulating, device.capture.armed and device.capture.sample
        first, self._periods = self._periods, self._periods + round(seconds * self._frequency)
        for period in range(first + 1, self._periods + 1):
            if simulating:
                rig.advance(_ALL_OFF)
                continue
            readings[:] = rig.readings
            rig.advance(outputs.tolist())  # before the step: a PWM takes a new duty a period later
            if period % periods_a_step == 0:
                step(address)
                if sample:
                    sample()
            if period % periods_a_tick == 0:
                device.controller.collect()
                device.tick()


@contextlib.contextmanager
def open_pty() -> Iterator[tuple[int, str]]:
    """The board's end of a pseudo-terminal, and the name of the host's end."""
    if sys.platform == "win32":
        raise UserError("a virtual board needs a pseudo-terminal. Use Linux, macOS or WSL.")
    import tty

    board_end, host_end = os.openpty()  # holding the host's end keeps it alive between programs
    try:
        tty.setraw(host_end)
        os.set_blocking(board_end, False)
        yield board_end, os.ttyname(host_end)
    finally:
        os.close(board_end)
        os.close(host_end)


def serve(board: VirtualBoard, line: int, finished: Callable[[], bool]) -> None:
    """Run in real time, or as near to it as this machine can."""
    due = time.monotonic()
    while not finished():
        if select.select([line], [], [], max(due - time.monotonic(), 0))[0]:
            board.device.receive(os.read(line, 4096))
        if (now := time.monotonic()) >= due:
            board.advance(_SLICE_S)
            due = max(due + _SLICE_S, now - 10 * _SLICE_S)  # lost time is not raced after
        if board.output:
            with contextlib.suppress(BlockingIOError):
                del board.output[: os.write(line, board.output)]
