"""The serial lines from the controller to the plant's battery monitor and drive.

They move once in each slow tick, in Python, beside the compiled plant.
"""

import random
from collections import deque
from typing import Any

import numpy as np

from duoboost_hil.scenario.connections import connected_plant, serial_links, speed_by_link
from duoboost_hil.scenario.definition import Scenario
from duoboost_hil.scenario.faults import Fault
from duoboost_sim import battery, ro
from duoboost_sim.compiled import view_of
from duoboost_sim.devices.drives import Drive
from duoboost_sim.devices.monitors import MONITORS, Battery

STEP = 0.1  # s
_BITS_A_BYTE = 10
_DRIVE_DELAY = 0.03  # s, from the start of a request to that of its reply
_CELL_VOLTS = 3.2  # rated
_CELL_SPREAD = 0.004  # V
_THERMAL_LAG = 3600.0  # s, of cells behind a converter


def _cell(plant: Any, path: str) -> Any:
    return np.atleast_1d(view_of(plant, path)).data


class _Line:
    """Bytes take their time, and frames meet the scenario's faults in both directions."""

    def __init__(self, scenario: Scenario, signal: str, baud: int) -> None:
        self._faults = [fault for fault in scenario.faults if fault.signal == signal]
        self._dice = random.Random(f"{signal} {scenario.seed}")
        self._rate = baud / _BITS_A_BYTE
        self._flying: deque[tuple[float, bytes]] = deque()
        self.active: list[Fault] = []

    def begin(self, time: float) -> None:
        if self._faults:
            self.active = [fault for fault in self._faults if fault.at <= time < fault.until]

    def damaged(self, frame: bytes) -> bytes:
        dice = self._dice
        for fault in self.active if frame else ():
            if fault.kind == "off":
                return b""
            if fault.kind == "corrupted" and dice.random() < fault.value:
                place = dice.randrange(len(frame))
                wrong = bytes([frame[place] ^ dice.randrange(1, 256)])
                frame = (
                    frame[:place] + dice.choice((wrong, wrong, b"", wrong * 2)) + frame[place + 1 :]
                )
        return frame

    def send(self, start: float, frame: bytes) -> None:
        self._flying.append((start, self.damaged(frame)))

    def arrived(self, time: float) -> bytes:
        data, flying = b"", self._flying
        while flying and flying[0][0] < time:
            start, frame = flying.popleft()
            count = int((time - start) * self._rate)
            data += frame[:count]
            if count < len(frame):
                flying.appendleft((time, frame[count:]))
                break
        return data


class _MonitorWire:
    def __init__(self, scenario: Scenario, plant: Any) -> None:
        self._part = part = scenario.plant.battery
        self._monitor = MONITORS[part.gauge]()
        self._line = _Line(scenario, "battery_link", self._monitor.baud)
        names = ("soc", "watts", "barred", "cells.volts", "pack.temperature", "pack.highest_cell")
        names += ("pack.may_charge", "pack.may_discharge")
        self._of = {name: _cell(plant, f"battery.{name}") for name in names}
        self._air, self._amps = (_cell(plant, x) for x in ("sink.air", "battery_amps"))
        self._celsius: float | None = None
        self._last: Battery | None = None

    def _truth(self) -> Battery:
        part, of, count = self._part, self._of, self._part.cells_in_series
        volts = of["cells.volts"][0]
        if part.kind == "converter":
            amps, celsius = of["watts"][0] / max(volts, 1), self._celsius or 0.0
            highest, barred = volts / count + _CELL_SPREAD, of["barred"][0]
            allows = not barred & battery.CHARGE_ENABLE, not barred & battery.DISCHARGE_ENABLE
        else:
            amps, celsius = self._amps[0], of["pack.temperature"][0]
            highest = of["pack.highest_cell"][0]
            allows = bool(of["pack.may_charge"][0]), bool(of["pack.may_discharge"][0])
        cells = (highest, *[(volts - highest) / max(count - 1, 1)] * (count - 1))
        amp_hours = part.capacity / (count * _CELL_VOLTS)
        return Battery(of["soc"][0], volts, amps, celsius, cells, amp_hours, *allows)

    def _reported(self) -> Battery:
        found = self._truth()
        for fault in self._line.active:
            if fault.kind == "stuck":
                found = self._last or found
            elif fault.kind == "zero":  # a Victron has lost its count, and the others read 0 V
                volts = found.volts * (self._part.gauge == "vedirect")
                found = found._replace(charge=None, volts=volts)
            elif fault.kind == "offset":
                found = found._replace(charge=min(max((found.charge or 0) + fault.value, 0), 1))
        self._last = found
        return found

    def _protect(self) -> None:
        """Behind a converter the cells follow the air. A BMS then opens in frost and in heat."""
        air = self._air[0]
        before = air if self._celsius is None else self._celsius
        self._celsius = celsius = before + (air - before) * STEP / _THERMAL_LAG
        if self._part.gauge != "vedirect":
            barred = battery.CHARGE_ENABLE * (not 0 < celsius < 50)
            self._of["barred"][0] = barred | battery.DISCHARGE_ENABLE * (not -20 < celsius < 60)

    def step(self, time: float, sent: bytes) -> bytes:
        line = self._line
        line.begin(time)
        if self._part.kind == "converter":
            self._protect()
        if self._monitor.talk(line.damaged(sent), time):
            for delay, frame in self._monitor.frames(self._reported()):
                line.send(time + delay, frame)
        return line.arrived(time + STEP)


class _DriveWire:
    def __init__(self, scenario: Scenario, plant: Any, mains: bool) -> None:
        part, self._mains = scenario.plant.ro, mains
        self.drive = Drive(part.drive, part.drive_timeout)
        self._line = _Line(scenario, "drive_link", self.drive.make.baud)
        self._faults = [fault for fault in scenario.faults if fault.signal == "drive"]
        self._by_link = speed_by_link(connected_plant(scenario))
        self._least_volts = 0.6 * (
            part.drive_trip or scenario.plant.bus.voltage
        )  # for its controls
        names = ("ro.commanded", "ro.halted", "ro.tripped", "ro.ramped", "bus_volts", "switches")
        self._of = [_cell(plant, name) for name in (*names, "load_connected")]
        self._of[1][0] = True

    def step(self, time: float, sent: bytes) -> bytes:
        commanded, halted, tripped, ramped, bus, switches, connected = self._of
        drive, line = self.drive, self._line
        cause = "undervoltage" if tripped[0] > 0 else ""
        for fault in self._faults:
            cause = fault.kind if fault.at <= time < fault.until else cause
        powered = self._mains or (bool(connected[0]) and bus[0] > self._least_volts)
        drive.follow(time, powered, bool(switches[0] & ro.RUN_CONTACT), ramped[0], cause)
        line.begin(time)
        if reply := drive.answer(line.damaged(sent)):
            line.send(time + _DRIVE_DELAY, reply)
        halted[0] = not drive.running
        commanded[0] = drive.reference if self._by_link else -1.0
        return line.arrived(time + STEP)


class Wires:
    def __init__(self, scenario: Scenario, bench: Any, mains: bool = False) -> None:
        """`bench` is the record of either rate. With `mains`, the drive needs no bus."""
        monitor, drive = serial_links(connected_plant(scenario))
        self._monitor = _MonitorWire(scenario, bench.plant) if monitor else None
        self._drive = _DriveWire(scenario, bench.plant, mains) if drive else None
        self._steps = 0

    def step(self, sent: tuple[bytes, bytes]) -> tuple[bytes, bytes]:
        """Take what the controller has just sent on each. Returns what its next tick will find."""
        self._steps += 1
        time = self._steps * STEP
        return (
            self._monitor.step(time, sent[0]) if self._monitor else b"",
            self._drive.step(time, sent[1]) if self._drive else b"",
        )
