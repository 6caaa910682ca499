"""Recordings: every word sent to the firmware and every word it answered.

The file is a marker line, a line of JSON, then blocks. A block is `_BLOCK`, then zlib data: the
32-bit little-endian words of each tick, sent then answered, stored a byte column at a time.
Version 2 is for a run with serial links. Its data goes on with their bytes: for each slow tick,
`_LENGTHS`, then what was sent to the battery and the drive, and what came from each.
"""

import io
import json
import struct
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from duoboost_hil.targets import Target
from duoboost_io.errors import UserError

__all__ = ["Exchanges", "Recording"]

VERSION = 2
RECORDING_FILE = "recording.dbr"
_MARKER = b"duoboost recording\n"
# Times of the first and last tick; ticks; words sent and answered in each; bytes that follow.
_BLOCK = struct.Struct("<ddIHHI")
_LENGTHS = struct.Struct("<4H")
_MAX_HEADER_BYTES = 2**16
_MAX_BLOCK_BYTES = 2**26

Pair = tuple[bytes, bytes]  # of the battery's line, and of the drive's
Exchange = tuple[Pair, Pair]  # what the controller sent in a slow tick, and what came back


@dataclass(frozen=True)
class Exchanges:
    time: np.ndarray
    sent: np.ndarray
    answered: np.ndarray
    links: Sequence[Exchange] = ()


def _packed(exchange: Exchange) -> bytes:
    parts = (*exchange[0], *exchange[1])
    return _LENGTHS.pack(*map(len, parts)) + b"".join(parts)


def _unpacked(data: bytes) -> Iterator[Exchange]:
    stream = io.BytesIO(data)
    while len(head := stream.read(_LENGTHS.size)) == _LENGTHS.size:
        a, b, c, d = map(stream.read, _LENGTHS.unpack(head))
        yield (a, b), (c, d)


class Recorder:
    def __init__(
        self,
        file: BinaryIO,
        scenario: str,
        rate: str,
        settings: Mapping[str, Any],
        target: Target,
        controller_faults: Sequence[tuple[str, int, int]] = (),
        links: Mapping[str, Any] | None = None,
    ) -> None:
        self._file = file
        header = {
            "version": VERSION if links else 1,
            "scenario": scenario,
            "rate": rate,
            "target": target.name,
            "firmware": target.version,
            "controller_faults": list(controller_faults),
            "settings": dict(settings),
        }
        if links:
            header["links"] = links
        if target.tracker:
            header["tracker"] = target.tracker.name
        file.write(_MARKER + json.dumps(header).encode() + b"\n")

    def add(
        self,
        time: np.ndarray,
        sent: np.ndarray,
        answered: np.ndarray,
        links: Sequence[Exchange] = (),
    ) -> None:
        words = np.ascontiguousarray(np.hstack([sent, answered]), "<i4")
        data = zlib.compress(words.view(np.uint8).T.tobytes() + b"".join(map(_packed, links)), 1)
        shape = len(time), sent.shape[1], answered.shape[1]
        self._file.write(_BLOCK.pack(time[0], time[-1], *shape, len(data)) + data)
        self._file.flush()


class Recording:
    """Read a block at a time. `truncated` is set on meeting a last block that is not whole."""

    def __init__(self, path: Path) -> None:
        self.path = path / RECORDING_FILE if path.is_dir() else path
        self.truncated = False
        self.share_read = 0.0
        if not self.path.is_file():
            raise UserError(f"there is no recording at {self.path}. Make one: hil run --record.")
        with self.path.open("rb") as file:
            if file.read(len(_MARKER)) != _MARKER:
                raise UserError(f"{self.path} is not a recording. Make one: hil run --record.")
            line = file.readline(_MAX_HEADER_BYTES)
            self._start = file.tell()
        try:
            header = json.loads(line)
            if header["version"] > VERSION:
                raise UserError(f"{self.path} was recorded by a newer duoboost. Upgrade this one.")
            self.scenario, self.rate = str(header["scenario"]), str(header["rate"])
            self.target, self.firmware = str(header["target"]), str(header["firmware"])
            self.tracker = str(header.get("tracker", ""))  # only its name: a recording runs no code
            self.links: dict[str, Any] = dict(header.get("links", {}))
            self.settings: dict[str, Any] = dict(header["settings"])
            self.controller_faults = [
                (str(kind), int(first), int(end))
                for kind, first, end in header.get("controller_faults", ())
            ]
        except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
            raise self._damaged(0) from None
        if self.rate not in ("fast", "slow"):
            raise self._damaged(0)

    def _damaged(self, offset: int) -> UserError:
        return UserError(f"{self.path} is damaged from byte {offset}. Copy or record it again.")

    def __iter__(self) -> Iterator[Exchanges]:
        file_size = self.path.stat().st_size
        with self.path.open("rb") as file:
            offset = file.seek(self._start)
            while len(head := file.read(_BLOCK.size)) == _BLOCK.size:
                first, last, ticks, sent, answered, length = _BLOCK.unpack(head)
                size = 4 * ticks * (sent + answered)
                if not 0 < size <= _MAX_BLOCK_BYTES or length > _MAX_BLOCK_BYTES:
                    raise self._damaged(offset)
                if len(data := file.read(length)) < length:
                    break
                inflater = zlib.decompressobj()
                try:
                    data = inflater.decompress(data, _MAX_BLOCK_BYTES if self.links else size + 1)
                except zlib.error:
                    raise self._damaged(offset) from None
                planes = np.frombuffer(data[:size] if self.links else data, np.uint8)
                if len(planes) != size or not inflater.eof or inflater.unused_data:
                    raise self._damaged(offset)
                words = planes.reshape(-1, ticks).T.copy().view("<i4")
                offset = file.tell()
                self.share_read = offset / file_size
                time = np.linspace(first, last, ticks)
                yield Exchanges(
                    time, words[:, :sent].copy(), words[:, sent:], [*_unpacked(data[size:])]
                )
            self.truncated = offset < file_size
