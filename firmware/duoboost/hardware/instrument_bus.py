"""The instruments' ADS1115, TMP102 and pulse counter, as bits of the word of slow inputs."""

from machine import Pin, SoftI2C

from duoboost.control.readings import (
    CODE_SHIFT,
    FEED_UNREAD,
    INPUT_SHIFT,
    PULSES_MASK,
    PULSES_SHIFT,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from duoboost.hardware import esp32, rp2040

_ADDRESS = 0x48
_FEED_ADDRESS = 0x49  # a TMP102, whose first register has the temperature in its top 12 bits
_FEED_TURN = 15
_RESULT = 0
_CONFIG = 1
# The config word for one conversion of input 0, with a range of 4.096 V, in a sixteenth of a
# second. The register reads back the same word once the conversion is done.
_CONVERT_HIGH = 0xC3
_CONVERT_LOW = 0x23
_STRETCH_MICROS = 100  # it never holds the clock, so a longer wait would be for a shorted wire


class InstrumentBus:
    def __init__(self, pins: dict[str, int], chip: "rp2040.Chip | esp32.Chip") -> None:
        self._has_feed, self._turn = "feed_sensor" in pins, 0
        self._counter = chip.pulse_counter(pins["flow_meter"]) if "flow_meter" in pins else int
        self._bus = None
        if "sda" in pins:
            # In software, since an ESP32's own driver can wait for a second with the gates on.
            scl, sda = Pin(pins["scl"]), Pin(pins["sda"])
            self._bus = SoftI2C(scl, sda, freq=400_000, timeout=_STRETCH_MICROS)
        self._asked = bytearray((_CONVERT_HIGH, _CONVERT_LOW))
        self._reply = bytearray(2)
        self._input = 0

    def read(self) -> int:
        """Fetch the conversion that the last tick began, and begin the next input's."""
        word = (self._counter() & PULSES_MASK) << PULSES_SHIFT | self._input << INPUT_SHIFT
        bus, asked, reply = self._bus, self._asked, self._reply
        if not bus:
            return word
        try:
            bus.readfrom_mem_into(_ADDRESS, _CONFIG, reply)
            if reply == asked:  # else it is busy, or has lost its power since
                bus.readfrom_mem_into(_ADDRESS, _RESULT, reply)
                word |= (1 if reply[0] & 0x80 else (reply[0] << 8 | reply[1]) + 1) << CODE_SHIFT
            self._input = self._input + 1 & 3
            asked[0] = _CONVERT_HIGH | self._input << 4
            bus.writeto_mem(_ADDRESS, _CONFIG, asked)
        except OSError:
            asked[0] = 0  # so that no earlier result is taken for the next input's
        self._turn = self._turn + 1 & _FEED_TURN
        if self._has_feed and not self._turn:
            word = word & (1 << CODE_SHIFT) - 1 | self._feed_code(bus) << CODE_SHIFT
        return word

    def _feed_code(self, bus: SoftI2C) -> int:
        reply = self._reply
        try:
            bus.readfrom_mem_into(_FEED_ADDRESS, _RESULT, reply)
        except OSError:
            return FEED_UNREAD
        return FEED_UNREAD + ((reply[0] << 4 | reply[1] >> 4) ^ 0x800)
