"""The short way through a fast tick must be invisible: same replies, and repeats run once."""

import inspect
import random
import subprocess
from array import array

import pytest

from duoboost.control import converter
from duoboost.control.fast import regulator as r
from duoboost.link import frames, messages, tick_frames
from duoboost.link.device import Device
from duoboost.platform import Platform
from duoboost_hil.targets import unix_port

SUPPLY = converter.SUPPLY
START = frames.encode(messages.STAGE, 254, f"pv_source={SUPPLY} wind_source={SUPPLY}".encode())
START += frames.encode(messages.SIMULATE, 255, b"")
LIVE = (2300, 1900, 50, 1900, 50, 50, 2477, 2477, 2500, 0)


def tick(number, chance=None):
    words = [word + (chance.randrange(-40, 40) if chance and word else 0) for word in LIVE]
    return frames.encode(messages.FAST_TICK, number % 255 + 1, bytes(array("i", words)))


def simulating():
    replies = []
    device = Device(replies.append, "test", Platform())
    device.receive(START)
    replies.clear()
    return device, replies


def serve(device, data):
    """As a board's port does."""
    ticks = None if device.decoder.pending else device.tick_frames
    if reply := ticks and ticks.answer(data):
        device._write(bytes(reply))
    else:
        device.receive(data)


def whole(frame):
    return [frame]


def halves(frame):
    return [frame[:20], frame[20:]]


def periods(device):
    return device._lockstep.controller.shared[r.COUNT]


def rough_traffic(seed, ticks):
    """Reads as a bad link gives them. Every tick arrives sound at least once."""
    chance = random.Random(seed)
    for number in range(ticks):
        frame, luck = tick(number, chance), chance.randrange(40)
        if luck == 0:
            spoiled = bytearray(frame)
            spoiled[chance.randrange(len(frame))] ^= chance.randrange(1, 256)
            yield bytes(spoiled)
        elif luck == 1:
            yield frame[: chance.randrange(1, len(frame))]
        for _ in range(1 + (luck < 6)):
            yield from halves(frame) if chance.random() < 0.1 else whole(frame)
        if luck == 6:
            yield frames.encode(messages.HELLO, (number + 100) % 255 + 1, b"")


def test_its_constants_are_the_protocols():
    assert len(tick(0)) == tick_frames.SIZE
    assert tick_frames.is_tick(tick(0))
    assert r.PV_DUTY == messages.FAST_SENT == len(messages.FAST_ANSWER)


@pytest.mark.parametrize("seed", range(3))
def test_replies_equal_the_general_decoders_through_slow_ticks_and_a_bad_link(seed):
    (short, got), (general, expected) = simulating(), simulating()
    shortened = 0
    for data in rough_traffic(seed, 6000):
        serve(short, data)
        general.receive(data)
        shortened += short.tick_frames.answered
    assert got == expected
    assert short.decoder.rejected == general.decoder.rejected > 0
    assert shortened > 4000
    assert array("i", got[-1][6:-4])[0] > 0, "the converter never switched"


def test_micropython_gives_the_same_replies(tmp_path):
    traffic = list(rough_traffic(7, 6000))
    device, expected = simulating()
    for data in traffic:
        device.receive(data)
    (tmp_path / "reads").write_text("\n".join(data.hex() for data in [START, *traffic]))
    script = f"""
from duoboost.link.device import Device
from duoboost.platform import Platform
{inspect.getsource(serve)}
device = Device(lambda reply: reply[4] == 0x91 and print(reply.hex()), "test", Platform())
for line in open({str(tmp_path / "reads")!r}):
    serve(device, bytes.fromhex(line.strip()))
"""
    command = [*unix_port.interpreter(), "-c", script]
    printed = subprocess.check_output(command, env=unix_port.environment(), text=True)
    assert printed.split() == [reply.hex() for reply in expected if reply[4] == 0x91]


@pytest.mark.parametrize("first", [whole, halves])
@pytest.mark.parametrize("second", [whole, halves])
def test_a_repeated_tick_runs_once_however_each_copy_is_cut(first, second):
    device, replies = simulating()
    for data in [tick(0), *first(tick(1)), *second(tick(1))]:
        serve(device, data)
    assert periods(device) == 2
    assert replies[1] == replies[2] != replies[0]


def test_the_same_frame_a_whole_round_of_numbers_later_is_no_repeat():
    device, _ = simulating()
    for data in [*halves(tick(0)), *map(tick, range(1, 255)), *halves(tick(255))]:
        serve(device, data)
    assert periods(device) == 256


@pytest.mark.parametrize("place", range(5))
def test_a_frame_with_another_head_is_not_taken_for_a_tick(place):
    frame = bytearray(tick(0))
    frame[place] ^= 2
    assert not tick_frames.is_tick(frame)


def test_ticks_are_refused_again_once_the_simulation_has_ended():
    device, replies = simulating()
    for data in (tick(0), frames.encode(messages.END_SIMULATION, 2, b""), tick(2)):
        serve(device, data)
    assert [reply[4] for reply in replies] == [0x91, 0x93, messages.REFUSED]
