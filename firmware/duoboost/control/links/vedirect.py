"""Victron's VE.Direct text protocol, at 19200 baud.

A block is fields of CR, LF, a label, a tab and a value. The last is `Checksum`, whose one byte
makes the block's sum 0 modulo 256. That check is weak, so a block must also keep the grammar.
A HEX message, from a colon to LF, may come anywhere but in that byte, and is outside the sum.
"""

from duoboost.control.links.codec import Codec

_LOST, _AFTER_CR, _LABEL, _VALUE, _CHECKSUM = range(5)
_TAB, _LF, _CR, _COLON, _MINUS, _ZERO = 9, 10, 13, 58, 45, 48
# A label is known by its last four characters, at seven bits each.
_PID, _V, _I, _T, _SOC, _AR, _SUM = 0x1424C4, 0x56, 0x49, 0x54, 0x14E7C3, 0x20D2, 0xD7CFAED
_LABEL_MASK = 0x1FFFFF  # of the three that stay
_LONGEST_FIELD = 45
_MOST = 99_999_999  # a longer number is not one of these
# Bits of AR: a high voltage, and a low or high temperature; a low voltage or charge, and heat.
_BARS_CHARGE, _BARS_DISCHARGE = 2 | 32 | 64, 1 | 4 | 64


class VeDirect(Codec):
    def __init__(self) -> None:
        super().__init__()
        self._state, self._in_hex, self._negative = _LOST, False, False
        self._sum = self._sum_before = self._label = self._length = self._digits = 0
        self._number = 0  # -1 once the value is no number
        self._begin()

    def _begin(self) -> None:
        self._volts: int | None = None
        self._amps: int | None = None
        self._celsius: int | None = None
        self._charge: int | None = None
        self._alarms = 0

    def take(self, byte: int) -> None:
        state = self._state
        if state == _CHECKSUM:
            if not self._sum + byte & 0xFF:
                self._end_block()
            self._state = _LOST
            # If the block was cut short here, this is the next one's start.
            if byte != _CR:
                return
        elif self._in_hex:
            if _ZERO <= byte <= 57 or 65 <= byte <= 70:
                return
            self._in_hex = False
            if byte == _LF:
                return
        if byte == _COLON:
            self._in_hex = True
        elif byte == _CR:
            self._end_field()
        elif self._state == _VALUE:
            self._take_value(byte)
        elif self._state == _LABEL:
            self._take_label(byte)
        else:
            self._state = _LABEL if self._state == _AFTER_CR and byte == _LF else _LOST
            self._sum += byte

    def _take_label(self, byte: int) -> None:
        self._sum += byte
        self._length += 1
        if byte == _TAB:
            self._state = _CHECKSUM if self._label == _SUM else _VALUE
            if self._label == _PID:  # which comes first, so what went before was a block's stump
                self._sum -= self._sum_before
                self._begin()
        elif 32 < byte < 127 and self._length < _LONGEST_FIELD:
            self._label = (self._label & _LABEL_MASK) << 7 | byte
        else:
            self._state = _LOST

    def _take_value(self, byte: int) -> None:
        self._sum += byte
        self._length += 1
        if _ZERO <= byte < _ZERO + 10 and 0 <= self._number <= _MOST // 10:
            self._number = 10 * self._number + byte - _ZERO
            self._digits += 1
        elif byte == _MINUS and not (self._digits or self._negative):
            self._negative = True
        else:
            self._number = -1
        if not 32 <= byte < 127 or self._length > _LONGEST_FIELD:
            self._state = _LOST

    def _end_field(self) -> None:
        if self._state != _VALUE:
            self._sum = 0
            self._begin()
        elif self._digits and self._number >= 0:
            label, number = self._label, -self._number if self._negative else self._number
            if label == _V:
                self._volts = number
            elif label == _I:
                self._amps = number
            elif label == _T and abs(number) < 200:
                self._celsius = 10 * number
            elif label == _SOC and 0 <= number <= 1000:
                self._charge = number
            elif label == _AR:
                self._alarms = number
        self._sum_before = self._sum & 0xFF
        self._sum = self._sum_before + _CR
        self._state, self._negative = _AFTER_CR, False
        self._label = self._length = self._digits = self._number = 0

    def _end_block(self) -> None:
        if self._volts is None or self._amps is None:  # a block of history
            return
        self.millivolts, self.milliamps, self.charge = self._volts, self._amps, self._charge
        self.coldest = self.hottest = self._celsius
        self.may_charge = not self._alarms & _BARS_CHARGE
        self.may_discharge = not self._alarms & _BARS_DISCHARGE
        self.counted()
