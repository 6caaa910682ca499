"""A round trip on a real pseudo-terminal, whose far end is slow, full or gone."""

import contextlib
import itertools
import os
import select
import threading
import time

import pytest

from duoboost_hil.client.pseudo_terminal import has_pty, open_pty
from duoboost_hil.client.serial_line import Waiter, open_line, write_then_read

pytestmark = pytest.mark.skipif(not has_pty(), reason="needs a pseudo-terminal")


@pytest.fixture
def ends():
    with open_pty() as (far, near), open_line(near, 10) as line:
        yield far, line


@contextlib.contextmanager
def answering(far, size, pieces, pause=0.0):
    """Yields what the far end has heard: it takes `size` bytes, and then sends the pieces."""
    heard = bytearray()

    def serve():
        time.sleep(pause)
        while len(heard) < size and select.select([far], [], [], 10)[0]:
            heard.extend(os.read(far, size))
        for piece in pieces:
            os.write(far, piece)
            time.sleep(0.02)

    thread = threading.Thread(target=serve)
    thread.start()
    yield heard
    thread.join()


@pytest.mark.parametrize("pieces", [[b"abcdef"], [b"a", b"bcd", b"ef"], [b"abc", b"defgh"]])
def test_a_reply_comes_whole_and_no_more_is_taken(ends, pieces):
    far, line = ends
    with answering(far, 3, pieces) as heard:
        assert write_then_read(line, b"123", 6, Waiter()) == b"abcdef"
    assert heard == b"123" and line.read(line.in_waiting) == b"".join(pieces)[6:]


@pytest.mark.parametrize("reply", [b"", b"ab"])
def test_the_timeout_gives_what_has_come(ends, reply):
    far, line = ends
    line.timeout = 0.2
    os.write(far, reply)
    assert write_then_read(line, b"123", 6, Waiter()) == reply


def test_a_frame_larger_than_the_ports_buffer_is_sent_whole(ends):
    far, line = ends
    frame = bytes(range(256)) * 1000
    with answering(far, len(frame), [b"ok"]) as heard:
        assert write_then_read(line, frame, 2, Waiter()) == b"ok"
    assert heard == frame


def test_a_frame_waits_for_room_in_a_full_port(ends):
    far, line = ends
    waiting = 0
    with contextlib.suppress(BlockingIOError):
        while True:
            waiting += os.write(line.fileno(), b"x")
    with answering(far, waiting + 3, [b"ok"], pause=0.1) as heard:
        assert write_then_read(line, b"123", 2, Waiter()) == b"ok"
    assert heard == b"x" * waiting + b"123"


def test_a_port_that_is_unplugged_or_closed_raises():
    with open_pty() as (_, near):
        line = open_line(near, 10)
    with line, pytest.raises(OSError):
        write_then_read(line, b"123", 2, Waiter())
    with pytest.raises(OSError):
        write_then_read(line, b"123", 2, Waiter())


def test_a_slow_device_is_seldom_polled_and_a_quick_one_is_never_slept_for(monkeypatch):
    timeouts, quick = [], False

    def wait(descriptors, _writers, _errors, timeout):
        timeouts.append(timeout)
        return (descriptors if quick or timeout else (), (), ())

    def waits(count):
        """For each, whether it polled, and whether it slept."""
        for _ in range(count):
            timeouts.clear()
            assert waiter.readable(7, 1.0)
            yield 0 in timeouts, 1.0 in timeouts

    monkeypatch.setattr(select, "select", wait)
    monkeypatch.setattr(time, "perf_counter", itertools.count(0, 1e-4).__next__)
    waiter = Waiter()
    assert sum(polled for polled, _ in waits(2000)) == 6
    quick = True
    assert set(waits(2000)) == {(True, False)}
