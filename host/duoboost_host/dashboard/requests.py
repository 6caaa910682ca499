"""What a page may ask for, and the rules that each change must pass."""

import asyncio
import contextlib
import datetime
from collections.abc import AsyncIterator, Callable, Mapping
from typing import Any, TypeVar

from duoboost import settings
from duoboost_hil.client.remote import Remote
from duoboost_hil.client.setting_values import Value, from_firmware, to_firmware
from duoboost_hil.client.settings_file import choices_in, format_settings
from duoboost_host.dashboard import steps, tables
from duoboost_host.dashboard.console import Console, open_remote
from duoboost_host.dashboard.model import Model
from duoboost_host.dashboard.pages import Page
from duoboost_host.dashboard.station import Station
from duoboost_host.monitoring import csv_files, scope
from duoboost_host.monitoring.stream import Row
from duoboost_io.errors import UserError

_T = TypeVar("_T")
Asked = Mapping[str, Any]

_FLOOD_S = 0.1  # in which a flood shows itself, so that not even its first change is made
_KEPT_STEPS = 5
_LONGEST_WAIT_S = 3600  # for a trigger
_OF_THE_LOOP = ("kp", "ki", "loop_rate", "plant_gain")


def _field(asked: Asked, name: str, *kinds: type) -> Any:
    if type(value := asked.get(name)) not in kinds:
        raise UserError(f"the request has no proper {name}. Fill it in, or load the page again.")
    return value


def _checked(values: Mapping[str, object]) -> dict[str, Value]:
    return from_firmware(to_firmware(values))


def _gains(asked: Asked) -> dict[str, Value]:
    return _checked({name: _field(asked, name, int, float, str) for name in ("kp", "ki")})


def _boards_objection(values: Mapping[str, Value]) -> str:
    """What the firmware would say of these gains, so that the page can say it as they are typed."""
    if not (values["kp"] or values["ki"]):
        return "kp and ki are both 0, so there is no loop. Give one of them a value."
    return settings.instability({name: round(1000 * float(values[name])) for name in _OF_THE_LOOP})


class Requests:
    def __init__(self, station: Station, model: Model, allow_changes: bool) -> None:
        self._station, self._model, self._allow_changes = station, model, allow_changes
        self._steps: list[dict[str, Any]] = []
        self._predictions: set[asyncio.Task[None]] = set()
        self.changing = False
        self._handlers = {
            "margins": self._margins,
            "try": self._try,
            "step": self._step,
            "keep": self._keep,
            "go_back": self._go_back,
            "store": self._store,
            "import": self._import,
            "export": self._export,
            "capture": self._capture,
            "cancel": self._cancel,
            "record": self._record,
        }

    async def answer(self, page: Page, asked: Asked) -> object:
        if not (handler := self._handlers.get(_field(asked, "ask", str))):
            raise UserError("the dashboard knows no such request. Load the page again.")
        return await handler(page, asked)

    @contextlib.asynccontextmanager
    async def _change(self, page: Page | None) -> AsyncIterator[None]:
        """One at a time, and none while another page than `page` has gains on trial."""
        if not self._allow_changes:
            raise UserError("this dashboard only reads. Start it with --allow-changes.")
        if self.changing:
            raise UserError("another change is under way. Wait for it, and try again.")
        if page and self._station.owner not in (None, page):
            raise UserError("another page has gains on trial. Keep them there, or go back.")
        self.changing = True
        try:
            await asyncio.sleep(_FLOOD_S)
            if page and page.closed:
                raise UserError("the page has closed, so nothing was changed.")
            yield
        finally:
            self.changing = False

    async def _judge(self, changes: Mapping[str, Value]) -> dict[str, Any]:
        """The margins with these changes. `refusal` says why a board must not have them."""
        values = self._station.present().values | dict(changes)
        if refusal := _boards_objection(values):
            return {"refusal": refusal}
        try:
            found = await asyncio.to_thread(self._model.margins, values, self._station.news.row)
        except UserError as error:
            return {"no_model": str(error)}
        if not found["worst"]["stable"]:
            found["refusal"] = (
                f"these gains are unstable at {found['worst']['corner']}, by the model. Lower "
                "them; or if the model is not your converter, give --plant."
            )
        return found

    async def _approve(self, page: Page, changes: Mapping[str, Value]) -> None:
        look = self._station.present()
        running = look.values | look.trial
        new = any(running.get(name) != changes[name] for name in _OF_THE_LOOP if name in changes)
        if new and (refusal := (await self._judge(changes)).get("refusal")):
            raise UserError(refusal)
        if not page.present:  # the model's first answer can take a minute
            raise UserError("the page fell silent, so nothing was changed. Try again.")

    async def _margins(self, page: Page, asked: Asked) -> object:
        return await self._judge(_gains(asked))

    async def _try(self, page: Page, asked: Asked) -> None:
        async with self._change(page):
            await self._approve(page, gains := _gains(asked))
            await self._station.work(lambda console: console.try_gains(gains), page)

    async def _step(self, page: Page, asked: Asked) -> None:
        station, soon = self._station, asyncio.get_running_loop().call_soon_threadsafe

        def check() -> None:
            if danger := station.danger():
                raise UserError(f"the step was given up, since {danger}. See to that first.")

        def take(console: Console) -> None:
            soon(self._show_step, *console.step(gains, lambda: station.news.row, check))

        async with self._change(page):
            await self._approve(page, gains := _gains(asked))
            await station.work(take, page)

    def _show_step(self, step: dict[str, Any], values: dict[str, Value], row: Row) -> None:
        step["number"] = self._steps[-1]["number"] + 1 if self._steps else 1
        self._steps = [*self._steps, step][-_KEPT_STEPS:]
        self._station.news.tell("steps", self._steps)
        task = asyncio.create_task(self._predict(step, values, row))
        self._predictions.add(task)
        task.add_done_callback(self._predictions.discard)

    async def _predict(self, step: dict[str, Any], values: dict[str, Value], row: Row) -> None:
        """After the step is shown, so that it never waits for the model."""
        try:
            shares = await asyncio.to_thread(self._model.step, values, row, step["times"])
            found = {"shares": shares} | steps.figures(step["times"], shares)
        except UserError as error:
            found = {"no_model": str(error)}
        self._station.news.tell("prediction", found | {"number": step["number"]})

    async def _keep(self, page: Page, asked: Asked) -> None:
        async with self._change(page):
            await self._station.work(Console.keep)

    async def _go_back(self, page: Page, asked: Asked) -> None:
        async with self._change(None):  # any page may
            await self._station.work(lambda console: console.trial.end())

    async def _store(self, page: Page, asked: Asked) -> None:
        async with self._change(page):
            changes, resets = _checked(_field(asked, "set", dict)), _field(asked, "reset", list)
            look = self._station.present()
            defaults = {row["name"]: row["default"] for row in look.table}
            if not all(isinstance(name, str) and name in defaults for name in resets):
                raise UserError("that is not a setting of this board. Load the page again.")
            if look.trial:
                raise UserError("gains are on trial. Keep them or go back, and then store these.")
            await self._approve(page, {name: defaults[name] for name in resets} | changes)
            await self._station.work(lambda console: console.store(changes, resets))

    async def _import(self, page: Page, asked: Asked) -> object:
        """It only reads the file. The page shows what would change, and then asks to store it."""
        name, content = _field(asked, "name", str)[:100], _field(asked, "content", str)
        given = await asyncio.to_thread(tables.read_upload, name, content)
        values = self._station.present().values
        if unknown := given.keys() - values.keys():
            raise UserError(f"this firmware has no setting {min(unknown)}. Flash a newer one.")
        return choices_in(given, values)

    async def _export(self, page: Page, asked: Asked) -> object:
        return format_settings(await self._station.work(lambda console: console.look().values))

    async def _aside(self, job: Callable[[Remote], _T]) -> _T:
        """On a line of its own, so that a long read holds up no trial."""
        port = self._station.present().board["port"]

        def run() -> _T:
            remote = open_remote(port)
            with remote.link:
                return job(remote)

        return await asyncio.to_thread(run)

    async def _capture(self, page: Page, asked: Asked) -> object:
        rows, every = _field(asked, "rows", int), _field(asked, "every", int)
        trigger, before = _field(asked, "trigger", str)[:100], _field(asked, "before", int, float)
        shot = scope.plan_shot(trigger, rows, before, every, {})
        page.cancelled = False

        def check(label: str, share: float) -> None:
            if page.cancelled or page.closed:
                raise UserError("the capture was cancelled.")

        captured = await self._aside(
            lambda remote: scope.take(remote, shot, _LONGEST_WAIT_S, check)
        )
        if not captured:
            raise UserError(f"{shot.trigger.text} did not trigger within an hour. Check its level.")
        return {
            "columns": captured.columns,
            "csv": csv_files.format_capture(captured.about, captured.columns),
            "file": f"capture-{datetime.datetime.now():%Y%m%d-%H%M%S}.csv",
        }

    async def _cancel(self, page: Page, asked: Asked) -> None:
        page.cancelled = True

    async def _record(self, page: Page, asked: Asked) -> object:
        return await self._aside(tables.read_record)
