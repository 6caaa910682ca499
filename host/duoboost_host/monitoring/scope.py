"""The host's side of a capture: arm the board, wait for the trigger, and fetch the rows."""

import contextlib
import math
import re
import struct
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

from duoboost.control.fast.gains import FULL_COUNT
from duoboost.control.fast.regulator import FULL
from duoboost.link import capture, messages
from duoboost_hil.client.link import Refused
from duoboost_hil.client.remote import Remote
from duoboost_hil.client.setting_values import Value
from duoboost_io.errors import UserError, suggestion

_ROW = struct.Struct(f"<{len(capture.CHANNELS)}H")
_NOTED_SETTINGS = (
    *("kp", "ki", "bus_setpoint", "loop_rate", "pwm_frequency"),
    *("probe_frequency", "probe_amplitude"),
)
_PHASES = {
    capture.FILLING: "Filling the buffer",
    capture.WAITING: "Waiting for the trigger",
    capture.TRIGGERED: "Triggered",
}


@dataclass(frozen=True)
class Trigger:
    text: str
    kind: int
    channel: str = capture.CHANNELS[0]
    level: float = 0.0


@dataclass(frozen=True)
class Shot:
    trigger: Trigger
    rows: int
    before: int  # rows ahead of the trigger
    every: int  # fast ticks in a row
    changes: Mapping[str, Value]  # settings that hold from a full buffer to the end of the shot
    # The caller's own trial, which holds during those changes, and which they give way to.
    standing: Mapping[str, Value] = field(default_factory=dict)


@dataclass(frozen=True)
class Captured:
    about: Mapping[str, object]
    columns: dict[str, list[float]]


def parse_trigger(text: str) -> Trigger:
    plain = "".join(text.lower().split())
    if plain in ("now", "fault"):
        return Trigger(plain, capture.FORCED if plain == "now" else capture.ON_FAULT)
    match = re.fullmatch(r"(\w+)([<>])=?(\d+\.?\d*|\.\d+)[va]?", plain, re.ASCII)
    if not match:
        raise UserError(
            f"cannot read the trigger {text!r}. Write now, fault, or a crossing in quotes such as "
            "'bus_voltage<198'."
        )
    channel, direction, level = match.groups()
    if channel not in capture.CHANNELS:
        raise UserError(f"a capture has no {channel!r}. {suggestion(channel, capture.CHANNELS)}")
    kind = capture.RISING if direction == ">" else capture.FALLING
    return Trigger(f"{channel}{direction}{level}", kind, channel, float(level))


def plan_shot(
    trigger: str | None, rows: int, before: float, every: int, changes: Mapping[str, Value]
) -> Shot:
    if not 2 <= rows <= capture.MAX_ROWS:
        raise UserError(f"--rows is {rows}. Give 2 to {capture.MAX_ROWS}; --every sets the span.")
    if every not in [1 << shift for shift in range(capture.MAX_SHIFT + 1)]:
        raise UserError(f"--every is {every}. Give 1, 2, 4, 8... up to {1 << capture.MAX_SHIFT}.")
    if not 0 <= before <= 1:
        raise UserError(f"--before is {before:g}. Give a share of the rows, from 0 to 1.")
    if trigger is None and changes:
        chosen = Trigger("settings", capture.ON_SETTINGS)
    else:
        chosen = parse_trigger("now" if trigger is None else trigger)
    return Shot(chosen, rows, min(max(round(before * rows), 1), rows - 1), every, changes)


def _scale(channel: str, settings: Mapping[str, Value]) -> tuple[float, int]:
    """The channel's largest value, and the fast loop's word for it."""
    if channel.endswith("_duty"):
        return 1.0, FULL
    return float(settings[f"{channel}_full_scale"]), FULL_COUNT


def _zero(channel: str, settings: Mapping[str, Value]) -> float:
    """The counts that this channel reads at zero. The first release has no offset settings."""
    if channel.endswith("_duty"):
        return 0
    return float(settings.get("adc_offset", 0)) + float(settings.get(f"{channel}_offset", 0))


def _arm_payload(shot: Shot, settings: Mapping[str, Value]) -> bytes:
    trigger = shot.trigger
    largest, word = _scale(trigger.channel, settings)
    zero = _zero(trigger.channel, settings)
    exact = max(min(trigger.level / largest, 2) * word + zero, 0)
    # Rounded so that "above the word" and "above the level" mean the same, and likewise below.
    level = math.floor(exact) if trigger.kind == capture.RISING else math.ceil(exact)
    never = {capture.RISING: level >= word, capture.FALLING: not max(zero, 0) < level <= word}
    if never.get(trigger.kind):
        raise UserError(
            f"{trigger.text} can never happen: {trigger.channel} reads from 0 to {largest:g}. "
            "Choose a level in between."
        )
    shift, channel = shot.every.bit_length() - 1, capture.CHANNELS.index(trigger.channel)
    fields = (shot.rows, shot.before, shift, trigger.kind, channel, level)
    return struct.pack(capture.ARM_FORMAT, *fields)


def take(
    remote: Remote, shot: Shot, wait_s: float, show: Callable[[str, float], None]
) -> Captured | None:
    """None when nothing triggers within `wait_s`. Changed settings are put back in any case."""
    info, settings = remote.info(), remote.get()
    if reshaping := [name for name in shot.changes if re.search("_rate$|pwm_|_scale$", name)]:
        raise UserError(f"{reshaping[0]} cannot change in mid-capture. Use `duoboost config set`.")
    link, row_s = remote.link, shot.every / float(settings["loop_rate"])
    link.request(capture.ARM, _arm_payload(shot, settings))
    try:
        _wait_while(remote, capture.FILLING, shot.before * row_s, show)
        with _trying(remote, shot, settings) as leased:
            if not _wait_while(remote, capture.WAITING, wait_s, show, leased):
                return None
            _wait_while(remote, capture.TRIGGERED, (shot.rows - shot.before) * row_s, show, leased)
        data = b""
        for first in range(0, shot.rows, capture.ROWS_A_REPLY):
            show("Fetching", first / shot.rows)
            data += link.request(capture.READ, struct.pack("<H", first))
    finally:
        with contextlib.suppress(UserError):
            link.request(capture.RELEASE)

    about = {"board": info.board, "firmware": info.version, "trigger": shot.trigger.text}
    about |= {"every": shot.every} | {name: settings[name] for name in _NOTED_SETTINGS}
    about |= {f"with_{name}": value for name, value in shot.changes.items()}
    return Captured(about, _columns(data, shot, row_s, settings))


@contextlib.contextmanager
def _trying(remote: Remote, shot: Shot, settings: Mapping[str, Value]) -> Iterator[bool]:
    """Gives whether the changes are on lease. If not, only this program can put them back."""
    if not (changes := shot.changes):
        yield False
        return
    put_back, leased = _putting_back(remote, {name: settings[name] for name in changes}), False
    try:
        if shot.standing:
            _renew(remote)  # or a trial that has ended would begin again
        leased = remote.trial({**shot.standing, **changes})
        yield leased
        if leased:
            _renew(remote)  # fails if the lease ended before the last rows were taken
    except BaseException as error:
        if leased:
            remote.link.request(messages.END_LEASE)
        elif not (shot.standing or isinstance(error, Refused)):  # which changed nothing
            put_back()
        raise
    if shot.standing:
        remote.trial(shot.standing)
    elif leased:
        remote.link.request(messages.END_LEASE)
    else:
        put_back()


def _renew(remote: Remote) -> None:
    if not remote.link.request(messages.WATCH)[1]:
        raise UserError(
            "the board undid --with in mid-capture: it reset, was left for 2 s, or was given other "
            "settings. Try again."
        )


def _putting_back(remote: Remote, values: Mapping[str, Value]) -> Callable[[], None]:
    """A setting that followed its default does so again, or the next save would store it."""
    try:
        chosen = remote.chosen()
    except Refused:  # by the first release, which stores every setting anyway
        return lambda: remote.set(values)
    kept = {name: value for name, value in values.items() if name in chosen}
    return lambda: remote.reset(values.keys() - kept.keys(), kept)


def _wait_while(
    remote: Remote,
    phase: int,
    seconds: float,
    show: Callable[[str, float], None],
    leased: bool = False,
) -> bool:
    """`seconds` is how long the phase should last. Only the wait for a trigger times out."""
    started = time.monotonic()
    check_at = started + 1
    while (now := remote.link.request(capture.POLL)[0]) == phase:
        if leased:
            _renew(remote)
        waited = time.monotonic() - started
        if phase == capture.WAITING and waited >= seconds:
            return False
        if time.monotonic() >= check_at:
            check_at = time.monotonic() + 1
            if remote.status().fault == "fast_loop_stalled":
                raise UserError(
                    "the fast loop has stalled, so nothing is captured. Reset the board."
                )
        show(_PHASES[phase], min(waited / seconds, 1))
        remote.link.listen()  # which waits a moment
    if now == capture.IDLE:
        raise UserError("the board forgot the capture: it reset, or was left for 10 s. Try again.")
    return True


def _columns(
    data: bytes, shot: Shot, row_s: float, settings: Mapping[str, Value]
) -> dict[str, list[float]]:
    columns = {"time": [round((row - shot.before) * row_s, 8) for row in range(shot.rows)]}
    stored = zip(*_ROW.iter_unpack(data), strict=True)
    for channel, values in zip(capture.CHANNELS, stored, strict=True):
        largest, word = _scale(channel, settings)
        unit = largest / word * (2 if word == FULL else 1 / 8)  # as the firmware packs them
        zero = _zero(channel, settings) * largest / word
        columns[channel] = [round(value * unit - zero, 5) for value in values]
    return columns
