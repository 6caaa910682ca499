"""Firmware at the other end of a serial link."""

import contextlib
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from duoboost.link import frames, messages, simulated_links
from duoboost.settings import TABLE
from duoboost_hil.client.link import Link, Refused, open_port
from duoboost_hil.client.ports import find_port
from duoboost_hil.client.remote import Remote
from duoboost_hil.targets.link_faults import DamagedPort
from duoboost_hil.targets.target import Target
from duoboost_io.errors import UserError

if TYPE_CHECKING:
    from duoboost_hil.scenario import Fault

__all__ = ["SerialTarget", "open_target"]

_TICKS = {
    "fast": (messages.FAST_TICK, 4 * messages.FAST_SENT, 4 * len(messages.FAST_ANSWER)),
    "slow": (messages.SLOW_TICK, 4 * messages.SLOW_SENT, 4 * len(messages.SLOW_ANSWER)),
}
# Every run describes its plant with these settings. They are not sent to firmware that lacks them.
_ADDED_FOR_THE_PLANT = {
    *(
        "adc_offset",
        "battery_capacity",
        "feed_salinity",
        "feed_swing",
        "ro_min_flow",
        "ro_rated_flow",
        "shortest_pulse",
        "stage_turns",
        "stage_inductance",
        "stage_leakage",
        "stage_resistance",
    ),
}


class SerialTarget(Target):
    """`reconnect` gives a new link to the device, restarted if that is possible."""

    def __init__(self, name: str, link: Link, reconnect: Callable[[], Link] | None = None) -> None:
        self.name = name
        self.link = link
        remote = Remote(link)
        info = remote.info()
        self.version = info.version
        self.runs_duoboost = info.setting_count > 0  # the C responder has no settings
        self._lacks: set[str] = set()
        if 0 < info.setting_count < len(TABLE):
            self._lacks = _ADDED_FOR_THE_PLANT - {row.name for row in remote.describe()}
        self._reconnect = reconnect
        self._settings: dict[str, object] = {}
        self._tick = link.requester(*_TICKS["fast"])
        self._damage: tuple[Sequence[Fault], float, int] | None = None
        self._damaged: DamagedPort | None = None

    def damage(self, faults: "Sequence[Fault]", dt: float, seed: int) -> None:
        self._damage = (faults, dt, seed) if faults else None

    def _stop_damage(self) -> None:
        if self._damaged:
            self.link.port, self._damaged = self._damaged.release(), None

    def start(self, settings: Mapping[str, object], rate: str) -> None:
        self._stop_damage()
        known = {name: value for name, value in settings.items() if name not in self._lacks}
        if self._lacks:  # the first release refuses a Pico's value as a little too low
            known.pop("battery_soc_full_scale", None)
        self._settings = known
        source = self.tracker.source(simulated=True) if self.tracker else ""
        Remote(self.link).simulate(known, source)
        if self.links:
            self._tell_links(simulated_links.DESCRIBE, json.dumps(self.links).encode())
            self.power_up()
        self._tick = self.link.requester(*_TICKS[rate])
        if self._damage:
            self.link.port = self._damaged = DamagedPort(self.link.port, *self._damage)
            self._damage = None

    def answer(self, words: bytes) -> bytes:
        return self._tick(words)

    def _tell_links(self, order: int, data: bytes) -> None:
        size = frames.MAX_PAYLOAD - 1
        for start in range(0, len(data), size):
            self.link.request(messages.LINKS, bytes([order]) + data[start : start + size])

    def fetch(self) -> tuple[bytes, bytes]:
        reply = self.link.request(messages.LINKS, bytes([simulated_links.FETCH]))
        return reply[1 : 1 + reply[0]], reply[1 + reply[0] :]

    def deliver(self, from_battery: bytes, from_drive: bytes) -> None:
        self._tell_links(simulated_links.FROM_BATTERY, from_battery)
        self._tell_links(simulated_links.FROM_DRIVE, from_drive)

    def tracker_failure(self) -> str:
        self._stop_damage()
        return Remote(self.link).tracker_failure() if self.tracker else ""

    def power_up(self) -> None:
        try:
            self.link.request(messages.SIMULATE_RESET)
        except Refused as refusal:
            if "does not know message" not in str(refusal):
                raise
            Remote(self.link).simulate(self._settings)  # the first release keeps nothing

    def reset(self) -> None:
        self._stop_damage()
        if self._reconnect:
            self.link.close()
            self.link = self._reconnect()
            self._tick = self.link.requester(*_TICKS["fast"])
        Remote(self.link).info()


@contextlib.contextmanager
def open_target(port: str) -> Iterator[Target]:
    """The board stays in simulation afterwards, gates off, until it is reset."""
    link = open_port(find_port(port))
    try:
        target = SerialTarget(link.name, link, lambda: open_port(find_port(port)))
    except UserError:
        link.close()
        raise
    try:
        yield target
    finally:
        target.link.close()
