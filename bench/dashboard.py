"""The dashboard in Chromium: its delays, its memory over a day, and what a stalled page costs."""

import contextlib
import itertools
import statistics
import struct
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from mmap import PAGESIZE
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

_NUMBERS = 10_000
# Notes when each row was painted, which is just after the next animation frame.
_WATCH = """async () => {
  const { news, on } = await import("./link.js");
  Object.assign(window, { news, seen: null });
  on("rows", ({ rows }) => seen && requestAnimationFrame(() => setTimeout(() => {
    for (const volts of rows.wind_voltage) seen?.push([Math.round(1000 * volts), Date.now() / 1e3]);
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
        port, decoder, sequences = board.link.port, frames.Decoder(), itertools.count(1)

        def seconds(kind: int, payload: bytes = b"", times: int = 10) -> float:
            """With no repeats: a link times those by this computer's clock, not the chip's."""
            began = pico.time
            for _ in range(times):
                port.write(frames.encode(kind, sequence := next(sequences), payload))
                while not any(x[1] == sequence for x in decoder.feed(port.read(decoder.wanted()))):
                    pass
            return (pico.time - began) / times

        seconds(messages.SUBSCRIBE, struct.pack("<H", 1), 1)
        seconds(capture.ARM, struct.pack(capture.ARM_FORMAT, 30, 1, 0, capture.FORCED, 0, 0), 1)
        request_s, read_s = seconds(capture.POLL), seconds(capture.READ, bytes(2))
        apply_s = seconds(messages.APPLY, b"\2", 3)
        board.link.close()
    return Pace((read_s - request_s) / frames.MAX_PAYLOAD, request_s, apply_s)


class _PacedCable(Cable):
    """Holds each frame back as a Pico would. A sample's wind voltage is its number, in mV."""

    def __init__(self, path: Path, pace: Pace) -> None:
        super().__init__(running_board(), path)
        self.made_at: dict[int, float] = {}
        self._pace, self._decoder, self._answered = pace, frames.Decoder(), 0
        self._due: deque[tuple[float, bytes]] = deque()
        self._ready = bytearray()
        self._tick, self._fields, self._lock = 0, {}, threading.Lock()

    def _next_sample(self) -> bytes:
        self._tick += 1
        fields = self._fields | {"tick": self._tick, "wind_voltage": self._tick % _NUMBERS}
        self.made_at[fields["wind_voltage"]] = time.time()
        return struct.pack(telemetry.FORMAT, *fields.values())

    def hurry(self, rows: int) -> None:
        """Put in so many more samples, at once."""
        with self._lock:
            burst = (frames.encode(telemetry.SAMPLE, 0, self._next_sample()) for _ in range(rows))
            self._due.append((time.time(), b"".join(burst)))

    def receive(self, seconds: float) -> bytes:
        while self._due and time.time() >= self._due[0][0]:
            self._ready += self._due.popleft()[1]
        with contextlib.suppress(BlockingIOError):
            del self._ready[: super().send(self._ready)]
        return super().receive(min(seconds, 0.001) if self._due or self._ready else seconds)

    def send(self, data: bytearray) -> int:
        with self._lock:
            for kind, sequence, payload in self._decoder.feed(bytes(data)):
                wait = self._pace.request_s + self._pace.byte_s * len(payload)
                if kind == telemetry.SAMPLE:
                    words = struct.unpack(telemetry.FORMAT, payload)
                    self._fields = dict(zip(telemetry.FIELDS, words, strict=True))
                    payload = self._next_sample()
                elif sequence != self._answered:  # a repeat is answered from memory
                    self._answered = sequence
                    if kind - messages.REPLY in (messages.APPLY, messages.END_LEASE):
                        wait = self._pace.apply_s
                free_at = self._due[-1][0] if self._due else time.time()
                self._due.append((free_at + wait, frames.encode(kind, sequence, payload)))
        return len(data)


def _report(name: str, values: list[float], most: float, unit: str = "s") -> bool:
    met = max(values) <= most
    print(
        f"{name}: median {statistics.median(values):.2f} {unit}, most {max(values):.2f} {unit} "
        f"of {len(values)} (target {most:g} {unit}){'' if met else '  SHORT'}",
        flush=True,
    )
    return met


def _readings(name: str, page: Any, cable: _PacedCable, meanwhile: Callable[[], None]) -> bool:
    page.evaluate("() => { window.seen = [] }")
    for _ in range(20):
        page.wait_for_timeout(1000)
        meanwhile()
    seen = page.evaluate("() => { const all = seen; seen = null; return all }")
    met = _report(name, [at - cable.made_at[number] for number, at in seen], MOST_READING_S)
    return met and len(seen) >= 195  # of the 200 that a board sends if nothing holds it up


def _steps(page: Any) -> bool:
    page.click("nav [href='#tune']")
    page.wait_for_selector("#margins table")
    seconds = []
    for number, kp in enumerate((6, 12, 20, 9, 15), 1):
        page.fill("#kp", str(kp))
        began = time.perf_counter()
        page.click("#step")
        drawn = "x => document.querySelector('#step-plot .u-legend')?.textContent.includes(x)"
        page.wait_for_function(drawn, arg=f"Step {number}")
        seconds.append(time.perf_counter() - began)
        page.wait_for_selector(f"#step-table :text('Model of {number}')")
    page.click("#go-back")
    page.click("nav [href='#now']")
    return _report("A new gain's step, from its click to its plot", seconds, MOST_STEP_S)


def _day(page: Any, cable: _PacedCable, process: int, meanwhile: Callable[[], None]) -> bool:
    """A day's rows through the whole path, as fast as the page takes them."""
    tools, server, heap = page.context.new_cdp_session(page), [], []
    for hour in range(1, 25):
        while (seconds := page.evaluate("() => news.row.time")) < 3600 * hour:
            cable.hurry(2000)
            page.wait_for_function("x => news.row.time >= x", arg=seconds + 200, polling=20)
            meanwhile()
        tools.send("HeapProfiler.collectGarbage")
        heap.append(tools.send("Runtime.getHeapUsage")["usedSize"] / 1e6)
        server.append(int(Path(f"/proc/{process}/statm").read_text().split()[1]) * PAGESIZE / 1e6)
    met = True
    for name, (first, *later) in (("server", server), ("page's heap", heap)):
        title = f"Growth of the {name} in a day, from {first:.0f} MB after an hour"
        met &= _report(title, [size - first for size in later], MOST_GROWTH_MB, "MB")
    return met


def _measure(pace: Pace) -> bool:
    with (
        tempfile.TemporaryDirectory() as folder,
        _PacedCable(Path(folder, "port"), pace) as cable,
        Dashboard("--port", cable.port, "--allow-changes") as dashboard,
        chromium() as browser,
    ):
        page = browser.new_page()
        page.set_default_timeout(180_000)
        page.goto(dashboard.url)
        page.wait_for_selector("#bus-plot canvas")
        page.evaluate(_WATCH)
        met = [_readings("A reading, from its tick to its paint", page, cable, lambda: None)]
        met.append(_steps(page))
        # It keeps saying that it is there, and reads nothing. The day fills every buffer to it.
        with Client(dashboard) as stalled:
            said_at = 0.0

            def stall() -> None:
                nonlocal said_at
                if time.monotonic() > said_at + 0.5:
                    said_at = time.monotonic()
                    stalled.send("{}")

            met.append(_day(page, cable, dashboard.process.pid, stall))
            met.append(_readings("A reading after that, beside a stalled page", page, cable, stall))
        lost = page.evaluate("() => news.row.missed")
        print(f"Rows that the dashboard missed in all that: {lost} (target 0)")
        return all(met) and not lost


def main() -> bool:
    pace = _picos_pace()
    print(
        f"The emulated Pico's link: {1e-3 / pace.byte_s:.1f} kB/s, {1000 * pace.request_s:.0f} ms "
        f"for a request, and {1000 * pace.apply_s:.0f} ms to apply settings",
        flush=True,
    )
    return _measure(pace)
