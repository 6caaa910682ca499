"""Serving the page and its WebSocket, until Ctrl-C."""

import asyncio
import contextlib
import itertools
import logging
import os
import signal
import socket
import sys
import threading
import webbrowser
from collections.abc import AsyncIterator
from pathlib import Path
from typing import TYPE_CHECKING

from aiohttp import web

from duoboost.link import capture
from duoboost_hil.client.holders import make_folder
from duoboost_host.dashboard import guard
from duoboost_host.dashboard.address import Site
from duoboost_host.dashboard.follower import Follower
from duoboost_host.dashboard.model import Model
from duoboost_host.dashboard.news import KEPT_S, News
from duoboost_host.dashboard.pages import MOST_MESSAGE_BYTES, Page
from duoboost_host.dashboard.requests import Requests
from duoboost_host.dashboard.station import Station
from duoboost_host.dashboard.tables import MOST_FILE_BYTES
from duoboost_host.reports.terminal import printable

if TYPE_CHECKING:
    from duoboost_sim.spec import PlantSpec

MOST_PAGES = 16

_MOST_IDLE = 100  # connections that are no page
_FILES = Path(__file__).with_name("page")
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_LIMITS = {
    "channels": capture.CHANNELS,
    "most_rows": capture.MAX_ROWS,
    "most_shift": capture.MAX_SHIFT,
    "most_file_bytes": MOST_FILE_BYTES,
    "kept_seconds": KEPT_S,
}


def _application(
    site: Site, news: News, requests: Requests, changes: bool, lines: set[asyncio.Transport]
) -> web.Application:
    """`lines` is kept as the connections of the open pages."""
    files = {
        "/" + path.relative_to(_FILES).as_posix(): (path.read_bytes(), _TYPES[path.suffix])
        for path in _FILES.rglob("*")
        if path.suffix in _TYPES
    }
    files["/"] = files.pop("/index.html")
    numbers = itertools.count(1)

    async def file(request: web.Request) -> web.Response:
        body, kind = files[request.path]
        return web.Response(body=body, content_type=kind, charset="utf-8")

    async def live(request: web.Request) -> web.WebSocketResponse:
        if len(lines) >= MOST_PAGES or not (line := request.transport):
            raise web.HTTPTooManyRequests(text=f"{MOST_PAGES} pages are open. Close one.")
        lines.add(line)
        try:
            ws = web.WebSocketResponse(timeout=1, max_msg_size=MOST_MESSAGE_BYTES, compress=False)
            await ws.prepare(request)
            hello = _LIMITS | {"allow_changes": changes}
            await Page(next(numbers), ws).serve(hello, news, requests.answer)
            return ws
        finally:
            lines.discard(line)
            if line.get_write_buffer_size():  # a stalled page would never take its goodbye
                line.abort()

    application = web.Application(middlewares=[guard.guard(site)])
    application.add_routes([web.get("/live", live), *(web.get(path, file) for path in files)])
    application.on_response_prepare.append(guard.add_headers)
    return application


@contextlib.asynccontextmanager
async def _serving(
    site: Site, news: News, requests: Requests, changes: bool
) -> AsyncIterator[None]:
    lines: set[asyncio.Transport] = set()
    quiet = logging.Logger("requests", logging.CRITICAL)  # a malformed one gets no traceback
    application = _application(site, news, requests, changes, lines)
    runner = web.AppRunner(application, access_log=None, logger=quiet, shutdown_timeout=1)
    await runner.setup()

    def admit() -> asyncio.Protocol:
        """Idle connections make way, so that a flood of them cannot use up the process's files."""
        assert runner.server
        every = (handler.transport for handler in runner.server.connections)
        for line in [x for x in every if x and x not in lines][:-_MOST_IDLE]:
            line.abort()
        return runner.server()

    listening = await asyncio.get_running_loop().create_server(admit, sock=site.listener)
    try:
        yield
    finally:
        listening.close()
        for line in list(lines):
            line.abort()
        await runner.cleanup()


@contextlib.asynccontextmanager
async def running(
    site: Site, port: str | None, plant: "PlantSpec | None", allow_changes: bool
) -> AsyncIterator[Station]:
    """Serves the page, from the board's first answer on. A UserError says why it gave none."""
    make_folder()
    soon = asyncio.get_running_loop().call_soon_threadsafe
    station, model = Station(News()), Model(plant)
    requests = Requests(station, model, allow_changes)
    async with contextlib.AsyncExitStack() as stack:
        follower = Follower(
            port,
            lambda name: soon(station.found, name),
            lambda row: soon(station.heard, row),
            lambda error: soon(station.lost, error),
        )
        for part in (follower, station, model):
            stack.callback(part.close)
        stack.callback(asyncio.create_task(station.keep_watch(lambda: requests.changing)).cancel)
        await station.first_contact
        await stack.enter_async_context(_serving(site, station.news, requests, allow_changes))
        yield station


def _open_browser(url: str) -> None:
    # With no screen, Python would start a text browser on this terminal.
    screen = any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
    if screen or sys.platform in ("win32", "darwin"):
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()


def serve(
    site: Site, port: str | None, plant: "PlantSpec | None", allow_changes: bool, browser: bool
) -> None:
    async def run() -> None:
        stop = asyncio.Event()
        with contextlib.suppress(NotImplementedError):  # on Windows
            asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, stop.set)
        async with running(site, port, plant, allow_changes) as station:
            print(f"The dashboard is at {site.url()}")
            if site.everywhere:
                print(f"From another computer: {site.url(socket.gethostname())}")
            mode = "It may change the board" if allow_changes else "It only reads"
            board = printable(station.present().board["port"])
            print(f"{mode}. Other commands can use --port {board}. Ctrl-C ends it.", flush=True)
            if browser:
                _open_browser(site.url())
            await stop.wait()

    asyncio.run(run())
