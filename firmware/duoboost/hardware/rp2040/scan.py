"""Reading every sensor once in each period, by DMA alone.

The scan is a list of steps, each the copy of one word: move a multiplexer pin, start a conversion,
fetch its result. A DMA channel, paced by a timer, hands the steps one by one to a second channel
that carries them out; a third rewinds the first. The end of the list raises the interrupt.
"""

from array import array

import rp2
from machine import ADC, Pin, mem32
from uctypes import addressof

from duoboost.link.messages import SENSORS
from duoboost.viper import micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_ADC_CS = 0x4004C000
_ADC_RESULT = 0x4004C004
_ADC_START = 0b101  # stay enabled, and convert once
_FIRST_ADC_PIN = 26

_DMA = 0x50000000
_READ_THEN_WRITE_AND_GO = 0x28  # a channel's alias of two registers
_READ_AND_GO = 0x3C
_DMA_TIMER = _DMA + 0x42C
_PACED_BY_TIMER = 0x3E

SET_BITS = 0x2000  # added to a register's address
FORCE_LOW = 2 << 8
_FORCE_HIGH = 3 << 8
_DRIVEN = 3 << 12 | 5

# A conversion takes 2 us, so it is done two steps later. One step lets the multiplexer settle.
_STEP_NANOS = 1100
_MOST_STEPS = 64


def pin_control(pin: int) -> int:
    """The address of the register that gives a pin its function, and can override it."""
    return 0x40014004 + 8 * pin


@micropython.viper
def _write_both(first: ptr32, first_value: int, second: ptr32, second_value: int):  # noqa: ANN202
    first[0] = first_value
    second[0] = second_value


def _groups(board: dict) -> list[tuple[int, list[tuple[int, int]]]]:
    """(multiplexer address or -1, [(slot, ADC pin)]), with the most urgent readings last."""
    groups = {}
    for slot in range(len(SENSORS) - 1, -1, -1):
        if wire := board["sensors"].get(SENSORS[slot]):
            groups.setdefault(wire.get("channel", -1), []).append((slot, wire["pin"]))
    return sorted(groups.items(), key=lambda group: -group[1][-1][0])


class Scan:
    def __init__(self, board: dict, lease: int) -> None:
        """`lease` is the address of a word that the interrupt must clear in every period.

        Each scan ORs that word into the gates' override bits and then sets it. So when the
        interrupt fails to finish, for whatever reason, the next scan takes the gates low.
        """
        self._board = board
        self._lease = lease
        self._channels: tuple = (rp2.DMA(), rp2.DMA(), rp2.DMA())
        self._constants = array("I", bytes(4 * 16))
        self._known: list[int] = []
        self._script = array("I", bytes(8 * _MOST_STEPS))
        for wire in board["sensors"].values():
            ADC(Pin(wire["pin"]))
        for pin in board["multiplexer"]:
            Pin(pin, Pin.OUT, value=0)
        self._needed = len(self._steps(0))

    def fastest_rate(self) -> int:
        return 1_000_000_000 // (self._needed * _STEP_NANOS)

    def _address_of(self, value: int) -> int:
        """Where DMA can read this constant."""
        if value not in self._known:
            self._constants[len(self._known)] = value
            self._known.append(value)
        return addressof(self._constants) + 4 * self._known.index(value)

    def _steps(self, readings: int) -> list:
        """(source, destination), or None for a step that only waits."""
        board, constant = self._board, self._address_of
        groups = _groups(board)
        addresses = [address for address, _ in groups if address >= 0]
        before = addresses[-1] if len(addresses) > 1 else None
        steps: list = []
        for address, sensors in groups:
            if address >= 0:
                changed = -1 if before is None else address ^ before
                for bit, pin in enumerate(board["multiplexer"]):
                    if changed >> bit & 1:
                        level = _FORCE_HIGH if address >> bit & 1 else FORCE_LOW
                        steps.append((constant(level | _DRIVEN), pin_control(pin)))
                before = address
            for slot, pin in sensors:
                start = constant(_ADC_START | (pin - _FIRST_ADC_PIN) << 12)
                steps += [(start, _ADC_CS), None, (_ADC_RESULT, readings + 4 * slot)]

        guard = [(self._lease, pin_control(pin) + SET_BITS) for pin in board["gates"].values()]
        guard.append((constant(FORCE_LOW), self._lease))
        waits = [index for index, step in enumerate(steps) if step is None]
        for index, step in zip(waits[-len(guard) :], guard):
            steps[index] = step
        return steps

    def prepare(self, readings: array, cycles: int, clock_hz: int) -> None:
        """Arrange to fill `readings` every so many cycles, from the moment of `go`."""
        count = min(_MOST_STEPS, cycles * 1000 // (_STEP_NANOS * clock_hz // 1_000_000))
        steps = self._steps(addressof(readings))
        spare = addressof(self._constants) + 4 * (len(self._constants) - 1)
        for index, step in enumerate([None] * (count - len(steps)) + steps):
            self._script[2 * index], self._script[2 * index + 1] = step or (spare, spare)
        self._pace = 2 * count << 16 | cycles

        reader, worker, rewinder = self._channels
        single = {"inc_read": False, "inc_write": False}
        worker.config(count=1, ctrl=worker.pack_ctrl(**single))
        rewinder.config(
            read=self._address_of(addressof(self._script)),
            write=_DMA + 0x40 * reader.channel + _READ_AND_GO,
            count=1,
            ctrl=rewinder.pack_ctrl(**single),
        )
        reader.config(
            read=self._script,
            write=_DMA + 0x40 * worker.channel + _READ_THEN_WRITE_AND_GO,
            count=2 * count,
            ctrl=reader.pack_ctrl(
                treq_sel=_PACED_BY_TIMER,
                ring_sel=True,
                ring_size=3,
                chain_to=rewinder.channel,
                irq_quiet=False,
            ),
            trigger=True,
        )

    def go(self, register: int, value: int) -> None:
        """Begin, and at the same moment write the register that starts the PWM."""
        _write_both(_DMA_TIMER, self._pace, register, value)

    def call(self, handler: "Callable | None") -> None:
        """Name the hard interrupt handler that follows each scan."""
        self._channels[0].irq(handler, hard=True)

    def stop(self) -> None:
        self.call(None)
        mem32[_DMA_TIMER] = 0
        reader, worker, rewinder = self._channels
        for channel in (rewinder, reader, worker):
            channel.active(False)

    def close(self) -> None:
        for channel in self._channels:
            channel.close()
