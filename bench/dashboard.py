"""The dashboard in Chromium: its delays, its memory over a day, and what a stalled page costs."""

import contextlib
import statistics
import struct
import tempfile
import threading
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from duoboost.link import capture, frames, messages, telemetry
from duoboost_hil.emulator import EmulatedPico, flash
from duoboost_hil.emulator.converter import EmulatedConverter, commission
from duoboost_hil.scenario import parse_scenario
from tests.host.dashboard.rig import Cable, Client, Dashboard, chromium
from tests.served_board import ON_A_SUPPLY, running_board

MOST_READING_S, MOST_STEP_S = 0.3, 3.0
MOST_GROWTH_MB = 5.0
DAY_TICKS = 864_000
# When each board's tick was first painted: an animation frame later, the page has drawn it.
WATCH = """async () => {
  const { on } = await import("./link.js");
  window.seen = [];
  on("rows", ({ rows }) => requestAnimationFrame(() => setTimeout(() => {
    for (const volts of rows.wind_voltage) seen.push([Math.round(1000 * volts), Date.now() / 1000]);
  })));
}"""


@dataclass(frozen=True)
class Pace:
    byte_s: float
    request_s: float
    apply_s: float


def _picos_pace() -> Pace:
    """In the emulated chip's own time, while it regulates and streams its telemetry."""
    scenario = parse_scenario({"duration": 10, "inputs": ON_A_SUPPLY})
    with EmulatedPico() as pico:
        flash(pico)
        commission(pico, scenario)
        board = EmulatedConverter(pico, scenario)
        board.run_until(0.4)
        pico.pause(False)

        def seconds(kind: int, payload: bytes = b"", times: int = 10) -> float:
            began = pico.time
            for _ in range(times):
                board.link.request(kind, payload)
            return (pico.time - began) / times

        seconds(messages.SUBSCRIBE, struct.pack("<H", 1), 1)
        seconds(capture.ARM, struct.pack(capture.ARM_FORMAT, 30, 1, 0, capture.FORCED, 0, 0), 1)
        request_s, read_s = seconds(capture.POLL), seconds(capture.READ, bytes(2))
        apply_s = seconds(messages.APPLY, b"\2", 3)
        board.link.close()
    return Pace((read_s - request_s) / frames.MAX_PAYLOAD, request_s, apply_s)


class _PacedCable(Cable):
    """Holds each frame back as a Pico would, and numbers each sample in its wind voltage."""

    def __init__(self, path: Path, pace: Pace) -> None:
        super().__init__(running_board(), path)
        self.made_at: dict[int, float] = {}
        self._pace, self._decoder = pace, frames.Decoder()
        self._due: deque[tuple[float, bytes]] = deque()

    def receive(self, seconds: float) -> bytes:
        while self._due and time.time() >= self._due[0][0]:
            super().send(self._due.popleft()[1])
        return super().receive(min(seconds, 0.001) if self._due else seconds)

    def send(self, data: bytearray) -> int:
        for kind, sequence, payload in self._decoder.feed(bytes(data)):
            wait = self._pace.request_s + self._pace.byte_s * len(payload)
            if kind == telemetry.SAMPLE:
                self.made_at[number := len(self.made_at)] = time.time()
                payload = _sample(payload, wind_voltage=number)
            elif kind - messages.REPLY in (messages.APPLY, messages.END_LEASE):
                wait = self._pace.apply_s
            if not sequence or sequence not in (frame[5] for _, frame in self._due):  # no repeat
                free_at = self._due[-1][0] if self._due else time.time()
                self._due.append((free_at + wait, frames.encode(kind, sequence, payload)))
        return len(data)


class _HurriedCable(Cable):
    """Once `hurry` is called, samples come as fast as the page takes them."""

    def __init__(self, path: Path) -> None:
        super().__init__(running_board(), path)
        self._tick, self._sample = 0, b""
        self._decoder, self._backlog, self._lock = frames.Decoder(), bytearray(), threading.Lock()

    def hurry(self, rows: int) -> None:
        with self._lock:
            for self._tick in range(self._tick + 1, self._tick + 1 + rows):  # noqa: B020
                self._backlog += frames.encode(
                    telemetry.SAMPLE, 0, _sample(self._sample, tick=self._tick)
                )

    def receive(self, seconds: float) -> bytes:
        with self._lock, contextlib.suppress(BlockingIOError):
            del self._backlog[: super().send(self._backlog)]
        return super().receive(min(seconds, 0.001))

    def send(self, data: bytearray) -> int:
        for kind, sequence, payload in self._decoder.feed(bytes(data)):
            if kind == telemetry.SAMPLE:
                self._sample = payload
                self.hurry(1)
            else:
                with self._lock:
                    self._backlog += frames.encode(kind, sequence, payload)
        return len(data)


def _sample(payload: bytes, **changes: int) -> bytes:
    fields = dict(zip(telemetry.FIELDS, struct.unpack(telemetry.FORMAT, payload), strict=True))
    return struct.pack(telemetry.FORMAT, *(fields | changes).values())


@contextlib.contextmanager
def _page(browser: Any, cable: Cable) -> Iterator[tuple[Any, Dashboard]]:
    with cable, Dashboard("--port", cable.port, "--allow-changes") as dashboard:
        page = browser.new_page()
        page.set_default_timeout(180_000)
        page.goto(dashboard.url)
        page.wait_for_selector("#bus-plot canvas")
        yield page, dashboard
        page.close()


def _report(name: str, values: list[float], most: float, unit: str = "s") -> bool:
    met = max(values) <= most
    print(
        f"{name}: median {statistics.median(values):.2f} {unit}, most {max(values):.2f} {unit} "
        f"of {len(values)} (target {most:g} {unit}){'' if met else '  SHORT'}",
        flush=True,
    )
    return met


def _reading_delays(page: Any, cable: _PacedCable, seconds: float) -> list[float]:
    page.evaluate("() => { seen.length = 0 }")
    page.wait_for_timeout(1000 * seconds)
    return [at - cable.made_at[number] for number, at in page.evaluate("() => seen")]


def _delays(browser: Any, folder: Path, pace: Pace) -> bool:
    cable = _PacedCable(folder / "paced", pace)
    with _page(browser, cable) as (page, dashboard):
        page.evaluate(WATCH)
        met = _report("A reading, to its paint", _reading_delays(page, cable, 20), MOST_READING_S)
        with Client(dashboard) as stalled:  # it says that it is there, and reads nothing
            delays = []
            for _ in range(10):
                stalled.send("{}")
                delays += _reading_delays(page, cable, 2)
            met &= _report("  beside a stalled page", delays, MOST_READING_S)
        dropped = cable.board.device.telemetry.dropped
        print(f"  rows that the board dropped: {dropped} (target 0)")

        page.click("nav [href='#tune']")
        page.wait_for_selector("#margins table")
        steps = []
        for number, kp in enumerate((6, 12, 20, 9, 15), 1):
            page.fill("#kp", str(kp))
            began = time.perf_counter()
            page.click("#step")
            page.wait_for_selector(f"#step-plot .u-legend :text('Step {number}')")
            steps.append(time.perf_counter() - began)
            page.wait_for_selector(f"#step-table :text('Model of {number}')")
        return (
            _report("A new gain's step, from its click", steps, MOST_STEP_S) and met and not dropped
        )


def _megabytes(dashboard: Dashboard, browser_tools: Any) -> tuple[float, float]:
    browser_tools.send("HeapProfiler.collectGarbage")
    pages = int(Path(f"/proc/{dashboard.process.pid}/statm").read_text().split()[1])
    return pages * 4096 / 1e6, browser_tools.send("Runtime.getHeapUsage")["usedSize"] / 1e6


def _memory(browser: Any, folder: Path) -> bool:
    """A day's rows through the whole path, with one page that reads and one that does not."""
    cable = _HurriedCable(folder / "hurried")
    with _page(browser, cable) as (page, dashboard), Client(dashboard) as stalled:
        tools, hours = page.context.new_cdp_session(page), []
        page.evaluate("async () => { window.news = (await import('./link.js')).news }")
        for hour in range(1, 25):
            while (seconds := page.evaluate("() => news.row.time")) < 3600 * hour:
                cable.hurry(2000)
                page.wait_for_function("x => news.row.time >= x", arg=seconds + 200, polling=20)
                stalled.send("{}")
            hours.append(_megabytes(dashboard, tools))
        missed = page.evaluate("() => news.row.missed")
    print(f"A day of rows, quickened; {missed} of {DAY_TICKS} were missed")
    met = not missed
    for name, sizes in zip(("server", "page's heap"), zip(*hours, strict=True), strict=True):
        name = f"  the {name}: {sizes[0]:.0f} MB after an hour. Its growth"
        met &= _report(name, [size - sizes[0] for size in sizes[1:]], MOST_GROWTH_MB, "MB")
    return met


def main() -> bool:
    pace = _picos_pace()
    print(
        f"The emulated Pico's link: {1e-3 / pace.byte_s:.1f} kB/s, {1000 * pace.request_s:.0f} ms "
        f"for a request, and {1000 * pace.apply_s:.0f} ms to apply settings",
        flush=True,
    )
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        return all([_delays(browser, Path(folder), pace), _memory(browser, Path(folder))])
