"""The readings of a board's optional instruments."""

import struct

from duoboost.control import instruments
from duoboost.link import messages
from duoboost_hil.client.link import Link

_PACKED = struct.Struct(instruments.FORMAT)


def decode(payload: bytes) -> dict[str, float | None]:
    """Of those that are fitted, in mg/L, bar, °C, V and L/h. One that has failed is None."""
    if len(payload) < _PACKED.size:
        return {}
    fitted, *words, cut, pulses = _PACKED.unpack_from(payload)
    found: dict[str, float | None] = {
        name: None if word == instruments.NO_READING else word / 1000
        for bit, (name, word) in enumerate(zip(instruments.FIELDS, words, strict=True))
        if fitted >> bit & 1
    }
    if "heatsink_temperature" in found:
        found["derating"] = cut / 1000
    if "ro_flow" in found:
        found["flow_pulses"] = pulses
    return found


def read_instruments(link: Link) -> dict[str, float | None]:
    return decode(link.request(messages.INSTRUMENTS))
