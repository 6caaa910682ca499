"""Gains on the board's trial lease: tried, stepped, and then kept or undone."""

import contextlib
import time
from collections.abc import Callable, Mapping

from duoboost.link import messages
from duoboost_hil.client.link import Refused
from duoboost_hil.client.remote import Remote
from duoboost_hil.client.setting_values import Value
from duoboost_host.monitoring import scope
from duoboost_io.errors import UserError

_RENEW_S = 0.5
_PATIENCE_S = 5.0  # for the trigger, which is the step itself


class Trial:
    """The board undoes it 2 s after the last `renew`, whatever becomes of this program."""

    def __init__(self, remote: Remote) -> None:
        self.gains: dict[str, Value] = {}  # empty with none on trial
        self.earlier: dict[str, Value] = {}
        self._remote = remote

    def _check_firmware(self) -> None:
        """Older firmware would keep a trial's values. All that knows TRACKER has trials."""
        try:
            self._remote.link.request(messages.TRACKER)
        except Refused:
            raise UserError("this firmware is too old for trials. Run `duoboost flash`.") from None

    def begin(self, gains: Mapping[str, Value], running: Mapping[str, Value]) -> None:
        self._check_firmware()
        if not self.renew():
            self.earlier = {name: running[name] for name in gains}
        if gains == self.earlier:
            self.end()
        else:
            self._remote.trial(gains)
            self.gains = dict(gains)

    def renew(self) -> bool:
        """Whether it still stands. Another program's change of settings ends it."""
        gains, self.gains = self.gains, {}
        with contextlib.suppress(Refused):
            if gains and self._remote.link.request(messages.WATCH)[1]:
                self.gains = gains
        return bool(self.gains)

    def end(self) -> None:
        self.gains = {}
        self._remote.link.request(messages.END_LEASE)

    def keep(self) -> None:
        if not self.renew():
            raise UserError("no gains are on trial any more. Try them again, then keep them.")
        self._remote.set(self.gains)
        self.gains = {}
        self._remote.save()

    def step(self, shot: scope.Shot, check: Callable[[], None]) -> scope.Captured:
        """`check` is called all the while, and raises to give the step up."""

        due = 0.0

        def meanwhile(label: str, share: float) -> None:
            nonlocal due
            check()
            if time.monotonic() > due:
                due = time.monotonic() + _RENEW_S
                self.renew()

        self._check_firmware()
        try:
            captured = scope.take(self._remote, shot, _PATIENCE_S, meanwhile)
        except UserError as error:  # which speaks to a user of `monitor`
            raise UserError(str(error).replace("--with", "the step")) from None
        if not captured:
            raise UserError("the board did not capture the step. Try again.")
        return captured
