"""A triggered recording of the fast loop, like an oscilloscope's single shot.

A row is the mean of 2**shift ticks: eight 15-bit values, two to a word. The ring of rows exists
only while a host wants a capture, and is made of small pieces, because a heap that has been in use
may have no gap for the whole.
"""

import struct
from array import array

from duoboost.control.fast import regulator as r
from duoboost.link.messages import SENSORS, Refusal
from duoboost.viper import const, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

ARM = 0x32  # payload: ARM_FORMAT
POLL = 0x33  # reply: the phase
READ = 0x34  # payload: the first row wanted, in two bytes; reply: up to ROWS_A_REPLY rows
RELEASE = 0x35

ARM_FORMAT = "<HHBBBH"  # rows, rows before the trigger, shift, trigger, channel, level
CHANNELS = SENSORS[:6] + ("pv_duty", "wind_duty")
MAX_ROWS = 1500  # 24 kB of heap
MAX_SHIFT = 8
ROWS_A_REPLY = 15
LEASE_TICKS = 100  # a capture that no host asks about for this long is released

# Phases.
IDLE = const(0)
DONE = const(1)
FILLING = const(2)
WAITING = const(3)
TRIGGERED = const(4)

# Triggers.
FORCED = const(0)
RISING = const(1)
FALLING = const(2)
ON_FAULT = const(3)
ON_SETTINGS = const(4)
_CHANGING = const(5)  # ON_SETTINGS, while new settings are being loaded

# The recorder's words. The first eight are the sums of the row in progress.
_PHASE = const(8)
_TICKS_LEFT = const(9)
_ROWS_LEFT = const(10)  # of this phase
_NEXT_ROW = const(11)
_ROWS = const(12)
_SHIFT = const(13)
_ROWS_AFTER = const(14)
_TRIGGER = const(15)
_LEVEL = const(16)
_LAST = const(17)
# Slots of the fast loop's array. Here they cost a load; as globals they would cost a look-up.
_WATCHED = const(18)  # four
_DUTY = const(22)
_SIZE = const(23)

_PIECE_SHIFT = const(5)
_PIECE_ROWS = const(1 << _PIECE_SHIFT)
MAX_PIECES = (MAX_ROWS + _PIECE_ROWS - 1) // _PIECE_ROWS

_CHANNEL_SLOTS = (0, 1, 2, 3, 4, 5, r.PV_DUTY, r.WIND_DUTY)


@micropython.viper
def record(w: ptr32, s: ptr32, pieces):  # noqa: ANN001, ANN201 (viper's types only)
    """Take one tick of the shared array `s`. It allocates nothing, and is idle unless armed."""
    x = w[_PHASE]
    if x < FILLING:
        return
    w[0] = w[0] + s[0]
    w[1] = w[1] + s[1]
    w[2] = w[2] + s[2]
    w[3] = w[3] + s[3]
    w[4] = w[4] + s[4]
    w[5] = w[5] + s[5]
    x = w[_DUTY]
    w[6] = w[6] + s[x]
    w[7] = w[7] + s[x + 1]

    if w[_PHASE] != TRIGGERED:
        trigger = w[_TRIGGER]
        x = s[w[_WATCHED]]
        last = w[_LAST]
        hit = trigger == FORCED
        if trigger == RISING:
            if last <= w[_LEVEL]:
                hit = x > w[_LEVEL]
        elif trigger == FALLING:
            if last >= w[_LEVEL]:
                hit = x < w[_LEVEL]
        elif trigger == ON_FAULT:
            # A new trip of the fast loop, or a new fault code.
            fault = s[w[_WATCHED + 1]]
            hit = x & (last ^ 0xFF) != 0
            if fault:  # noqa: SIM102 (viper cannot join an int and a bool with `and`)
                if fault != last >> 8:
                    hit = True
            x |= fault << 8
        elif trigger >= ON_SETTINGS:
            x ^= s[w[_WATCHED + 1]] ^ s[w[_WATCHED + 2]] ^ s[w[_WATCHED + 3]]
            if trigger == _CHANGING:
                hit = x != last
        w[_LAST] = x
        if hit and w[_PHASE] == WAITING:
            w[_PHASE] = TRIGGERED
            w[_ROWS_LEFT] = w[_ROWS_AFTER]

    x = w[_TICKS_LEFT] - 1
    if x:
        w[_TICKS_LEFT] = x
        return
    shift = w[_SHIFT]
    w[_TICKS_LEFT] = 1 << shift

    # Readings gain three fraction bits and duties lose one bit.
    x = w[_NEXT_ROW]
    w[_NEXT_ROW] = x + 1 if x + 1 < w[_ROWS] else 0
    piece = ptr32(pieces[x >> _PIECE_SHIFT])
    x = (x & (_PIECE_ROWS - 1)) << 2
    piece[x] = (w[0] << 3 >> shift) | (w[1] << 3 >> shift << 16)
    piece[x + 1] = (w[2] << 3 >> shift) | (w[3] << 3 >> shift << 16)
    piece[x + 2] = (w[4] << 3 >> shift) | (w[5] << 3 >> shift << 16)
    piece[x + 3] = (w[6] >> 1 >> shift) | (w[7] >> 1 >> shift << 16)
    w[0] = w[1] = w[2] = w[3] = w[4] = w[5] = w[6] = w[7] = 0

    if w[_PHASE] != WAITING:
        x = w[_ROWS_LEFT] - 1
        w[_ROWS_LEFT] = x
        if not x:
            w[_PHASE] = WAITING if w[_PHASE] == FILLING else DONE


class Capture:
    """`words` and `pieces` stay the same objects, so an interrupt may hold on to them."""

    def __init__(self, shared: array, handlers: dict, simulating: "Callable[[], bool]") -> None:
        self._shared = shared
        self._simulating = simulating
        self.words = array("i", bytes(4 * _SIZE))
        self.pieces: list[array] = []
        # For an interrupt that knows the pieces by their addresses.
        self.before_arming: Callable[[list[array]], None] | None = None
        self._lease = 0
        handlers[ARM] = self._arm
        handlers[POLL] = self._poll
        handlers[READ] = self._read
        handlers[RELEASE] = self._release

    @property
    def armed(self) -> bool:
        return self.words[_PHASE] >= FILLING

    def sample(self) -> None:
        """Call this, or `record` itself, after each step of the fast loop while `armed`."""
        record(self.words, self._shared, self.pieces)

    def tick(self) -> None:
        """Call it after each slow tick."""
        if self._lease:
            self._lease -= 1
            if not self._lease:
                self._release()

    def settings_changing(self) -> None:
        """Loading takes many ticks: trigger on the one that sees a new set point, gain or probe."""
        if self.words[_TRIGGER] == ON_SETTINGS:
            self.words[_TRIGGER] = _CHANGING

    def settings_changed(self) -> None:
        if self.words[_TRIGGER] == _CHANGING:
            self.words[_TRIGGER] = FORCED

    def _arm(self, payload: bytes) -> bytes:
        if len(payload) != struct.calcsize(ARM_FORMAT):
            raise ValueError
        rows, before, shift, trigger, channel, level = struct.unpack(ARM_FORMAT, payload)
        if not (0 < before < rows <= MAX_ROWS and shift <= MAX_SHIFT and trigger <= ON_SETTINGS):
            raise ValueError
        watched = (_CHANNEL_SLOTS[channel],)
        if trigger == ON_FAULT:
            watched = (r.TRIPS, r.FAULT)
        elif trigger >= ON_SETTINGS:
            watched = (r.SETPOINT_Q8, r.KP, r.KI, r.PROBE_STEP_Q24)
        if self._simulating():
            raise Refusal("the board is running a simulation. End that run first.")

        self._release()
        try:
            for _ in range(0, rows, _PIECE_ROWS):
                self.pieces.append(array("i", bytes(16 * _PIECE_ROWS)))
        except MemoryError:
            self._release()
            raise Refusal("the board has too little free memory. Capture fewer rows.")  # noqa: B904
        words = self.words
        for index in range(_SIZE):
            words[index] = 0
        words[_TICKS_LEFT] = 1 << shift
        words[_ROWS_LEFT] = before
        words[_ROWS] = rows
        words[_SHIFT] = shift
        words[_ROWS_AFTER] = rows - before
        words[_TRIGGER] = trigger
        words[_LEVEL] = level
        words[_DUTY] = r.PV_DUTY
        for index, slot in enumerate(watched):
            words[_WATCHED + index] = slot
        self._lease = LEASE_TICKS
        if self.before_arming:
            self.before_arming(self.pieces)
        words[_PHASE] = FILLING  # last, as the interrupt may look at any moment
        return b""

    def _poll(self, payload: bytes) -> bytes:
        self._lease = LEASE_TICKS
        return bytes((self.words[_PHASE],))

    def _read(self, payload: bytes) -> bytes:
        words = self.words
        if words[_PHASE] != DONE:
            raise Refusal("there is no finished capture. Start another one.")
        self._lease = LEASE_TICKS
        first, data = payload[0] | payload[1] << 8, b""
        for wanted in range(first, min(first + ROWS_A_REPLY, words[_ROWS])):
            piece, row = divmod((words[_NEXT_ROW] + wanted) % words[_ROWS], _PIECE_ROWS)
            data += bytes(self.pieces[piece][4 * row : 4 * row + 4])
        return data

    def _release(self, payload: bytes = b"") -> bytes:
        self.words[_PHASE] = IDLE  # first, so that the interrupt leaves the ring alone
        self.pieces.clear()
        return b""
