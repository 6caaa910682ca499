"""One open page's WebSocket: news goes out, and requests come in."""

import asyncio
import contextlib
import json
import time
from collections.abc import Awaitable, Callable, Mapping
from typing import Any

from aiohttp import WSMsgType, web

from duoboost_host.dashboard.guard import Allowance
from duoboost_host.dashboard.news import News
from duoboost_io.errors import UserError

MOST_MESSAGE_BYTES = 100_000  # room for the largest settings file, in base 64

_SILENT_S = 3.0  # a page answers the news twice a second. After this its trial ends,
_GONE_S = 30.0  # and after this it is cut off
_BURST, _A_SECOND = 30, 10  # requests of one page
_MOST_PENDING = 8
_POLICY_VIOLATION = 1008

Answer = Callable[["Page", Mapping[str, Any]], Awaitable[object]]


class Page:
    def __init__(self, number: int, socket: web.WebSocketResponse) -> None:
        self.number = number
        self.closed = False
        self.cancelled = False  # its capture
        self._socket = socket
        self._heard_at = time.monotonic()
        self._pending: set[asyncio.Task[None]] = set()

    @property
    def present(self) -> bool:
        return not self.closed and time.monotonic() < self._heard_at + _SILENT_S

    async def serve(self, hello: Mapping[str, object], news: News, answer: Answer) -> None:
        telling = asyncio.create_task(self._tell(hello, news))
        try:
            with contextlib.suppress(TimeoutError):
                await self._listen(answer)
        finally:
            self.closed = True
            telling.cancel()

    async def _send(self, message: Mapping[str, object]) -> None:
        with contextlib.suppress(ConnectionError):
            await self._socket.send_str(json.dumps(message, separators=(",", ":")))

    async def _tell(self, hello: Mapping[str, object], news: News) -> None:
        await self._send({"hello": {**hello, "page": self.number}})
        async for update in news.follow():
            await self._send(update)
            while not self.present:  # a page that is behind gets the rest in one piece, later
                await asyncio.sleep(0.1)

    async def _listen(self, answer: Answer) -> None:
        allowance = Allowance(_BURST, _A_SECOND)
        while (message := await self._socket.receive(_GONE_S)).type is WSMsgType.TEXT:
            self._heard_at = time.monotonic()
            asked = None
            with contextlib.suppress(ValueError, RecursionError):
                asked = json.loads(message.data)
            proper = isinstance(asked, dict) and type(asked.get("id", 0)) is int
            if not (proper and allowance.take() and len(self._pending) < _MOST_PENDING):
                self.closed = True
                await self._socket.close(code=_POLICY_VIOLATION, drain=False)
                return
            if asked:  # an empty one only says that the page is there
                self._pending.add(task := asyncio.create_task(self._reply(asked, answer)))
                task.add_done_callback(self._pending.discard)

    async def _reply(self, asked: Mapping[str, Any], answer: Answer) -> None:
        if self.closed:  # it came in a flood
            return
        try:
            reply = {"result": await answer(self, asked)}
        except UserError as error:
            reply = {"error": str(error)}
        await self._send({"reply": reply | {"id": asked.get("id")}})
