"""The board as all pages share it: whether it is there, what it is doing, and whose trial runs."""

import asyncio
import contextlib
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol, TypeVar

from duoboost.control.safety import faults
from duoboost_host.dashboard import steps
from duoboost_host.dashboard.console import AWAY, Console, Look
from duoboost_host.dashboard.flows import flows
from duoboost_host.dashboard.news import News
from duoboost_host.dashboard.words import Narrator
from duoboost_host.monitoring.stream import Row
from duoboost_host.reports.terminal import printable
from duoboost_io.errors import UserError

_T = TypeVar("_T")
_BEAT_S = 0.25
_BEATS_A_LOOK = 8
_NOTICES = {fault.name for fault in faults.FAULTS if not fault.stops}


class Owner(Protocol):
    number: int

    @property
    def present(self) -> bool: ...


class Station:
    def __init__(self, news: News) -> None:
        self.news = news
        self.look: Look | None = None
        self.owner: Owner | None = None  # the page whose gains are on trial
        self.first_contact: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._port = ""  # empty while the board is away
        self._console: Console | None = None
        self._thread = ThreadPoolExecutor(1, "console")
        self._narrator = Narrator()
        self._fault_before = self._ended = ""

    def found(self, port: str) -> None:
        self._port = port

    def lost(self, error: UserError) -> None:
        if not self.first_contact.done():
            self.first_contact.set_exception(error)
        elif self.look:
            print(printable(f"Waiting for the board: {error}"), file=sys.stderr, flush=True)
        if console := self._console:
            self._thread.submit(console.close)
        self._port, self._console, self.look = "", None, None
        self.close_trial("The board went away, so it has put the earlier gains back.")
        self.news.tell("board", {"away": str(error)})
        self._publish()

    def heard(self, row: Row) -> None:
        if not row["fault"]:
            self._fault_before = ""  # its return would be a new fault
        self._narrator.hear(row)
        self.news.add(row)
        self._narrate()

    def present(self) -> Look:
        if not self.look:
            raise UserError(AWAY)
        return self.look

    async def work(self, job: Callable[[Console], _T], owner: Owner | None = None) -> _T:
        """Do a job on the board, and tell the pages what it changed. A new trial is `owner`'s."""
        if not (console := self._console):
            raise UserError(AWAY)
        if owner and not self.owner:
            self.owner, self._ended = owner, ""
            self._fault_before = (self.news.row or {}).get("fault", "")
        try:
            return await self._run(lambda: job(console))
        finally:
            with contextlib.suppress(UserError):
                await self._look(console)
            if self.look and not self.look.trial:
                self.owner = None
            self._publish()

    def danger(self) -> str:
        """Why the trial or step in progress must end at once, or ""."""
        if self.owner and not self.owner.present:
            return "its page closed or fell silent"
        fault = (self.news.row or {}).get("fault", "")
        if fault not in _NOTICES and fault != self._fault_before:
            return f"the fault {fault} came"
        return ""

    def close_trial(self, sentence: str) -> None:
        if self.owner:
            self.owner, self._ended = None, sentence

    async def keep_watch(self, busy: Callable[[], bool]) -> None:
        """Renew the trial for as long as it is safe, and see what other programs have changed."""
        beats = 0
        while True:
            beats += 1
            try:
                if self._port and not self._console:
                    await self._connect(self._port)
                if console := self._console:
                    if self.owner:
                        await self._tend_trial(console, busy)
                    if beats % _BEATS_A_LOOK == 0 or not self.look:
                        await self._look(console)
                        self._publish()
            except UserError as error:  # later, the follower loses the board too, and says why
                if not self.first_contact.done():
                    self.first_contact.set_exception(error)
            self.news.wake()  # so that each page answers, even with no board
            await asyncio.sleep(_BEAT_S)

    async def _connect(self, port: str) -> None:
        console = await self._run(lambda: Console(port))
        if self._port == port:
            self._console = console
        else:
            console.close()

    async def _tend_trial(self, console: Console, busy: Callable[[], bool]) -> None:
        if danger := self.danger():
            await self._run(console.trial.end)
            self.close_trial(f"The trial ended, since {danger}. The earlier gains are back.")
        elif await self._run(console.trial.renew) or busy():
            return
        else:
            self.close_trial("The board ended the trial: it reset, or other settings were set.")
        await self._look(console)
        self._publish()

    async def _run(self, job: Callable[[], _T]) -> _T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, job)

    async def _look(self, console: Console) -> None:
        look = await self._run(console.look)
        if console is self._console:
            self.look = look
            self.news.tell("board", look.board)
            self.news.tell("settings", look.table)
            if not self.first_contact.done():
                self.first_contact.set_result(None)

    def _publish(self) -> None:
        gains = self.look.trial if self.look and self.owner else {}
        owner = self.owner.number if gains and self.owner else None
        self.news.tell("trial", {"gains": gains, "page": owner, "ended": self._ended})
        self._narrate()

    def _narrate(self) -> None:
        if not (look := self.look):
            return
        row = self.news.row  # a halted board sends none, but still answers
        state, fault = (
            (row["state"], row["fault"]) if row else (look.status.state, look.status.fault)
        )
        self.news.tell("words", self._narrator.tell(state, fault, look.values, look.paused_for))
        self.news.tell("no_step", steps.obstacle(row, look.values))
        self.news.tell("flows", flows(row, look.values) if row else {})

    def close(self) -> None:
        if self._console:
            self._thread.submit(self._console.close)
        self._thread.shutdown()
