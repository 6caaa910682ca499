"""A value in flash that a power cut cannot damage.

It is kept in two files, written in turn, so the last good copy is never the one being written.
Each file is one line, `version generation crc`, and then the value as JSON. Later versions keep
that line, so that an older firmware can tell their files from damaged ones.
"""

import json
import os
from binascii import crc32

VERSION = 1


def _check(version: int, generation: int, body: bytes) -> int:
    return crc32(body, crc32(("%d %d" % (version, generation)).encode()))


def _read(path: str) -> "tuple[int, object] | None":
    """(generation, value), or None where nothing was written. ValueError when it is damaged."""
    try:
        with open(path, "rb") as file:
            header, body = file.readline(64), file.read()
    except OSError:
        return None
    if not header:
        return None
    version, generation, check = [int(field) for field in header.decode().split()]
    if check != _check(version, generation, body):
        raise ValueError
    return generation, json.loads(body) if version == VERSION else None


def keep_update(root: str = "/") -> None:
    """While an update is on trial, its own main.py waits here and another stands in for it."""
    os.rename(root + "duoboost.update/main.py", root + "main.py")


class Record:
    def __init__(self, path: str) -> None:
        self._paths = (path + ".a", path + ".b")
        self._generation = 0
        self._next = 0  # which file to write
        self.value = None
        damaged = False
        for index, name in enumerate(self._paths):
            try:
                found = _read(name)
            except ValueError:
                damaged = True
                continue
            if found and found[0] > self._generation:
                self._generation, self.value = found
                self._next = 1 - index
        # Something was stored, and it is damaged in both files or written by a newer firmware.
        self.lost = self.value is None and (damaged or self._generation > 0)

    def save(self, value: object) -> None:
        generation = self._generation + 1
        body = json.dumps(value).encode()
        header = "%d %d %d\n" % (VERSION, generation, _check(VERSION, generation, body))
        with open(self._paths[self._next], "wb") as file:
            file.write(header.encode() + body)
        self._generation, self._next = generation, 1 - self._next
        self.value, self.lost = value, False
