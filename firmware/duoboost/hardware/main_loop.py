"""The main loop: the serial port, the slow tick, the switched pins and the watchdog."""

import io
import sys
import time

import machine

from duoboost.control.fast import regulator as r
from duoboost.control.readings import TICK_MS
from duoboost.control.safety import faults
from duoboost.hardware.board_platform import BoardPlatform
from duoboost.hardware.front_panel import FrontPanel
from duoboost.hardware.health import GUARDS, HEALTH, Health
from duoboost.hardware.serial_port import SerialPort
from duoboost.link.device import Device

TYPE_CHECKING = False
if TYPE_CHECKING:
    from duoboost.hardware import esp32, rp2040
    from duoboost.hardware.pins import Pins

_IDLE_MS = 5


class MainLoop:
    def __init__(
        self,
        board: dict,
        chip: "rp2040.Chip | esp32.Chip",
        pins: "Pins",
        port: "SerialPort | None" = None,
    ) -> None:
        self._chip = chip
        self._pins = pins
        self._port = port or SerialPort(chip.host_present)  # type: ignore
        self._instruments = None
        if "instruments" in board:
            from duoboost.hardware.instrument_bus import InstrumentBus

            self._instruments = InstrumentBus(board["instruments"], chip)
        self._platform = BoardPlatform(board, chip, self._port)
        self.device = Device(self._port.write, board["name"], self._platform)
        self._health = Health(chip.timing)
        self.device.handlers[HEALTH] = self._health.report
        fitted = pins.gates_blocked()  # the fast loop has not begun
        needed = board["chip"].startswith("esp32")  # a Pico has its DMA watchdog
        self.device.handlers[GUARDS] = lambda _: bytes((fitted, pins.gates_blocked(), needed))
        self._halted = faults.NONE  # or a fault that the fast loop cannot be trusted to act on
        self._capturing = False
        self._due = 0
        self._panel = FrontPanel()
        if self._platform.settings_lost:
            self.device.controller.stop(faults.SETTINGS_REFUSED)
        if hung := chip.reset_by_watchdog():
            self.device.controller.stop(faults.WATCHDOG_RESET)
        if "tracker" in board:
            from duoboost.hardware import flashed_tracker

            chip.set_watchdog(True)
            self.device.tracker = flashed_tracker.load(hung)
            self.device.tracker.attach(self.device.controller, self.device.values)
        self.device.save_new_faults()

    def run(self) -> None:
        """Ends only with an exception: Ctrl-C, or a second failure before the first is cleared."""
        self._chip.set_watchdog(True)
        while True:
            try:
                if self.device.simulating:
                    self._simulate()
                else:
                    self._turn()
            except Exception as error:
                if self._halted:
                    raise
                self._halt(faults.CRASH)
                text = io.StringIO()
                sys.print_exception(error, text)
                self._port.write(text.getvalue().encode())

    def _simulate(self) -> None:
        device, port = self.device, self._port
        self._pins.all_low()
        while ticks := device.tick_frames:
            port.send_all()
            if device.decoder.pending:
                data = port.read_block(device.decoder.wanted(), TICK_MS)
            else:
                data = port.serve_ticks(ticks, TICK_MS)
            if data:
                device.receive(data)

    def _turn(self) -> None:
        device, port, platform = self.device, self._port, self._platform
        controller = device.controller
        self._chip.feed_watchdog()
        if self._halted:
            self._stand_still()
        elif not platform.running:
            self._start()

        wait_ms = time.ticks_diff(self._due, time.ticks_ms()) if platform.running else _IDLE_MS
        if wait_ms <= 0:
            self._slow_tick()
        self._pins.write_switches(controller.shared[r.SWITCHES])
        if data := port.read(max(0, min(wait_ms, _IDLE_MS))):
            device.receive(data)
        if platform.running and device.capture.armed != self._capturing:
            self._capturing = device.capture.armed
            self._chip.feed_capture(device.capture if self._capturing else None)
        port.send()

    def _start(self) -> None:
        device = self.device
        if self._platform.refuse(device.values):  # the board file's defaults may be refused too
            self._halt(faults.SETTINGS_REFUSED)
            return
        self._platform.start(device.controller.shared, device.values)
        self._health.begin()
        self._capturing = False
        self._due = time.ticks_add(time.ticks_ms(), TICK_MS)

    def _slow_tick(self) -> None:
        controller = self.device.controller
        # A late tick is made up for gradually: a short one would have too few readings.
        now_ms, began_us = time.ticks_ms(), time.ticks_us()
        late = min(time.ticks_diff(now_ms, self._due), TICK_MS // 4)
        self._due = time.ticks_add(now_ms, TICK_MS - late)
        self._chip.take_sums(controller.shared, controller.sums)
        instruments = self._instruments.read() if self._instruments else 0
        controller.shared[r.INPUT_SWITCHES] = self._pins.read_switches() | instruments
        if not controller.sums[r.COUNT]:
            self._halt(faults.FAST_LOOP_STALLED)
            return
        self.device.tick()
        self._health.count(controller.sums[r.COUNT], now_ms, began_us)
        self._serve_panel()

    def _serve_panel(self) -> None:
        controller = self.device.controller
        self._pins.light(self._panel.light(controller.fault))
        # The button must not clear `settings_refused`, since the defaults would then run.
        if self._panel.clears(self._pins.pressed()) and not controller.alarms.latched:
            controller.clear_faults()

    def _stand_still(self) -> None:
        """Stay halted until the fault is cleared. If its wait ends first, reset the chip."""
        alarms, now_ms = self.device.controller.alarms, time.ticks_ms()
        if not alarms.holds(self._halted):
            self._halted = faults.NONE
        elif time.ticks_diff(self._due, now_ms) <= 0:
            self._due = time.ticks_add(now_ms, TICK_MS)
            alarms.tick()
            self.device.memory.tick()
            if not alarms.holds(self._halted):
                self.device.memory.save_if_harmless()  # or the wait would be served again
                machine.reset()
            self._serve_panel()

    def _halt(self, code: int) -> None:
        self._platform.stop()
        self._pins.all_low()
        self._halted, self._due = code, time.ticks_ms()
        self.device.controller.stop(code)
        self.device.save_new_faults()
