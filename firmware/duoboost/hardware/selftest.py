"""What `duoboost board selftest` measures on any chip. The host judges it.

The firmware never imports this. The host does, at the REPL, with the converter stopped.
"""

import json
import os
import sys
import time

import machine
from machine import ADC, Pin

from duoboost.control.fast import fixed_point
from duoboost.hardware import description
from duoboost.hardware.pins import Pins

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

VERSION = 1
SAMPLES = 128

_WATCHDOG_MS = 1000
_LIVE_INPUT_MILLIVOLTS = 2000
_LIVE_BUS_MILLIVOLTS = 10_000
_ESP32_FULL_MICROVOLTS = 2_450_000
_ESP32_DEAD_MICROVOLTS = 160_000  # its driver gives about 142 mV for anything lower
_SCRATCH_FILE = "/selftest.tmp"
_GUARD_WAIT_MS = 5


class Live(Exception):
    """A sensor shows voltage, so no gate was pulsed."""


def spread(samples: list[int]) -> tuple[float, float]:
    """The mean, and the RMS about it."""
    count, total = len(samples), sum(samples)
    squares = sum([sample * sample for sample in samples])
    return total / count, (count * squares - total * total) ** 0.5 / count


class SelfTest:
    def __init__(self, values: dict[str, int], inputs: list[str]) -> None:
        """`values` are the board's settings. An input that is not in `inputs` is left alone."""
        self.board = board = description.read()
        description.check_machine(board)
        Pins(board)  # every output low
        self.values = values
        self.gates = {name: board["gates"][name] for name in inputs}
        absent = [name for name in board["gates"] if name not in inputs]
        self.sensors = [name for name in board["sensors"] if name.split("_")[0] not in absent]

    def about(self) -> dict:
        return {
            "board": self.board,
            "micropython": sys.version,
            "machine": sys.implementation._machine,
            "clock": machine.freq(),
        }

    def read(self, sensor: str, count: int, pulled_up: bool = False) -> list[int]:
        """Counts through MicroPython's own driver, long after the multiplexer has moved."""
        wire = self.board["sensors"][sensor]
        for bit, pin in enumerate(self.board["multiplexer"]):
            Pin(pin, Pin.OUT, value=wire.get("channel", 0) >> bit & 1)
        if self.board["chip"].startswith("esp32"):
            return _read_esp32(wire["pin"], count)
        adc = ADC(Pin(wire["pin"]))
        if pulled_up:
            Pin(wire["pin"], Pin.IN, Pin.PULL_UP)
        time.sleep_ms(3)
        samples = [adc.read_u16() >> 4 for _ in range(count)]
        ADC(Pin(wire["pin"]))  # which takes the pull-up off
        return samples

    def plain(self) -> dict:
        return {name: spread(self.read(name, SAMPLES)) for name in self.sensors}

    def refuse_if_live(self, read: "Callable[[str], list[int]] | None" = None) -> None:
        """`read(sensor)` gives some counts; by default the driver's."""
        live = []
        for name in self.sensors:
            if name.endswith("_voltage"):
                an_input = name[: -len("_voltage")] in self.gates
                level = _LIVE_INPUT_MILLIVOLTS if an_input else _LIVE_BUS_MILLIVOLTS
                samples = read(name) if read else self.read(name, 8)
                if sum(samples) > len(samples) * fixed_point.reading(self.values, name, level):
                    live.append(name)
        if live:
            raise Live(" ".join(live))

    def pull_downs(self) -> dict:
        """Whether each gate pin stays low against the chip's own pull-up, of 32 to 86 kΩ."""
        held = {}
        for name, number in self.gates.items():
            self.refuse_if_live()
            pin = Pin(number)
            pin.init(Pin.IN, Pin.PULL_UP)
            time.sleep_us(20)
            held[name] = not pin.value()
            pin.init(Pin.OUT, None, value=0)  # type: ignore  # None takes the pull-up off
        return held

    def select_lines(self) -> list:
        """For each of the multiplexer's addresses, the one that its pins really show."""
        pins = [Pin(number, Pin.OUT, value=0) for number in self.board["multiplexer"]]
        shown = []
        for address in range(1 << len(pins)):
            for bit, pin in enumerate(pins):
                pin.value(address >> bit & 1)
            shown.append(sum([pin.value() << bit for bit, pin in enumerate(pins)]))
        for pin in pins:
            pin.value(0)
        return shown

    def guards(self) -> dict:
        """Microseconds for which one edge of the heartbeat enables the gates, which stay low."""
        outputs, inputs = self.board["outputs"], self.board["inputs"]
        if "heartbeat" not in outputs or "gate_fault" not in inputs:
            return {}
        beat = Pin(outputs["heartbeat"], Pin.OUT, value=0)
        enabled = Pin(inputs["gate_fault"], Pin.IN, Pin.PULL_UP)

        def hold(level: int) -> int:
            time.sleep_ms(_GUARD_WAIT_MS)
            beat.value(level)
            micros = machine.time_pulse_us(enabled, 1, 1000 * _GUARD_WAIT_MS)
            return {-2: 0, -1: 1000 * _GUARD_WAIT_MS}.get(micros, micros)  # never began, or ended

        time.sleep_ms(_GUARD_WAIT_MS)
        found = {"at_rest": enabled.value(), "rising": hold(1), "falling": hold(0)}
        if "guard_test" in outputs:
            test = Pin(outputs["guard_test"], Pin.OUT, value=1)
            found["tripped"] = max(hold(1), hold(0))
            test.value(0)
            found["released"] = max(hold(1), hold(0))
        return found

    def battery_link(self) -> dict:
        return self._link("battery")

    def drive_link(self) -> dict:
        return self._link("drive")

    def _link(self, name: str) -> dict:
        from duoboost.hardware import link_test

        return link_test.measure(name, self.board["links"][name])

    def flash(self) -> dict:
        block = bytes([index * 73 & 255 for index in range(256)]) * 16
        began = time.ticks_ms()
        try:
            with open(_SCRATCH_FILE, "wb") as file:
                file.write(block)
            took = time.ticks_diff(time.ticks_ms(), began)
            with open(_SCRATCH_FILE, "rb") as file:
                same = file.read() == block
        finally:
            try:
                os.remove(_SCRATCH_FILE)
            except OSError:
                pass
        room = os.statvfs("/")
        return {"same": same, "milliseconds": took, "free": room[0] * room[3]}

    def starve_watchdog(self) -> None:
        """Print the elapsed milliseconds until the watchdog resets the chip. Reset it after 2 s."""
        machine.WDT(timeout=_WATCHDOG_MS)
        began = time.ticks_ms()
        while (elapsed := time.ticks_diff(time.ticks_ms(), began)) < 2 * _WATCHDOG_MS:
            print("unfed %d;" % elapsed)
            time.sleep_ms(20)
        machine.reset()

    def answer(self, measurement: str) -> None:
        """Print one of the measurements above, or why there is none, as JSON."""
        try:
            found = {"found": getattr(self, measurement)()}
        except Live as live:
            found = {"live": str(live).split()}
        except Exception as error:
            found = {"error": repr(error)}
        print(json.dumps(found))


def _read_esp32(pin: int, count: int) -> list[int]:
    adc = ADC(Pin(pin), atten=ADC.ATTN_11DB)  # type: ignore
    time.sleep_ms(3)
    microvolts = [adc.read_uv() for _ in range(count)]  # type: ignore
    if sum(microvolts) < count * _ESP32_DEAD_MICROVOLTS:
        return [0] * count
    return [each * 4095 // _ESP32_FULL_MICROVOLTS for each in microvolts]
