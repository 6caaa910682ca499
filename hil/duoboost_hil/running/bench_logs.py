"""The ticks that a bench has logged, lent to a run's checks and files with no copy."""

from collections.abc import Iterator, Sequence

import numpy as np

from duoboost_hil.contract import FULL_SHARE
from duoboost_hil.results.recording import Exchange
from duoboost_hil.rig.state import BLOCK, Bench
from duoboost_hil.running.link_traffic import LinkTraffic
from duoboost_hil.signals import ANSWERED, FAULTS, FIRMWARE_UNITS, SENT, STATES
from duoboost_io.errors import UserError
from duoboost_sim import plant
from duoboost_sim.columns import PLANT_UNITS
from duoboost_sim.compiled import view_of
from duoboost_sim.stage.ratings import StageReport

_SHARES = ("pi_duty", "probe")


class _Columns(dict[str, np.ndarray]):
    """The plant's signals. Each of the firmware's is made from its answers when first asked for."""

    answers: np.ndarray
    words: tuple[str, ...]

    def __missing__(self, name: str) -> np.ndarray:
        if name not in FIRMWARE_UNITS:
            raise KeyError(name)
        answered = name in self.words  # the slow rate has no PI duty and no probe
        words = self.answers[:, self.words.index(name)] if answered else np.zeros(len(self.answers))
        self[name] = words / FULL_SHARE if name in _SHARES else words.astype(float)
        return self[name]


class BenchLogs:
    """The attributes are those of `Block`, for the latest ticks. The next block overwrites them."""

    def __init__(self, bench: Bench, rate: str, traffic: LinkTraffic | None) -> None:
        self._words, self._traffic, self._row = ANSWERED[rate], traffic, view_of(bench, "row")
        self._reporters = [plant.stage_reporter(x) for x in (bench.plant.pv, bench.plant.wind)]
        self.sent = self._sent = bench.sent_log[:, : len(SENT[rate])]
        self.answered = self._answers = bench.answer_log[:, : len(self._words)]
        self._trace = dict(zip(PLANT_UNITS, bench.columns, strict=True))
        self.columns = _Columns()
        self.links: Sequence[Exchange] = ()

    def stages(self) -> tuple[StageReport, ...]:
        return tuple(report() for report in self._reporters)

    def named_ticks(self) -> Iterator["BenchLogs"]:
        """The ticks, up to the first state or fault that this firmware source cannot name."""
        rows, unknown = int(self._row), ""
        for word, names in (("state", STATES), ("fault", FAULTS)):
            codes = self._answers[:rows, self._words.index(word)]
            if rows and codes.view(np.uint32).max() >= len(names):
                rows = int((codes.view(np.uint32) >= len(names)).argmax())
                unknown = f"{word} {codes[rows]}"
        if rows:
            self._lend(rows)
            yield self
        if unknown:
            raise UserError(
                f"the firmware answered with {unknown}, which has no name in the firmware source "
                "on this computer. Put its own firmware/ folder first on PYTHONPATH, or flash "
                "this one."
            )

    def _lend(self, rows: int) -> None:
        self.sent, self.answered = self._sent[:rows], self._answers[:rows]
        self.columns = _Columns(self._trace)
        self.columns.answers, self.columns.words = self.answered, self._words
        if rows < BLOCK:
            self.columns.update({name: values[:rows] for name, values in self._trace.items()})
        self.links = self._traffic.take_log() if self._traffic else ()
