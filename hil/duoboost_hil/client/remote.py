"""A device's commands, as methods."""

import struct
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

from duoboost import settings
from duoboost.control.safety import fault_log, faults
from duoboost.link import frames, messages
from duoboost.settings.setting import Setting
from duoboost_hil.client.link import Link, Refused, open_port
from duoboost_hil.client.ports import find_port
from duoboost_hil.client.record import set_date
from duoboost_hil.client.setting_values import Value, natural, to_firmware
from duoboost_hil.client.sharing import open_shared
from duoboost_io.errors import UserError

__all__ = ["Info", "LoggedFault", "Remote", "Status"]


@dataclass(frozen=True)
class Info:
    protocol: int
    version: str
    board: str
    interpreter: str
    interpreter_version: str
    setting_count: int


@dataclass(frozen=True)
class Status:
    state: str
    fault: str  # empty when there is none
    simulating: bool
    bus_voltage: float
    rejected_frames: int


@dataclass(frozen=True)
class LoggedFault:
    code: int
    name: str
    seconds: int  # since the start in which it happened
    advice: str
    count: int = 1
    # Seconds of running since it first and last came. The first release logged neither.
    first_ago: int | None = None
    last_ago: int | None = None
    readings: Mapping[str, float] = field(default_factory=dict, hash=False)  # when it first came


def _logged(code: int, seconds: int, **details: Any) -> LoggedFault:
    known = faults.FAULTS[code] if code < len(faults.FAULTS) else None
    name, advice = (known.name, known.advice) if known else (f"fault_{code}", "")
    return LoggedFault(code, name, seconds, advice, **details)


def _detailed(entry: tuple[int, ...], now: int) -> LoggedFault:
    code, seconds, count, first, last, *words = entry
    if not (last or any(words)):
        return _logged(code, seconds, count=count)
    names = fault_log.FIELDS[-len(words) :]
    readings = {
        name: word / (100 if name.endswith("voltage") else 1000)
        for name, word in zip(names, words, strict=True)
    }
    if code in (faults.DRIVE_TRIPPED, faults.DRIVE_FAULT):
        del readings["battery_soc"]
        readings["drive_code"] = words[-1]
    ages = {"first_ago": now - first, "last_ago": now - last}
    return _logged(code, seconds, count=count, readings=readings if any(words) else {}, **ages)


class Remote:
    def __init__(self, link: Link) -> None:
        self.link = link
        self._rows: list[Setting] = []
        self._info: Info | None = None

    def _ask(self, kind: int, payload: bytes = b"") -> bytes:
        # HELLO goes first. Otherwise a request with the same sequence number as the previous
        # host's last one could be taken for its retry, and not be carried out.
        if self._info is None:
            self.info()
        return self.link.request(kind, payload)

    def info(self) -> Info:
        fields = self.link.request(messages.HELLO).decode(errors="replace").split("\t")
        if fields[0] != str(messages.PROTOCOL_VERSION):
            raise UserError(
                f"{self.link.name} speaks protocol {fields[0]}, and this duoboost speaks "
                f"{messages.PROTOCOL_VERSION}. Upgrade duoboost, or flash the board again."
            )
        self._info = Info(int(fields[0]), *fields[1:5], setting_count=int(fields[5]))  # type: ignore[misc]
        return self._info

    def describe(self) -> list[Setting]:
        """The device's own table of settings. Their meanings come from this package."""
        if not self._rows:
            self._rows = [self._row(index) for index in range(self.info().setting_count)]
        return self._rows

    def _row(self, index: int) -> Setting:
        fields = self._ask(messages.DESCRIBE, bytes([index])).decode().split("\t")
        known = settings.BY_NAME.get(fields[0])
        default, low, high, step = map(int, fields[2:6])
        choices = tuple(filter(None, fields[6].split(",")))
        meaning = known.meaning if known else ""
        return Setting(fields[0], fields[1], default, low, high, meaning, step, choices)

    def get(self) -> dict[str, Value]:
        rows = self.describe()
        data = b""
        while len(data) < 4 * len(rows):
            data += self._ask(messages.GET, bytes([len(data) // 4]))
        held = struct.unpack(f"<{len(rows)}i", data)
        return {row.name: natural(row, value) for row, value in zip(rows, held, strict=True)}

    def _stage(self, values: Mapping[str, int | str]) -> None:
        self.info()  # drops whatever an interrupted command left staged
        payload = b""
        for name, value in values.items():
            pair = f"{name}={value} ".encode()
            if len(payload) + len(pair) > frames.MAX_PAYLOAD:
                self._ask(messages.STAGE, payload)
                payload = b""
            payload += pair
        self._ask(messages.STAGE, payload)

    def set(self, changes: Mapping[str, object]) -> None:
        """Apply all of these at once, or none. They last until a reset unless saved."""
        self._stage(to_firmware(changes))
        self._ask(messages.APPLY)

    def lease(self, changes: Mapping[str, object]) -> None:
        """As `set`, for as long as WATCH requests keep coming.

        After 2 s without one, the board turns its gates off and returns to its stored settings.
        """
        self._stage(to_firmware(changes))
        self._ask(messages.APPLY, b"\1")

    def trial(self, changes: Mapping[str, object]) -> bool:
        """As `lease`, but at its end the earlier values return and the board keeps running.

        False if the board took it for a plain `set`, as older firmware does.
        """
        self._stage(to_firmware(changes))
        return bool(self._ask(messages.APPLY, b"\2"))

    def chosen(self) -> list[str]:
        """The settings that were set, and so do not follow the defaults. `save` stores these."""
        rows = self.describe()
        return [rows[index].name for index in self._ask(messages.CHOSEN)]

    def reset(self, names: Iterable[str], changes: Mapping[str, object] | None = None) -> None:
        """Let these settings follow their defaults again, and `set` any changes along with that."""
        self._ask(messages.CHOSEN)  # firmware that cannot do this says so plainly here
        self._stage(dict.fromkeys(names, "") | to_firmware(changes or {}))
        self._ask(messages.APPLY)

    def save(self) -> None:
        self._ask(messages.SAVE)

    def status(self) -> Status:
        state, fault, simulating, bus, rejected, *_ = (
            self._ask(messages.STATUS).decode().split("\t")
        )
        return Status(state, fault, simulating == "1", int(bus) / 1000, int(rejected))

    def fault_log(self) -> list[LoggedFault]:
        """Oldest first."""
        log: list[LoggedFault] = []
        try:
            while (reply := self._ask(messages.FAULT_DETAIL, bytes([len(log)])))[4:]:
                now = int.from_bytes(reply[:4], "little")
                log += [_detailed(x, now) for x in struct.iter_unpack(fault_log.FORMAT, reply[4:])]
        except Refused:  # by the first release
            return [_logged(*x) for x in struct.iter_unpack("<BI", self._ask(messages.FAULT_LOG))]
        return log

    def clear_faults(self, erase_log: bool = False) -> None:
        self._ask(messages.CLEAR_FAULTS, b"\1" if erase_log else b"")

    def maintenance(self) -> None:
        """Stop the firmware, with the gates off, and leave the board at its REPL."""
        self._ask(messages.MAINTENANCE)

    def simulate(self, changes: Mapping[str, object], tracker: str = "") -> None:
        """Turn the real gates off and start a fresh controller on the defaults plus `changes`.

        `tracker` is the prepared source of an MPPT to run in place of the built-in one.
        """
        self._stage(to_firmware(changes))
        source = tracker.encode()
        for start in range(0, len(source), frames.MAX_PAYLOAD):
            self._ask(messages.TRACKER, source[start : start + frames.MAX_PAYLOAD])
        self._ask(messages.SIMULATE)

    def tracker_failure(self) -> str:
        """Why a user's own tracker was dismissed, with its line. Empty if it was not."""
        try:
            return self._ask(messages.TRACKER).decode(errors="replace")
        except Refused:  # by firmware that takes none
            return ""

    def end_simulation(self) -> None:
        self._ask(messages.END_SIMULATION)


@contextmanager
def connect(port: str | None, *, alone: bool = False) -> Iterator[Remote]:
    """The board on this port or with this serial number; by default, the only one attached.

    It has no clock, so it is given the date for its record. A program that holds the port shares
    it, unless the board is wanted `alone`.
    """
    with (open_port if alone else open_shared)(find_port(port)) as link:
        remote = Remote(link)
        remote.info()
        with suppress(Refused):  # by the first release
            set_date(link)
        yield remote
