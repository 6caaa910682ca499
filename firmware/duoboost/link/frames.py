"""Frames on the serial link.

    D5 B0 | length | length ^ FF | kind | sequence | payload | CRC-32, low byte first

The CRC covers all that stands before it. Any byte value may appear anywhere, and a receiver finds
the next frame after any noise.
"""

import struct
from binascii import crc32

__all__ = ["MAX_PAYLOAD", "OVERHEAD", "Decoder", "encode"]

MAX_PAYLOAD = 240  # a whole frame fits the ESP32's 260-byte receive buffer
OVERHEAD = 10
_SYNC = b"\xd5\xb0"
_HEADER = 6
RESIDUE = 0x2144DF1C  # the CRC of any message followed by its own CRC


def encode(kind: int, sequence: int, payload: bytes) -> bytes:
    size = len(payload)
    if size > MAX_PAYLOAD:
        raise ValueError("payload too long")
    body = struct.pack("BBBBBB", 0xD5, 0xB0, size, size ^ 0xFF, kind, sequence) + payload
    frame = body + struct.pack("<I", crc32(body))
    # USB holds back a transfer that ends on a full packet, so add an idle byte.
    return frame if len(frame) & 63 else frame + b"\0"


class Decoder:
    def __init__(self) -> None:
        self.rejected = 0  # frames that failed their CRC
        self.pending = b""  # the start of a frame whose end has not come

    def wanted(self) -> int:
        """The fewest further bytes that could complete a frame."""
        pending = self.pending
        return (pending[2] if len(pending) >= 4 else 0) + OVERHEAD - len(pending)

    def feed(self, data: bytes) -> list[tuple[int, int, bytes]]:
        """The (kind, sequence, payload) of each frame that `data` completes."""
        data = self.pending + data
        frames = []
        start, end = 0, len(data)
        while start < end:
            found = data.find(_SYNC, start)
            if found < 0:
                start = end - 1 if data[-1] == 0xD5 else end
                break
            start = found
            if end - start < 4:
                break
            size = data[start + 2]
            if size ^ data[start + 3] != 0xFF or size > MAX_PAYLOAD:
                start += 1
                continue
            stop = start + size + OVERHEAD
            if stop > end:
                break
            if crc32(data[start:stop]) == RESIDUE:
                frames.append((data[start + 4], data[start + 5], data[start + _HEADER : stop - 4]))
                start = stop
            else:
                self.rejected += 1
                start += 1
        self.pending = data[start:]
        return frames
