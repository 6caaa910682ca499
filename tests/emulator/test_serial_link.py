import random
import struct

import numpy as np
import pytest

from duoboost.link import frames, messages, telemetry
from duoboost_hil.emulator import connect
from duoboost_hil.targets import open_target
from duoboost_hil.targets.serial_port import SerialTarget

pytestmark = pytest.mark.emulator


def replies(board, data, seconds=0.05):
    """Send once, with no retry to hide a loss, and decode what comes back in this time."""
    port = board.link.port
    port.read(port.in_waiting)
    port.write(data)
    board.pico.run(seconds)
    return frames.Decoder().feed(port.read(4096))


def assert_undisturbed(board, since):
    bus = board.trace("bus_voltage", after=since)
    assert bus.min() > 196 and bus.max() < 204
    assert board.pico.resets == ["power"]
    board.pico.pause(False)
    assert board.remote.fault_log() == []


@pytest.fixture
def settled(board):
    board.run_until(0.6)
    return board


def test_control_characters_in_readings_arrive_unchanged(pico):
    special = (0x03, 0x04, 0x0A, 0x0D)
    words = [high << 8 | low for high in special for low in special]
    sent = np.array([[word] * 9 + [0] for word in words])
    with open_target("python") as python, connect(pico) as link:
        chip = SerialTarget("chip", link)
        for target in (python, chip):
            target.start({}, "fast")
        np.testing.assert_array_equal(chip.exchange(sent), python.exchange(sent))
        assert not chip.link.request(messages.STATUS).endswith(b"\t1")  # no frame was rejected


def test_control_characters_in_a_frame_do_not_stop_a_running_converter(settled):
    for sequence in (0x03, 0x04, 0x0A, 0x0D):
        frame = frames.encode(messages.STATUS, sequence, b"\r\x03\x04\n\x03")
        assert [reply[1] for reply in replies(settled, frame)] == [sequence]
    assert_undisturbed(settled, 0.6)


@pytest.mark.thorough
def test_control_characters_during_start_up_do_not_stop_it(pico):
    with connect(pico) as link:
        for _ in range(10):
            pico.run(0.1)
            link.port.write(frames.encode(messages.STATUS, 0x03, b"\x03\x04"))
        assert link.request(messages.HELLO)


@pytest.mark.thorough
def test_frames_that_fill_their_usb_packets_are_delivered_at_once(settled):
    refusal = len("this firmware has no setting . Flash a newer one.")
    for sequence, size in enumerate((64, 128, 192), 1):
        request = frames.encode(messages.STATUS, sequence, bytes(size - frames.OVERHEAD))[:size]
        assert len(replies(settled, request)) == 1
        name = b"x" * (size - frames.OVERHEAD - refusal)
        ((_, _, reason),) = replies(settled, frames.encode(messages.STAGE, 9, name + b"=1"))
        assert len(reason) + frames.OVERHEAD == size


def test_noise_before_or_inside_a_frame_costs_at_most_that_frame(settled):
    frame = frames.encode(messages.STATUS, 1, b"")
    boot_text = b"ets Jun  8 2016 00:22:57\r\n\r\nrst:0x1 (POWERON_RESET)\r\n\xd5\xb0\xd5"
    assert len(replies(settled, boot_text + frame)) == 1
    for cut in range(1, len(frame)):
        assert replies(settled, frame[:cut] + boot_text + frame[cut:] + frame, 0.02)
    assert_undisturbed(settled, 0.6)


@pytest.mark.parametrize("host", [{"reading": False}, {"plugged": False}], ids=str)
@pytest.mark.thorough
def test_telemetry_for_an_absent_host_is_dropped_and_counted(settled, host):
    pico, link = settled.pico, settled.link
    pico.pause(False)
    link.request(telemetry.SUBSCRIBE, struct.pack("<H", 1))
    pico.set_host(**host)
    pico.run(2)
    pico.set_host()
    pico.run(0.3)
    settled.remote.status()
    samples = [
        dict(zip(telemetry.FIELDS, struct.unpack(telemetry.FORMAT, body), strict=True))
        for _, body in link.unsolicited
    ]
    first, last = samples[0], samples[-1]
    assert last["dropped"] >= 5
    assert last["dropped"] + len(samples) == last["tick"] - first["tick"] + 1
    assert_undisturbed(settled, 0.6)


@pytest.mark.thorough
def test_requests_from_a_host_that_never_reads_do_not_stall_control(settled):
    settled.pico.set_host(reading=False)
    for sequence in range(1, 30):
        replies(settled, frames.encode(messages.GET, sequence, b"\0"), 0.03)
    settled.pico.set_host()
    assert_undisturbed(settled, 0.6)


def fuzz(generator, size):
    """Random bytes, runs of control characters, and damaged copies of dangerous requests."""
    dangerous = [
        frames.encode(kind, 1, payload)
        for kind, payload in (
            (messages.STAGE, b"kp=1000 bus_setpoint=150000"),
            *((kind, b"") for kind in (messages.APPLY, messages.SAVE, messages.MAINTENANCE)),
            (messages.SIMULATE, b""),
        )
    ]
    data = bytearray(b"x")
    while len(data) < size:
        frame = bytearray(generator.choice(dangerous))
        frame[generator.randrange(len(frame))] ^= generator.randrange(1, 256)
        data += generator.randbytes(generator.randrange(200)) + frame
        data += bytes(generator.choices(b"\x01\x02\x03\x04\r\n\xd5\xb0", k=generator.randrange(12)))
    return bytes(data[:size])


@pytest.mark.timeout(1800)
@pytest.mark.thorough
def test_a_million_fuzzed_bytes_stop_nothing_and_change_no_setting(settled):
    pico, remote = settled.pico, settled.remote
    pico.pause(False)
    before, writes = remote.get(), pico.flash_writes
    data = fuzz(random.Random(1), 1_000_000)
    for start in range(0, len(data), 1000):
        settled.link.port.write(data[start : start + 1000])
    pico.run(1)

    status = remote.status()
    assert status.rejected_frames > 3000 and not status.simulating
    assert remote.get() == before
    assert pico.flash_writes == writes
    assert_undisturbed(settled, 0.6)
