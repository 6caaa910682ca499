"""The far ends of an emulated Pico's UARTs. A device understands only its own line's settings."""

import json
import socket
from collections.abc import Callable, Mapping
from typing import Any

Pair = tuple[bytes, bytes]
NAMES = ("battery", "drive")
_BAUD_TOLERANCE = 0.03


class FarEnds:
    """`links` describes the devices' side, where `swapped` exchanges the two wires."""

    def __init__(
        self, links: Mapping[str, Mapping[str, Any]], step: Callable[[Pair], Pair]
    ) -> None:
        self._links, self._step = links, step

    def _agree(self, name: str, end: Mapping[str, Any] | None) -> bool:
        if not (end and (own := self._links.get(name))):
            return False
        in_time = abs(end["baud"] / own["baud"] - 1) < _BAUD_TOLERANCE
        return in_time and (end["parity"], end["inverted"]) == (own["parity"], "swapped" in own)

    def answer(self, ends: list[Any]) -> list[list[int]]:
        agree = [self._agree(name, end) for name, end in zip(NAMES, ends, strict=True)]
        sent = [bytes(end["sent"]) if good else b"" for end, good in zip(ends, agree, strict=True)]
        came = zip(self._step((sent[0], sent[1])), agree, strict=True)
        return [list(data) if good else [byte | 0x80 for byte in data] for data, good in came]


def serve(pipe: socket.socket, current: Callable[[], FarEnds]) -> None:
    with pipe, pipe.makefile("rb") as asked:
        for line in asked:
            pipe.sendall(json.dumps(current().answer(json.loads(line))).encode())
