"""Sending a recording's readings to other firmware, and finding the first answer that differs."""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from duoboost_hil.client.setting_values import whole_set
from duoboost_hil.results.recording import Exchange, Pair, Recording
from duoboost_hil.running.controller_faults import FaultyController
from duoboost_hil.signals import ANSWERED, SENT
from duoboost_hil.targets import Target
from duoboost_io.errors import UserError

__all__ = ["Difference", "Replay", "replay"]


@dataclass(frozen=True)
class Difference:
    """The readings at one tick, and of its outputs those that differ. All are raw words."""

    tick: int
    time: float
    readings: Mapping[str, int]
    recorded: Mapping[str, int]
    replayed: Mapping[str, int]


@dataclass(frozen=True)
class Replay:
    equal_ticks: int
    difference: Difference | None


class _RecordedLines:
    """Plays the links' far ends, and keeps the first request that differs, as a number."""

    def __init__(self) -> None:
        self.waiting: deque[Exchange] = deque()
        self.equal = 0
        self.difference: tuple[dict[str, int], ...] = ()

    def far_end(self, sent: Pair) -> Pair:
        recorded, came = self.waiting.popleft() if self.waiting else (sent, (b"", b""))
        if sent != recorded and not self.difference:
            names = ("battery_link", "drive_link")
            self.difference = tuple(
                dict(zip(names, map(int.from_bytes, pair), strict=True))
                for pair in (recorded, sent)
            )
        self.equal += not self.difference
        return came


def replay(
    recording: Recording,
    target: Target,
    changes: Mapping[str, float | str] | None = None,
    progress: Callable[[float], None] | None = None,
) -> Replay:
    """`changes` are settings to lay over the recorded ones."""
    if recording.tracker and not target.tracker:
        raise UserError(f"{recording.path} was made with {recording.tracker}. Give --tracker.")
    settings, target.links = {**recording.settings, **(changes or {})}, recording.links
    target.start(settings, recording.rate)
    inputs, outputs = SENT[recording.rate], ANSWERED[recording.rate]
    controller = FaultyController(target, recording.rate, recording.controller_faults)
    ticks, lines = 0, _RecordedLines()
    if recording.links:
        controller.carry_links(whole_set(settings), lines.far_end)
    for block in recording:
        lines.waiting.extend(block.links)
        if (block.sent.shape[1], block.answered.shape[1]) != (len(inputs), len(outputs)):
            raise UserError(f"{recording.path} is of another protocol version. Record it again.")
        answers = np.asarray(controller.exchange(block.sent)).reshape(block.answered.shape)
        wrong = np.flatnonzero((answers != block.answered).any(axis=1))
        if lines.difference and controller.traffic:
            tick = lines.equal * controller.traffic.every + controller.traffic.every - 1
            if not wrong.size or tick < ticks + wrong[0]:
                time = float(block.time[tick - ticks])
                return Replay(tick, Difference(tick, time, {}, *lines.difference))
        if wrong.size:
            tick = int(wrong[0])
            words = np.flatnonzero(answers[tick] != block.answered[tick])
            difference = Difference(
                ticks + tick,
                float(block.time[tick]),
                dict(zip(inputs, block.sent[tick].tolist(), strict=True)),
                {outputs[word]: int(block.answered[tick, word]) for word in words},
                {outputs[word]: int(answers[tick, word]) for word in words},
            )
            return Replay(difference.tick, difference)
        if controller.traffic:
            controller.traffic.take_log()
        ticks += len(answers)
        if progress:
            progress(recording.share_read)
    if not ticks:
        raise UserError(f"{recording.path} holds no ticks. Record the run again.")
    return Replay(ticks, None)
