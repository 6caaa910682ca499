"""A round trip on a real pseudo-terminal, whose far end is slow, full or gone."""

import contextlib
import os
import select
import threading
import time

import pytest

from duoboost_hil.client.pseudo_terminal import has_pty, open_pty
from duoboost_hil.client.serial_line import open_line, write_then_read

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
        assert write_then_read(line, b"123", 6) == b"abcdef"
    assert heard == b"123" and line.read(line.in_waiting) == b"".join(pieces)[6:]


@pytest.mark.parametrize("reply", [b"", b"ab"])
def test_the_timeout_gives_what_has_come(ends, reply):
    far, line = ends
    line.timeout = 0.2
    os.write(far, reply)
    assert write_then_read(line, b"123", 6) == reply


def test_a_frame_larger_than_the_ports_buffer_is_sent_whole(ends):
    far, line = ends
    frame = bytes(range(256)) * 1000
    with answering(far, len(frame), [b"ok"]) as heard:
        assert write_then_read(line, frame, 2) == b"ok"
    assert heard == frame


def test_a_frame_waits_for_room_in_a_full_port(ends):
    far, line = ends
    waiting = 0
    with contextlib.suppress(BlockingIOError):
        while True:
            waiting += os.write(line.fileno(), b"x")
    with answering(far, waiting + 3, [b"ok"], pause=0.1) as heard:
        assert write_then_read(line, b"123", 2) == b"ok"
    assert heard == b"x" * waiting + b"123"


def test_a_port_that_is_unplugged_or_closed_raises():
    with open_pty() as (_, near):
        line = open_line(near, 10)
    with line, pytest.raises(OSError):
        write_then_read(line, b"123", 2)
    with pytest.raises(OSError):
        write_then_read(line, b"123", 2)
