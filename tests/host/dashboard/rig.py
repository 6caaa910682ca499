"""A board that can be unplugged, the dashboard's process, and two ways to be its page."""

import asyncio
import contextlib
import itertools
import os
import re
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import aiohttp

from duoboost_hil.client.pseudo_terminal import open_pty
from duoboost_hil.running.served_lines import Descriptor
from duoboost_hil.running.virtual_board import serve
from tests.host.bridging.rig import PATIENCE, WITHOUT_SCIENCE


class Cable:
    """The board runs on while this is out."""

    def __init__(self, board, path):
        self.board, self.port = board, str(path)
        self._line, self._pty, self._turn = None, contextlib.ExitStack(), threading.Lock()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=serve, args=(board, self, self._stop.is_set))

    def __enter__(self):
        self.plug()
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        self.unplug()

    def plug(self):
        end, name = self._pty.enter_context(open_pty())
        Path(self.port).symlink_to(name)
        self._line = Descriptor(end)

    def unplug(self):
        line, self._line = self._line, None
        if line:
            with self._turn:
                Path(self.port).unlink()
                self._pty.close()

    def receive(self, seconds):
        with self._turn:
            if line := self._line:
                return line.receive(seconds)
        time.sleep(seconds)
        return b""

    def send(self, data):
        with self._turn:
            return line.send(data) if (line := self._line) else len(data)

    def value(self, name):
        return self.board.device.values[name] / 1000

    @property
    def stored(self):
        return {name: x / 1000 for name, x in self.board.device.platform.load_settings().items()}


class Dashboard:
    def __init__(self, *arguments, light=False, command=None, **popen):
        command = command or [
            sys.executable,
            *(["-c", WITHOUT_SCIENCE] * light or ["-m", "duoboost_host"]),
        ]
        command = [*command, "dashboard", "--no-browser", "--listen", "127.0.0.1:0", *arguments]
        self.process = subprocess.Popen(
            list(map(str, command)),
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            **popen,
        )
        first = self.process.stdout.readline()
        assert "http" in first, self.process.communicate()
        self.url = first.split()[-1]
        self.origin = re.match("http://[^/]+", self.url)[0]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        killed = self.process.poll() is not None
        self.process.terminate()
        try:
            said = self.process.communicate(timeout=PATIENCE)[1]
        finally:
            self.process.kill()
        assert "Traceback" not in said, said
        assert killed or self.process.returncode == 0, said


class Client:
    """A page's WebSocket with no browser. It answers the news only while it waits for something."""

    def __init__(self, dashboard, path="/live", **headers):
        # On a thread of its own, since Playwright has this one's event loop.
        self._loop, self._thread = asyncio.Runner(), ThreadPoolExecutor(1)
        self._ids, self._answered_at, self.news = itertools.count(1), 0, {}
        headers = {"Origin": dashboard.origin} | headers
        try:
            self._run(self._open(dashboard.origin + path, {k: x for k, x in headers.items() if x}))
        except aiohttp.ClientError:
            self.close()
            raise
        self.until(lambda news: "settings" in news and "row" in news)

    async def _open(self, url, headers):
        self._session = aiohttp.ClientSession()
        self.socket = await self._session.ws_connect(url, headers=headers, max_msg_size=0)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self._run(self._session.close())
        self._thread.submit(self._loop.close)
        self._thread.shutdown()

    def _run(self, work):
        self._thread.submit(self._loop.run, work).result()

    def send(self, *texts):
        async def send_all():
            for text in texts:
                await self.socket.send_str(text)

        with contextlib.suppress(ConnectionError):
            self._run(send_all())

    def until(self, condition):
        """ConnectionError if the dashboard hangs up first."""

        async def listen():
            while not condition(self.news):
                message = await self.socket.receive()
                if message.type is not aiohttp.WSMsgType.TEXT:
                    raise ConnectionError(message.data)
                self.news |= message.json()
                if time.monotonic() > self._answered_at + 0.5:
                    self._answered_at = time.monotonic()
                    await self.socket.send_str("{}")

        self._run(asyncio.wait_for(listen(), 3 * PATIENCE))

    def ask(self, name, /, **details):
        number = next(self._ids)
        time.sleep(0.1)  # as the page does, or this would be a flood
        self._run(self.socket.send_json(details | {"ask": name, "id": number}))
        self.until(lambda news: news.get("reply", {}).get("id") == number)
        return self.news["reply"]


@contextlib.contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    path = shutil.which("chromium") or shutil.which("chromium-browser")
    assert path, "Chromium is not installed; `make test` installs it"
    options = ["--disable-gpu", *["--no-sandbox"] * (os.getuid() == 0)]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=options)
