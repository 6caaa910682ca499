"""Sharing a batch of scenarios between this process and workers."""

import time
from collections import deque
from collections.abc import Callable, Mapping
from pathlib import Path

from duoboost_hil.results.result import RESULT_FILE
from duoboost_hil.running.runner import Run
from duoboost_hil.scenario import Scenario
from duoboost_hil.targets import Target
from duoboost_host.regression.workers import Orders, Worker, dismiss

# A worker takes seconds to start, which a batch that is over by now would not repay.
_ALONE_S = 0.5
_POLL_S = 0.02


class Spread:
    """This process runs scenarios too, and tends the workers between its blocks of ticks."""

    def __init__(self, scenarios: Mapping[Path, Scenario], out: Path) -> None:
        self._scenarios, self._out = scenarios, out
        self._waiting = deque(scenarios)
        self._begun: list[Path] = []
        self._running: dict[Path, float] = {}  # with the share done
        self._workers: list[Worker] = []

    def ended(self) -> list[Path]:
        """The folders of the runs that are over, in order, up to the first that is not."""
        count = min(map(self._begun.index, self._running), default=len(self._begun))
        return [self._folder(path) for path in self._begun[:count]]

    def progress(self) -> tuple[str, float]:
        """A label, and the share of the batch that is done."""
        names = [self._scenarios[path].name for path in self._running]
        over, total = len(self._begun) - len(names), len(self._scenarios)
        label = ", ".join(names[:2] + ["..."] * (len(names) > 2))
        return f"{label} ({over} of {total} done)", (over + sum(self._running.values())) / total

    def _folder(self, path: Path) -> Path:
        return self._out / self._scenarios[path].name

    def _take(self) -> Path:
        path = self._waiting.popleft()
        (self._folder(path) / RESULT_FILE).unlink(missing_ok=True)  # an earlier batch's
        self._begun.append(path)
        return path

    def _tend(self, own: Mapping[Path, float]) -> None:
        for worker in self._workers:
            worker.listen()
            if worker.free and self._waiting:
                worker.give(self._take())
        self._running = {**own, **{each.path: each.share for each in self._workers if each.path}}

    def run(self, device: Target, orders: Orders, jobs: int, watch: Callable[[], None]) -> None:
        """`watch` is called often. An error or an interrupt anywhere stops every run."""
        hire_at = time.monotonic() + _ALONE_S

        def progress(share: float) -> None:
            if time.monotonic() > hire_at:  # after a block, so workers find the plant compiled
                while len(self._workers) < min(jobs - 1, len(self._waiting)):
                    self._workers.append(Worker(orders))
            self._tend({path: share})
            watch()

        try:
            while self._waiting:
                path = self._take()
                self._tend({path: 0})
                watch()
                scenario = self._scenarios[path]
                run = Run(scenario, device, self._out, orders.record, circuit=orders.circuit)
                run.execute(progress)
            self._tend({})
            while self._running:
                watch()
                time.sleep(_POLL_S)
                self._tend({})
        finally:
            self._running = {}
            dismiss(self._workers)
