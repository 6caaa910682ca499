"""What the firmware asks of the machine under it. This one has no gates and forgets on exit."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Platform:
    def __init__(self) -> None:
        self._settings: dict[str, int] = {}
        self._faults: list[tuple[int, int]] = []
        self._memory: dict = {}
        self._days: dict[int, bytes] = {}

    def defaults(self) -> dict[str, int]:
        """The settings in which this board differs from the table, such as its sensors' scales."""
        return {}

    def load_settings(self) -> dict[str, int]:
        """The saved settings; empty when there are none."""
        return dict(self._settings)

    def save_settings(self, values: dict[str, int]) -> None:
        """Store these in place of all that were stored. They are only the ones that were chosen."""
        self._settings = dict(values)

    def load_faults(self) -> list[tuple[int, int]]:
        """The fault log of the first release: (code, seconds since that start), oldest first."""
        return list(self._faults)

    def save_faults(self, log: list[tuple[int, int]]) -> None:
        self._faults = list(log)

    def load_memory(self) -> dict:
        """What `save_memory` last stored; empty when there is nothing."""
        return self._memory

    def save_memory(self, memory: dict) -> None:
        self._memory = memory

    def load_days(self, first: int, most: int) -> bytes:
        """Rows of the record, from this number on. They may be fewer, or those of other days."""
        return b"".join([self._days.get(number, b"") for number in range(first, first + most)])

    def save_day(self, number: int, row: bytes) -> None:
        self._days[number] = row

    def fit(self, controller: "Any") -> None:
        """Give a new controller this machine's serial links, if it has any."""

    def keep_update(self) -> None:
        """End this firmware's trial, so that a reset no longer brings back the one before it."""

    def refuse(self, values: dict[str, int]) -> str:
        """Why this machine cannot run these settings, or ""."""
        return ""

    def configure(self, values: dict[str, int]) -> None:
        """The settings have changed."""

    def simulate(self, on: bool) -> None:
        """Take both gates low and stop the fast loop, or let it run again."""

    def offer(self, frame: bytes) -> bool:
        """Send a frame if that needs no waiting. False when it was dropped."""
        return False

    def maintenance(self) -> None:
        """Take the gates low and leave to the REPL, once the reply has gone out."""
        raise SystemExit
