"""The readings of a board's optional instruments and serial links."""

import struct

from duoboost.control import instruments, links
from duoboost.link import messages, telemetry
from duoboost_hil.client.link import Link, Refused

_PACKED = struct.Struct(instruments.FORMAT)
_OF_MONITOR = (
    "bms_charge",
    "bms_voltage",
    "bms_current",
    "bms_temperature",
    "bms_highest_cell",
    "bms_lowest_cell",
    "bms_may_charge",
    "bms_may_discharge",
)
_OF_DRIVE = ("drive_frequency", "drive_running", "drive_code", "drive_timeout", "drive_stops")
_OF_LINKS = struct.Struct(links.FORMAT)
_FEED_BYTES = 4  # which the second release does not send


def decode(payload: bytes) -> dict[str, float | None]:
    """Of those that are fitted, in mg/L, bar, °C, V and L/h. One that has failed is None."""
    if len(payload) < _PACKED.size - _FEED_BYTES:
        return {}
    fitted, *words, cut, pulses, feed = _PACKED.unpack_from(payload + bytes(_FEED_BYTES))
    names = (*instruments.FIELDS, "feed_temperature")
    found: dict[str, float | None] = {
        name: None if word == instruments.NO_READING else word / 1000
        for bit, (name, word) in enumerate(zip(names, (*words, feed), strict=True))
        if fitted >> bit & 1
    }
    if "heatsink_temperature" in found:
        found["derating"] = cut / 1000
    if "ro_flow" in found:
        found["flow_pulses"] = pulses
    return found | decode_links(payload[telemetry.INSTRUMENT_BYTES :])


def decode_links(payload: bytes) -> dict[str, float | None]:
    """Of the links that are fitted, in V, A, °C, Hz and s. All are None while one is silent."""
    if len(payload) < _OF_LINKS.size:
        return {}
    fitted, *words = _OF_LINKS.unpack_from(payload)
    found = dict(zip(_OF_MONITOR + _OF_DRIVE, words, strict=True))
    names = _OF_MONITOR * (fitted & 1) + _OF_DRIVE * (fitted >> 1 & 1)
    return {x: None if found[x] == links.NO_READING else found[x] / 1000 for x in names}


def read_links(link: Link) -> dict[str, float | None]:
    try:
        return decode_links(link.request(messages.LINKS))
    except Refused:  # by firmware that has none
        return {}


def read_instruments(link: Link) -> dict[str, float | None]:
    return decode(link.request(messages.INSTRUMENTS))
