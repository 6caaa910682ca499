"""What every page is told: the latest word on each topic, and the last minutes of readings.

Nothing is queued for a page. Each keeps its place in these, so a stalled one costs no memory.
"""

import asyncio
import itertools
import time
from collections import deque
from collections.abc import AsyncIterator, Sequence
from typing import Any

from duoboost_host.monitoring.stream import TICK_S, Row

KEPT_S = 300
_FRESH_S = 1.5


def _columns(rows: Sequence[Row]) -> dict[str, list[Any]]:
    """Whatever numbers the rows have, so that a new reading needs no code here."""
    names = [name for name, value in rows[-1].items() if not isinstance(value, str)]
    return {name: [row.get(name) for row in rows] for name in names}


class News:
    def __init__(self) -> None:
        self.topics: dict[str, Any] = {}
        self._rows: deque[Row] = deque(maxlen=round(KEPT_S / TICK_S))
        self._count = 0
        self._heard_at = 0.0
        self._change = asyncio.Event()

    @property
    def row(self) -> Row | None:
        """The latest readings, unless they are stale."""
        return (
            self._rows[-1] if self._rows and time.monotonic() < self._heard_at + _FRESH_S else None
        )

    def add(self, row: Row) -> None:
        self._rows.append(row)
        self._count += 1
        self._heard_at = time.monotonic()
        self.wake()

    def tell(self, topic: str, value: object) -> None:
        if self.topics.get(topic) != value:
            self.topics[topic] = value
            self.wake()

    def wake(self) -> None:
        self._change.set()
        self._change = asyncio.Event()

    async def follow(self) -> AsyncIterator[dict[str, Any]]:
        """All that there is, and then whatever has changed since the last was taken."""
        told: dict[str, Any] = {}
        count = 0
        while True:
            change = self._change
            update = {name: x for name, x in self.topics.items() if told.get(name) is not x}
            told |= update
            if rows := list(itertools.islice(reversed(self._rows), self._count - count))[::-1]:
                update["rows"], update["row"] = _columns(rows), rows[-1]
            count = self._count
            yield update
            await change.wait()
