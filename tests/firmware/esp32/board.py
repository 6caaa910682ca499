"""An ESP32 board on the simulated plant. The whole firmware runs on it, from `startup.run`."""

import bisect
import functools
import json
import threading

from duoboost.control.fast.regulator import FULL
from duoboost.control.safety.faults import NAMES
from duoboost.hardware.description import SWITCH_NAMES
from duoboost.hardware.storage import VERSION, _check
from duoboost.link.messages import SENSORS
from duoboost_hil.boards.board_file import load_board
from duoboost_hil.client.link import Link
from duoboost_hil.client.remote import Remote
from duoboost_hil.client.setting_values import to_firmware
from duoboost_hil.rig import Rig
from duoboost_hil.scenario.commissioning import firmware_settings
from tests.emulator.setups import scenario
from tests.firmware.esp32 import adc
from tests.firmware.esp32.interpreter import Cpu, Heap, Interpreter
from tests.firmware.esp32.serial_line import Stdio, Usb
from tests.firmware.esp32.silicon import BYTE_MICROS, Reset, Silicon

BOARDS = ("esp32", "esp32-s3")
# The emulated Pico takes 2.6 million cycles to collect this firmware's heap: so long at 240 MHz.
COLLECTION_MICROS = 10_800
FREE_HEAP = {"esp32": 24_000, "esp32s3": 140_000}
GUARD_MICROS = 1350  # from the heartbeat's last edge until the gates are blocked, at the least

_HALF_PERIOD = 1e6 / 18_000 / 2
_BOOT_MICROS = 300_000
_FROM_THE_BOARD = ("loop_rate", "adc_dead_zone", "adc_offset")


class Wiring:
    """What the pins are joined to. It steps the plant once for each PWM period."""

    def __init__(self, description, rig, millivolts, guards):
        self._description, self.rig, self.guards = description, rig, guards
        self.silicon, self.millivolts = None, millivolts
        self.codes = [  # for each of the plant's counts, which are of 2450 mV
            max(bisect.bisect_right(millivolts, count * 2450 / 4095) - 1, 0)
            for count in range(4096)
        ]
        self.codes[0] = 0
        self._sensors = {
            (wire["pin"], wire.get("channel")): SENSORS.index(name)
            for name, wire in description["sensors"].items()
        }
        outputs = description["outputs"]
        self._gates = [description["gates"][name] for name in ("pv", "wind")]
        self._switches = [outputs.get(name) for name in SWITCH_NAMES]
        self._speed, self._dump = outputs["speed"], outputs["dump"]
        self._heartbeat = outputs.get("heartbeat")
        self._guard_test = outputs.get("guard_test")
        self._fault_pin = description["inputs"].get("gate_fault")
        self._address, self._halves, self._beat_at = 0, 0, -1e9
        self.next_event = 0.0
        self.fault_pulled_low = False  # as by a guard, but with the gates' wires left alone
        self.duties, self.instrument_codes = [0.0, 0.0], [0, 0, 0, 0]
        self.bus, self.gated = [], []  # for each period: volts, and whether a gate had a pulse

    def _blocked(self):
        silent = self.silicon.now - self._beat_at > GUARD_MICROS
        return self.guards and (silent or self.silicon.levels.get(self._guard_test))

    def input_level(self, pin):
        if pin != self._fault_pin:
            return 0  # its contact is closed
        return int(pin in self.silicon.pulled_up and not (self.fault_pulled_low or self._blocked()))

    def pin_moved(self, pin):
        select = self._description["multiplexer"]
        if pin == self._heartbeat:
            self._beat_at = self.silicon.now
        elif pin in select:
            self._address ^= 1 << select.index(pin)

    def pins_let_go(self):
        levels, select = self.silicon.levels, self._description["multiplexer"]
        self._address = sum(levels.get(pin, 0) << bit for bit, pin in enumerate(select))

    def word(self):
        """Of the plant's slow inputs."""
        word = int(self.rig.readings[-1])
        self.instrument_codes[word >> 12 & 3] = max((word >> 14) - 1, 0)
        return word

    def code_on(self, pin):
        sensors = self._sensors
        slot = sensors[pin, None] if (pin, None) in sensors else sensors[pin, self._address]
        return self.codes[self.rig.readings[slot]]

    def run_to(self, now):
        """A gate takes up its duty as its period begins. No pulse is cut short."""
        silicon, duties = self.silicon, self.duties
        while self.next_event <= now:
            gate = self._halves % 2
            if not gate:
                levels, share = silicon.levels, silicon.share
                switches = sum([levels.get(pin, 0) << n for n, pin in enumerate(self._switches)])
                shares = (*duties, share(self._speed), 1 - share(self._dump))
                self.rig.advance([int(x * FULL) for x in shares] + [switches])
                self.bus.append(self.rig.value("bus_voltage"))
                self.gated.append(any(duties))
            blocked = self.guards and self.next_event - self._beat_at > GUARD_MICROS
            duties[gate] = 0.0 if blocked else silicon.share(self._gates[gate])
            self._halves += 1
            self.next_event += _HALF_PERIOD


def _record(value):
    body = json.dumps(value).encode()
    return f"{VERSION} 1 {_check(VERSION, 1, body)}\n".encode() + body


class Board:
    """Virtual time passes only in `run` and while `remote` waits. It is also the host's port."""

    def __init__(self, name, plant, *, stored=None, guards=False, usb=True, seed=0, **changes):
        """`plant` is a scenario's [inputs] and later tables. `stored` goes over its settings."""
        description = changes.get("description") or load_board(name).description()
        self.description, chip = description, description["chip"]
        dead_zone = 0.142 if chip == "esp32" else 0.03
        self.scenario = scenario(
            f'rate = "fast"\nduration = 60\nseed = {seed}\n[inputs]\n{plant}\n'
            f'[plant.adc]\nchip = "esp32"\ndead_zone = {dead_zone}\n'
        )
        chosen = firmware_settings(self.scenario).items()
        chosen = {key: value for key, value in chosen if key not in _FROM_THE_BOARD}
        self.files = {"/board.json": json.dumps(description).encode()}
        if changes.get("commissioned", True):
            self.files["/settings.a"] = _record(to_firmware(chosen | (stored or {})))

        usual = adc.with_reference(-9) if chip == "esp32" else adc.s3(110)
        fuses, millivolts = changes.get("calibration", usual)
        self.wiring = Wiring(description, Rig(self.scenario), millivolts, guards)
        self.silicon = self.wiring.silicon = Silicon(chip, self.wiring, fuses)
        self.usb = Usb(self.silicon, usb) if chip == "esp32s3" else None
        self._over_usb = bool(self.usb and usb)
        self._seed, self._rtc_memory = seed, bytearray()
        self._free = changes.get("free_heap", FREE_HEAP[chip])
        self._collection = changes.get("collection_micros", COLLECTION_MICROS)
        self.resets, self.at_repl, self._typed = [], False, ""
        self.timeout, self._received = 0.05, bytearray()
        self.link = Link(self, name, patience=60)

        self._until, self._deed, self._error, self._closed = 0.0, None, None, False
        self._go, self._stopped = threading.Semaphore(0), threading.Semaphore(0)
        self._thread = threading.Thread(target=self._live, daemon=True)
        self._thread.start()
        self._stopped.acquire()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._closed = self.silicon.dead = True
        self._go.release()
        self._thread.join()

    def _live(self):
        try:
            while not self._closed:
                try:
                    self._start()
                except Reset:
                    self.resets.append(self.silicon.cause)
        except BaseException as error:
            self._error = error
        self._stopped.release()

    def _start(self):
        self.silicon.dead = self.at_repl = False
        self.wiring.pins_let_go()
        self.cpu = cpu = Cpu(self.silicon, self._seed, self._hand_over)
        self.heap = Heap(cpu, self._free, self._collection)
        self.stdio = Stdio(cpu, self.usb)
        chip, parts = self.description["chip"], (self.heap, self.stdio, self.files)
        self.interpreter = Interpreter(chip, cpu, *parts, self._rtc_memory)
        cpu.compute(1)
        cpu.sleep(_BOOT_MICROS if self.resets else 0)
        self.interpreter.load("duoboost.hardware.startup").run()
        self.at_repl, names = True, {"__builtins__": self.interpreter.builtins}
        while True:
            if self._typed:
                try:
                    exec(self._typed, names)
                finally:
                    self._typed = ""
            cpu.sleep(1000)

    def _hand_over(self, cpu):
        if self.silicon.now >= self._until and not self._closed:
            self._stopped.release()
            self._go.acquire()
            deed, self._deed = self._deed, None
            if deed:
                deed()

    def run(self, seconds, first=None):
        """`first` is done by the firmware's thread, between two of its bytecodes."""
        self._until, self._deed = self.silicon.now + 1e6 * seconds, first
        self._go.release()
        self._stopped.acquire()
        if self._error:
            raise self._error

    def type_at_repl(self, code):
        """Returns what it printed."""
        printed, self._typed = self.interpreter.printed, code
        printed.clear()
        while self._typed:
            self.run(0.01)
        return printed

    def wait_idle(self, seconds):
        """So long in one stride, with the plant standing still. Only while no tick is due."""

        def stride():
            assert not self.cpu.period
            self.wiring.next_event += 1e6 * seconds
            self.silicon.advance(1e6 * seconds)

        self.run(seconds + 0.05, stride)

    @functools.cached_property
    def remote(self):
        return Remote(self.link)

    @property
    def controller(self):
        return self.interpreter.device.controller

    @property
    def faults(self):
        return [NAMES[code] for code, _ in self.controller.alarms.log]

    def bus(self, seconds):
        """The lowest and highest volts in so many of the last seconds."""
        volts = self.wiring.bus[-round(18_000 * seconds) :]
        return min(volts), max(volts)

    def switched(self, seconds):
        return any(self.wiring.gated[-round(18_000 * seconds) :])

    @property
    def in_waiting(self):
        sent, now = self.silicon.uart_sent, self.silicon.now
        gone = bisect.bisect(sent, (now, 256))
        if self._over_usb:
            self.usb.run()
            self._received += self.usb.received
            self.usb.received.clear()
        else:
            self._received += bytes(byte for _, byte in sent[:gone])
        del sent[:gone]
        return len(self._received)

    def read(self, size):
        until = self.silicon.now + 1e6 * self.timeout
        while self.in_waiting < size and self.silicon.now < until:
            self.run(0.002)
        data = bytes(self._received[:size])
        del self._received[:size]
        return data

    def write(self, data):
        gap = 1 if self._over_usb else BYTE_MICROS
        now = max([self.silicon.now, *(when for when, _ in self.stdio.coming)])
        self.stdio.coming += [(now + gap * (n + 1), byte) for n, byte in enumerate(data)]

    def close(self):
        pass
