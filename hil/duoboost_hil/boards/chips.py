"""What each microcontroller's pins can do.

From the RP2040 and RP2350 datasheets, and the GPIO tables of Espressif's ESP-IDF programming guide.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Chip:
    adc_volts: float  # at a count of 4095
    pins: frozenset[int]
    analogue: tuple[int, ...]
    taken: Mapping[int, str] = field(default_factory=dict)  # pin: what the chip needs it for
    input_only: frozenset[int] = frozenset()  # these have no pull-up either
    unsettled: frozenset[int] = frozenset()  # driven, pulled up or sampled during a reset
    pwm_slices: int = 0  # where neighbouring pins share one PWM counter
    uart_pins: tuple[tuple[int, ...], ...] = ()  # each one's TX, with RX next; none if any will do


def _for(purpose: str, pins: Iterable[int]) -> dict[int, str]:
    return dict.fromkeys(pins, purpose)


_PICO_UARTS = ((0, 12, 16, 28), (4, 8, 20, 24))
CHIPS = {
    "rp2040": Chip(
        adc_volts=3.3,
        pins=frozenset(range(30)),
        analogue=(26, 27, 28, 29),
        pwm_slices=8,
        uart_pins=_PICO_UARTS,
    ),
    "rp2350": Chip(  # the RP2350A, on its Arm cores
        adc_volts=3.3,
        pins=frozenset(range(30)),
        analogue=(26, 27, 28, 29),
        pwm_slices=8,  # of 12: the other four serve pins that only the RP2350B has
        uart_pins=_PICO_UARTS,
    ),
    "esp32": Chip(
        adc_volts=2.45,
        pins=frozenset(range(40)) - {20, 24, 28, 29, 30, 31},
        analogue=tuple(range(32, 40)),
        taken=_for("the flash memory", range(6, 12)) | _for("the serial port", (1, 3)),
        input_only=frozenset(range(34, 40)),
        unsettled=frozenset((0, 2, 5, 12, 14, 15)),
    ),
    "esp32s3": Chip(
        adc_volts=2.45,
        pins=frozenset(range(49)) - {22, 23, 24, 25},
        analogue=tuple(range(1, 11)),
        taken=_for("the flash memory", range(26, 33))
        | _for("USB", (19, 20))
        | _for("the serial port", (43, 44)),
        unsettled=frozenset((0, 3, 18, 39, 45, 46)),
    ),
}
