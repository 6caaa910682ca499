import random
import struct
import zlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from duoboost.link.frames import MAX_PAYLOAD, Decoder, encode

seeded = settings(derandomize=True, deadline=None, max_examples=150)
byte = st.integers(0, 255)
frame = st.tuples(byte, byte, st.binary(max_size=MAX_PAYLOAD))


def test_a_frame_has_the_documented_bytes():
    body = bytes([0xD5, 0xB0, 2, 0xFD, 0x11, 7, 0x03, 0x0A])
    assert encode(0x11, 7, b"\x03\n") == body + struct.pack("<I", zlib.crc32(body))


@pytest.mark.parametrize("value", range(0, 256, 128))
def test_every_byte_value_arrives_unchanged(value):
    payload = bytes(range(value, value + 128))
    assert Decoder().feed(encode(1, 2, payload)) == [(1, 2, payload)]


def test_no_frame_ends_on_a_full_usb_packet():
    assert all(len(encode(1, 1, bytes(size))) % 64 for size in range(MAX_PAYLOAD + 1))


def test_an_oversized_payload_is_refused():
    with pytest.raises(ValueError, match="too long"):
        encode(1, 1, bytes(MAX_PAYLOAD + 1))


@seeded
@given(st.lists(st.tuples(st.binary(max_size=30), frame), max_size=5), st.integers(1, 70))
def test_frames_survive_noise_between_them_and_any_splitting(parts, chunk):
    stream = b"".join(noise + encode(*each) for noise, each in parts) + bytes(MAX_PAYLOAD + 10)
    decoder, found = Decoder(), []
    for start in range(0, len(stream), chunk):
        found += decoder.feed(stream[start : start + chunk])
    assert found == [each for _, each in parts]


def test_any_damaged_byte_loses_that_frame_alone():
    good = encode(2, 9, b"after")
    victim = encode(1, 8, bytes(range(40)))
    for place in range(len(victim)):
        damaged = bytearray(victim)
        damaged[place] ^= 0x10
        assert Decoder().feed(bytes(damaged) + good) == [(2, 9, b"after")]


def test_a_retry_gets_through_after_half_a_frame():
    whole = encode(1, 8, bytes(range(40)))
    assert Decoder().feed(whole[:20] + whole) == [(1, 8, bytes(range(40)))]


def test_reading_what_is_wanted_never_waits_past_a_frame():
    whole, decoder, taken = encode(1, 1, bytes(33)), Decoder(), 0
    while not decoder.feed(whole[taken : (end := taken + decoder.wanted())]):
        taken = end
    assert end == len(whole)


def test_noise_cannot_make_the_decoder_grow():
    decoder, noise = Decoder(), random.Random(1)
    for _ in range(2000):
        assert decoder.feed(b"\xd5\xb0\xf0\x0f" + noise.randbytes(50)) == []
        assert 0 < decoder.wanted() <= MAX_PAYLOAD + 10
    assert decoder.rejected > 1000
