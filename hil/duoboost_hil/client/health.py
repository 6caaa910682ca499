"""Asking a board how well it keeps up."""

import struct
from dataclasses import dataclass

from duoboost.hardware.health import FORMAT, HEALTH
from duoboost_hil.client.link import Link

__all__ = ["Health", "read_health"]


@dataclass(frozen=True)
class Health:
    """All but the heap are since the last reading."""

    free_heap: int  # bytes, after a garbage collection
    longest_slow_tick: float  # seconds, the fast loop's interruptions included
    loop_rate: float  # Hz, as counted; 0 when no slow tick has passed


def read_health(link: Link) -> Health:
    heap, longest, calls, span = struct.unpack(FORMAT, link.request(HEALTH))
    return Health(heap, longest / 1e6, 1000 * calls / span if span else 0.0)
