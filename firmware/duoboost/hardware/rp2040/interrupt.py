"""The hard interrupt: run the regulator on the new readings, and write the PWM registers."""

from array import array

from machine import disable_irq, enable_irq
from uctypes import addressof

from duoboost.control.fast import regulator as r
from duoboost.link.capture import Capture, record
from duoboost.viper import const, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    ptr16 = ptr32

# Slots of `_wires`, which tells the handler where everything is.
_OUTPUTS = const(0)
_SCALE = const(1)
_PV_LEVEL = const(2)
_WIND_LEVEL = const(3)
_SPEED_LEVEL = const(4)
_DUMP_LEVEL = const(5)
_PV_CONTROL = const(6)
_WIND_CONTROL = const(7)
_LEASE = const(8)
_NOWHERE = const(9)

# Values of a pin's control register.
SWITCHING = const(4)
HELD_LOW = const(SWITCHING | 2 << 8)

_wires = array("I", bytes(4 * (_NOWHERE + 1)))
LEASE = addressof(_wires) + 4 * _LEASE
NOWHERE = addressof(_wires) + 4 * _NOWHERE  # for an output that the board does not have


def connect(shared: array, period: int, levels: list[int], controls: list[int]) -> None:
    """Give the addresses of the four compare registers and of the two gates' pin controls."""
    assert (r.WIND_DUTY, r.SPEED, r.DUMP) == (r.PV_DUTY + 1, r.PV_DUTY + 2, r.PV_DUTY + 3)
    outputs = addressof(shared) + 4 * r.PV_DUTY
    for slot, word in enumerate([outputs, period + 1] + levels + controls):
        _wires[slot] = word


def make_handler(shared: array, capture: "Capture | None") -> "Callable":
    """A closure over plain addresses: viper pays dearly for a global name or an array's buffer."""
    step, readings, wires = r.step, addressof(shared), addressof(_wires)

    @micropython.viper
    def handler(_):  # noqa: ANN001, ANN202 (viper reads annotations as machine types)
        step(readings)
        w = ptr32(int(wires))
        out = ptr32(w[_OUTPUTS])

        # A new level waits for the next period, so a duty of zero also cuts the pulse in progress.
        # A 16-bit write fills both halves of a register, and so serves either pin of a slice.
        x = out[0]
        ptr32(w[_PV_CONTROL])[0] = SWITCHING if x else HELD_LOW
        ptr16(w[_PV_LEVEL])[0] = x * w[_SCALE] >> 16
        x = out[1]
        ptr32(w[_WIND_CONTROL])[0] = SWITCHING if x else HELD_LOW
        ptr16(w[_WIND_LEVEL])[0] = x * w[_SCALE] >> 16
        ptr16(w[_SPEED_LEVEL])[0] = out[2] * w[_SCALE] >> 16
        ptr16(w[_DUMP_LEVEL])[0] = (65535 - out[3]) * w[_SCALE] >> 16
        w[_LEASE] = 0

    return handler if capture is None else _recording(handler, capture, readings)


def _recording(handler: "Callable", capture: Capture, readings: int) -> "Callable":
    # A closure of over five names and arguments would allocate at each call.
    words, pieces = addressof(capture.words), capture.pieces

    @micropython.viper
    def both(channel):  # noqa: ANN001, ANN202
        handler(channel)
        record(words, readings, pieces)

    return both


@micropython.viper
def take_sums(shared, sums):  # noqa: ANN001, ANN201
    """Names are looked up first: from bytecode, interrupts would be off for most of a period."""
    take, enable = r.take_sums, enable_irq
    state = disable_irq()
    take(shared, sums)
    enable(state)
