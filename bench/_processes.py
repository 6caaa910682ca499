"""Running each benchmark in a process of its own: side by side, but alone if it is timed."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from collections.abc import Generator, Sequence
from dataclasses import dataclass

from bench._catalogue import ROOT, Benchmark

LOGS = ROOT / "out/bench"
_SHORT = 3  # an exit code that no traceback gives
_PROGRESS_EVERY = 60  # s


@dataclass(frozen=True)
class Outcome:
    benchmark: Benchmark
    printed: str
    seconds: float
    met: bool
    crashed: bool


class _Run:
    def __init__(self, benchmark: Benchmark) -> None:
        self.benchmark, self._began = benchmark, time.monotonic()
        self._log = LOGS / f"{benchmark.name}.log"
        code = (
            f"from bench.{benchmark.name} import main; raise SystemExit(0 if main() else {_SHORT})"
        )
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-u", "-X", "utf8", "-c", code],
                cwd=ROOT,
                stdin=subprocess.DEVNULL,
                stdout=log,
                start_new_session=True,  # so that `stop` reaches its workers too
            )

    def outcome(self) -> Outcome:
        code, printed = self.process.returncode, self._log.read_text("utf-8", "replace").strip("\n")
        seconds = time.monotonic() - self._began
        return Outcome(self.benchmark, printed, seconds, code == 0, code not in (0, _SHORT))

    def progress(self) -> str:
        so_far = self.outcome()
        latest = so_far.printed.rpartition("\n")[2].strip()
        return f"  {self.benchmark.name}, after {so_far.seconds:.0f} s: {latest or 'no figure yet'}"

    def stop(self) -> None:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()


def outcomes(chosen: Sequence[Benchmark], jobs: int) -> Generator[Outcome, None, None]:
    """Each as it ends. Closing this stops those that still run."""
    LOGS.mkdir(parents=True, exist_ok=True)
    waiting = sorted(chosen, key=lambda each: each.timed)
    running: list[_Run] = []
    shown = time.monotonic()
    try:
        while waiting or running:
            while waiting and len(running) < (1 if waiting[0].timed else jobs):
                print(f"Starting {waiting[0].name}.", flush=True)
                running.append(_Run(waiting.pop(0)))
            time.sleep(0.05)
            for run in [each for each in running if each.process.poll() is not None]:
                running.remove(run)
                yield run.outcome()
            if running and time.monotonic() - shown > _PROGRESS_EVERY:
                shown = time.monotonic()
                print(*(run.progress() for run in running), sep="\n", flush=True)
    finally:
        for run in running:
            run.stop()
