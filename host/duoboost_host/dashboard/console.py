"""The dashboard's own line to the board, on which it looks, tries gains and stores settings.

Its methods block. One thread calls them all, so no change begins while another is half made.
"""

import contextlib
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from duoboost_hil.client.link import Refused
from duoboost_hil.client.record import read_totals
from duoboost_hil.client.remote import Remote, Status
from duoboost_hil.client.setting_values import Value
from duoboost_hil.client.sharing import join
from duoboost_host.dashboard import steps, tables
from duoboost_host.dashboard.trial import Trial
from duoboost_host.monitoring.stream import Row
from duoboost_io.errors import UserError

AWAY = "the board is away. Check its cable."

_SETTLE_S = 0.15  # between new gains and their step
_SAVE_GAP_S = 1.0  # each write wears the flash, and stops the gates for a moment


@dataclass(frozen=True)
class Look:
    board: dict[str, str]
    status: Status
    values: dict[str, Value]  # as they are without the trial
    table: list[dict[str, Any]]
    trial: dict[str, Value]
    paused_for: int


def open_remote(port: str) -> Remote:
    """One more line to the board, through whichever program holds its port."""
    if not (link := join(port)):
        raise UserError(AWAY)
    return Remote(link)


class Console:
    def __init__(self, port: str) -> None:
        self.port = port
        self._remote = open_remote(port)
        self.trial = Trial(self._remote)
        self._saved_at = 0.0
        self._chosen: list[str] = []

    def close(self) -> None:
        """The port's holder then ends the trial."""
        self._remote.link.close()

    def look(self) -> Look:
        remote, trial, paused_for = self._remote, self.trial, 0
        info, values = remote.info(), remote.get()
        if trial.renew():
            values |= trial.earlier
        with contextlib.suppress(Refused):  # by the first release
            self._chosen = self._chosen if trial.gains else remote.chosen()
            paused_for = read_totals(remote.link).paused_for
        board = {"name": info.board, "firmware": info.version, "port": self.port}
        table = tables.settings_table(remote.describe(), values, self._chosen)
        return Look(board, remote.status(), values, table, dict(trial.gains), paused_for)

    def _before_saving(self) -> None:
        time.sleep(max(self._saved_at + _SAVE_GAP_S - time.monotonic(), 0))
        self._saved_at = time.monotonic()

    def try_gains(self, gains: Mapping[str, Value]) -> None:
        self.trial.begin(gains, self._remote.get())

    def keep(self) -> None:
        self._before_saving()
        self.trial.keep()

    def store(self, changes: Mapping[str, Value], resets: Sequence[str]) -> None:
        self._before_saving()
        if resets:
            self._remote.reset(resets, changes)
        else:
            self._remote.set(changes)
        self._remote.save()

    def step(
        self,
        gains: Mapping[str, Value],
        latest: Callable[[], Row | None],
        check: Callable[[], None],
    ) -> tuple[dict[str, Any], dict[str, Value], Row]:
        """Try these gains, and step. Gives the step, and the settings and readings before it."""
        settings = self._remote.get()
        self._ready(latest(), settings)
        if any(settings[name] != value for name, value in gains.items()):
            self.trial.begin(gains, settings)
            time.sleep(_SETTLE_S)
        settings |= gains
        row = self._ready(latest(), settings)
        self.trial.renew()
        shot = steps.plan(row, settings, self.trial.gains)
        columns = self.trial.step(shot, check).columns
        volts = float(shot.changes["bus_setpoint"]) - float(settings["bus_setpoint"])
        times = columns["time"]
        shares = steps.as_share(times, columns["bus_voltage"], volts)
        duties = zip(columns["pv_duty"], columns["wind_duty"], strict=True)
        step = {**gains, "volts": round(volts, 3), "times": times, "shares": shares}
        step["saturated"] = sum(not any(pair) for pair in duties) > 2
        step["one_limited"] = (
            row["pv_duty"] * row["wind_duty"] > 0 and len(steps.regulating(row)) < 2
        )
        return step | steps.figures(times, shares), settings, row

    @staticmethod
    def _ready(row: Row | None, settings: Mapping[str, Value]) -> Row:
        if (reason := steps.obstacle(row, settings)) or not row:
            raise UserError(f"no step now: {reason}")
        return row
