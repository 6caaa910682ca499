"""A chip's eFuses, and the millivolts that ESP-IDF 5.5.1 gives for each code (components/esp_adc).

This follows the driver's integer arithmetic, which the firmware's does not.
"""

from tests.firmware.esp32 import idf
from tests.firmware.esp32.silicon import placed

_LOW = (2240, 2297, 2352, 2405, 2457, 2512, 2564, 2616, 2664, 2709)
_LOW += (2754, 2795, 2832, 2868, 2903, 2937, 2969, 3000, 3030, 3060)
_HIGH = (2667, 2706, 2745, 2780, 2813, 2844, 2873, 2901, 2928, 2956)
_HIGH += (2982, 3006, 3032, 3059, 3084, 3110, 3135, 3160, 3184, 3209)
_S3_TERMS = (
    (-1, 644403418269478, 10**15),
    (-1, 644334888647536, 10**16),
    (1, 1297891447611, 10**16),
    (-1, 70769718, 10**15),
    (1, 13515, 10**15),
)


def _classic_fuses(reserve=0, vref=0, low=0, high=0):
    f = idf.facts("esp32")
    points = placed(low, f["EFUSE_RD_ADC1_TP_LOW"]) | placed(high, f["EFUSE_RD_ADC1_TP_HIGH"])
    return {
        "EFUSE_BLK0_RDATA3_REG": placed(reserve, f["EFUSE_RD_BLK3_PART_RESERVE"]),
        "EFUSE_BLK0_RDATA4_REG": placed(vref, f["EFUSE_RD_ADC_VREF"]),
        "EFUSE_BLK3_RDATA3_REG": points,
    }


def with_reference(steps):
    """An ESP32 whose reference is so many steps of 7 mV from 1100 mV."""
    reference = 1100 + 7 * steps

    def millivolts(raw):
        line = (reference * 196602 // 4096 * raw + 32768) // 65536 + 142
        if raw < 2880:
            return line
        index, rest = divmod(raw - 2880, 64)
        low, high = (t[index] * (64 - rest) + t[index + 1] * rest for t in (_LOW, _HIGH))
        table = (low * (1200 - reference) + high * (reference - 1000) + 6400) // 12800
        return table if index else (line * (64 - rest) + table * rest + 32) // 64

    return _classic_fuses(vref=abs(steps) + 16 * (steps < 0)), [*map(millivolts, range(4096))]


def with_two_points(low_steps, high_steps):
    """The driver's table for the bend needs a reference, so only the straight part is given."""
    high = 3265 + 4 * high_steps
    span = high - (278 + 4 * low_steps)
    slope, offset = (700 * 224310 + span // 2) // span, 904 - (700 * high + span // 2) // span
    millivolts = [(slope * raw + 32768) // 65536 + offset for raw in range(2880)]
    return _classic_fuses(1, 3, low_steps, high_steps), millivolts


def s3(point):
    """It read 850 mV as a code of 900 + `point`."""

    def millivolts(raw):
        line = raw * (65536 * 850 // (900 + point)) // 65536
        return line - sum(s * (line**n * a // b) for n, (s, a, b) in enumerate(_S3_TERMS))

    word = placed(point, idf.facts("esp32s3")["EFUSE_ADC1_CAL_VOL_ATTEN3"])
    return {"EFUSE_RD_SYS_PART1_DATA7_REG": word}, [*map(millivolts, range(4096))]
