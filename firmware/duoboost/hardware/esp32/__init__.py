"""The ESP32 and ESP32-S3, whose timers can only queue a call for the interpreter.

This has been compiled for both chips and run against stand-ins for `machine`, never on a chip.
"""

# The type stubs are the RP2040's, which lack read_uv, hold and invert.
# pyright: reportAttributeAccessIssue=false, reportCallIssue=false

import time

import machine
from machine import ADC, PWM, Pin, Timer

from duoboost.control.fast import regulator as r
from duoboost.hardware.description import DUMP_FREQUENCY
from duoboost.link.capture import Capture, record
from duoboost.link.messages import SENSORS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

FASTEST_RATE = 1000
WATCHDOG_MS = 2000
_WATCHDOG_OFF_MS = 24 * 3600 * 1000  # it cannot be stopped, only stretched
_FULL_SCALE_MILLIVOLTS = 2450  # the end of the ADC's linear range
_EVERY_TICK = r.OUTPUT_CURRENT + 1  # the later sensors take turns


class Chip:
    def __init__(self, board: dict) -> None:
        gates, outputs = board["gates"], board["outputs"]
        self._pins = (gates["pv"], gates["wind"], outputs.get("speed"), outputs.get("dump"))
        self._select = [Pin(pin, Pin.OUT, value=0) for pin in board["multiplexer"]]
        self._address = 0
        sensors = []
        for slot, name in enumerate(SENSORS):
            if wire := board["sensors"].get(name):
                adc = ADC(Pin(wire["pin"]), atten=ADC.ATTN_11DB)
                sensors.append((slot, wire.get("channel", -1), adc.read_uv))
        urgent = [sensor for sensor in sensors if sensor[0] < _EVERY_TICK]
        urgent.reverse()  # the bus last, so that its reading is the freshest
        self._rounds = [[sensor] + urgent for sensor in sensors if sensor[0] >= _EVERY_TICK]
        self._round = 0
        self._pwms: list = []
        self._capture: Capture | None = None
        self._timer = Timer(0)
        self._watchdog = None

    def refuse(self, pwm_frequency: int, loop_rate: int) -> str:
        if loop_rate <= FASTEST_RATE:
            return ""
        return "an ESP32 cannot keep a loop_rate above %d Hz. Lower it, and kp." % FASTEST_RATE

    def start(self, shared: "array", pwm_frequency: int, loop_rate: int) -> None:
        self.stop()
        self._shared = shared
        for sensors in self._rounds:
            self._sample(sensors)
        # MicroPython cannot shift a channel's phase. Inverting the wind gate's moves its pulse to
        # the end of the period, so the two overlap only when their duties add up to more than 1.
        # An inverted channel is high until its first duty is latched, so its pad is held meanwhile.
        pv, wind, speed, dump = self._pins
        held = Pin(wind, Pin.OUT, value=0, hold=True)
        self._pwms = [
            PWM(Pin(pv), freq=pwm_frequency, duty_u16=0),
            PWM(held, freq=pwm_frequency, duty_u16=r.FULL, invert=True),
            None if speed is None else PWM(Pin(speed), freq=pwm_frequency, duty_u16=0),
            None if dump is None else PWM(Pin(dump), freq=DUMP_FREQUENCY, duty_u16=0),
        ]
        time.sleep_ms(2)
        held.init(hold=False)
        self._timer.init(mode=Timer.PERIODIC, freq=loop_rate, callback=self._tick)

    def _sample(self, sensors: list) -> None:
        shared = self._shared
        for slot, address, read_microvolts in sensors:
            if address >= 0 and address != self._address:
                self._address = address
                for pin in self._select:
                    pin.value(address & 1)
                    address >>= 1
            counts = read_microvolts() // 100 * 4095 // (_FULL_SCALE_MILLIVOLTS * 10)
            shared[slot] = counts if counts < 4095 else 4095

    def _tick(self, _: object) -> None:
        if not self._pwms:  # it was queued before a stop
            return
        try:
            shared = self._shared
            self._round = (self._round + 1) % len(self._rounds)
            self._sample(self._rounds[self._round])
            r.step(shared)
            pv, wind, speed, dump = self._pwms
            pv.duty_u16(shared[r.PV_DUTY])
            wind.duty_u16(r.FULL - shared[r.WIND_DUTY])
            if speed:
                speed.duty_u16(shared[r.SPEED])
            if dump:
                dump.duty_u16(r.FULL - shared[r.DUMP])
            if self._capture:
                record(self._capture.words, shared, self._capture.pieces)
        except BaseException:  # the scheduler would print it and carry on, with the PWM running
            self.stop()
            raise

    def stop(self) -> None:
        """Take the gates, the speed reference and the dump pin low, and end the fast loop."""
        pwms, self._pwms, self._capture = self._pwms, [], None
        self._timer.deinit()
        # deinit() can freeze a pin, high or low, so the pins are taken from the PWM first.
        for pin in self._pins:
            if pin is not None:
                Pin(pin, Pin.OUT, value=0)
        for pwm in pwms:
            if pwm:
                pwm.deinit()

    def close(self) -> None:
        self.set_watchdog(False)

    def feed_capture(self, capture: "Capture | None") -> None:
        self._capture = capture

    def take_sums(self, shared: "array", sums: "array") -> None:
        r.take_sums(shared, sums)  # a queued call cannot start inside viper code

    def host_present(self) -> bool:
        return True  # a UART sends whether or not anything listens

    def set_watchdog(self, on: bool) -> None:
        self._watchdog = machine.WDT(timeout=WATCHDOG_MS if on else _WATCHDOG_OFF_MS)

    def feed_watchdog(self) -> None:
        if self._watchdog:
            self._watchdog.feed()

    def reset_by_watchdog(self) -> bool:
        return machine.reset_cause() == machine.WDT_RESET
