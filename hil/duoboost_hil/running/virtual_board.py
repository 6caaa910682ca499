"""A board and its plant with no hardware: the firmware keeps its own time, as on a chip."""

import contextlib
import ctypes
import dataclasses
import json
import math
import time
from collections.abc import Callable

import numpy as np

from duoboost.control.fast import regulator as r
from duoboost.control.readings import TICK_MS
from duoboost.controller import Controller
from duoboost.link import messages
from duoboost.link.device import Device
from duoboost.link.simulated_links import SimulatedLinks
from duoboost.platform import Platform
from duoboost_hil.client import workbench
from duoboost_hil.client.pseudo_terminal import open_pty
from duoboost_hil.client.setting_values import to_firmware, whole_set
from duoboost_hil.rig import Rig
from duoboost_hil.running.served_lines import Descriptor, Line
from duoboost_hil.scenario import Scenario, parse_scenario
from duoboost_hil.scenario.commissioning import firmware_settings, plant_links
from duoboost_hil.targets.in_process import PythonTarget

__all__ = ["VirtualBoard", "changeable_weather", "open_pty", "serve"]

_SLICE_S = 0.01
_OFFER_BYTES = 256
_QUEUE_BYTES = 4096
_ALL_OFF = (0, 0, 0, r.FULL, 0)  # with no controller, the wiring turns the dump load on


def changeable_weather() -> Scenario:
    """The bench plant for an hour under passing clouds, in a gusty wind."""
    inputs = {
        "irradiance": {"random": [150, 900], "every": 12, "edge": 6, "start": 20},
        "wind_speed": {"turbulent": 5.5, "intensity": 0.15},
    }
    table = {"preset": "bench", "rate": "slow", "duration": 3600, "inputs": inputs}
    return parse_scenario(table, "changeable_weather")


class _VirtualPlatform(Platform):
    def __init__(self, values: dict[str, int], links: dict) -> None:
        super().__init__()
        self.links = SimulatedLinks(json.dumps(links)) if links else None
        self.output = bytearray()
        self._values = values

    def defaults(self) -> dict[str, int]:
        return self._values

    def fit(self, controller: Controller) -> None:
        if self.links:
            self.links.fit(controller)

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
        settings = firmware_settings(scenario)
        whole_set(settings)  # which refuses unsound ones
        platform = _VirtualPlatform(to_firmware(settings), plant_links(scenario))
        self.output = platform.output
        self._platform, self._scenario = platform, scenario
        self._power_up()
        self.rig = Rig(scenario)
        self._wires = self.rig.wires()
        self._on_workbench = self._was_cut = False
        self._wiring = workbench.Wiring()
        self._resets = [fault for fault in scenario.faults if fault.kind == "reset"]
        self._frequency = self.device.values["pwm_frequency"] // 1000
        self._periods = 0
        self._address = PythonTarget().compiled_step()
        self._step = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(self._address)

    def _power_up(self) -> None:
        self.device = Device(self._platform.write, "virtual", self._platform)
        self.device.handlers[workbench.WORKBENCH] = self._work
        self._powered = True

    def _work(self, payload: bytes) -> bytes:
        """Do to the plant what a person at its bench would, and read a meter that is true."""
        if wanted := workbench.decode(payload):
            if not self._on_workbench:
                self.rig, self._on_workbench = _bare_rig(self._scenario), True
                self._wires = self.rig.wires(self._scenario)
            for name in ("pv", "wind"):
                volts = getattr(wanted, f"{name}_supply")
                self.rig.feed(name, volts, wanted.shorted_amps if volts else 0)
            self.rig.hold(load_resistance=wanted.load_resistance or math.inf)
            self.rig.wet(wanted.solution, wanted.poured)
            self._wiring = wanted
            if wanted.controller_powered and not self._powered:
                self._power_up()
            self._powered = wanted.controller_powered
        meters = {name: round(self.rig.mean(name), 4) for name in workbench.METERS}
        meters |= {"conductivity": self._wiring.solution, "litres": self._wiring.poured}
        meters["heatsink"] = self.rig.value("heatsink_temperature")
        meters["battery"] = self.rig.value("battery_voltage")
        return json.dumps(meters).encode()

    @property
    def time(self) -> float:
        return self._periods / self._frequency

    def _is_cut(self, seconds: float) -> bool:
        """Whether one of the scenario's resets falls in the coming seconds."""
        cut = any(each.at < self.time + seconds and self.time < each.until for each in self._resets)
        if self._was_cut and not cut and self._powered:
            self._power_up()
        self._was_cut = cut
        return cut

    def advance(self, seconds: float) -> None:
        cut = self._is_cut(seconds)
        device, rig, step = self.device, self.rig, self._step
        shared = np.frombuffer(device.controller.shared, np.int32)
        address = shared.ctypes.data
        readings, outputs = shared[: messages.FAST_SENT], shared[r.PV_DUTY : r.SWITCHES + 1]
        periods_a_step = device.values["pwm_frequency"] // device.values["loop_rate"]
        periods_a_tick = self._frequency * TICK_MS // 1000
        sample = device.capture.armed and device.capture.sample
        period, self._periods = self._periods, self._periods + round(seconds * self._frequency)
        if cut or device.simulating or not self._powered:
            for _ in range(period, self._periods):
                rig.advance(_ALL_OFF)
            return
        while period < self._periods:
            if sample or periods_a_step > 1:
                period += 1
                readings[:] = rig.readings
                rig.advance(outputs.tolist())  # first: a PWM takes a new duty a period later
                if period % periods_a_step == 0:
                    step(address)
                    if sample:
                        sample()
            else:
                run = min(self._periods - period, periods_a_tick - period % periods_a_tick)
                rig.close_loop(self._address, shared, run)
                period += run
            if period % periods_a_tick == 0:
                device.controller.collect()
                device.tick()
                if links := self._platform.links:
                    links.deliver(*self._wires.step(links.fetch()))


def _bare_rig(scenario: Scenario) -> Rig:
    """The scenario's converter, sensors and faults, with only supplies and a resistor to wire."""
    leads = {"pv_supply": 1e-9, "wind_supply": 1e-9, "load_resistance": 1e9}  # 0 V means no supply
    inputs = parse_scenario({"duration": 1, "inputs": leads}).inputs
    return Rig(dataclasses.replace(scenario, inputs=inputs))


def serve(board: VirtualBoard, line: int | Line, finished: Callable[[], bool]) -> None:
    """Run in real time, or as near to it as this machine can. A number is a pseudo-terminal's."""
    if isinstance(line, int):
        line = Descriptor(line)
    due = time.monotonic()
    while not finished():
        if received := line.receive(max(due - time.monotonic(), 0)):
            board.device.receive(received)
        if (now := time.monotonic()) >= due:
            board.advance(_SLICE_S)
            due = max(due + _SLICE_S, now - 10 * _SLICE_S)  # catch up on ten slices at most
        if board.output:
            with contextlib.suppress(BlockingIOError):
                del board.output[: line.send(board.output)]
