"""What a run found, and its form as JSON."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from duoboost_hil.checks import Verdict
from duoboost_hil.checks.events import Reaches
from duoboost_hil.checks.measures import Settles, Within
from duoboost_hil.results.stresses import PartStress
from duoboost_hil.scenario import Scenario
from duoboost_io.errors import UserError
from duoboost_io.textfile import read_text
from duoboost_io.whole_file import open_whole, write_whole

if TYPE_CHECKING:
    import pandas

__all__ = ["Result"]

VERSION = 1
RESULT_FILE, CURVES_FILE, TRACE_FILE = "result.json", "curves.npz", "trace.csv"
_MAX_RESULT_BYTES = 16 * 2**20
_NEEDED = {"name", "status", "duration", "figures", "checks"}


@dataclass(frozen=True)
class Result:
    """`stopped` says why the run was cut short, and is empty if it was not."""

    scenario: Scenario
    target: str
    firmware: str
    verdicts: tuple[Verdict, ...]
    figures: Mapping[str, float]
    bus_window: str
    faults: tuple[tuple[float, str], ...]
    ticks: int
    reached: float
    wall_time: float
    stopped: str
    folder: Path | None
    circuit: bool = False  # whether ngspice solved the stages
    stresses: tuple[PartStress, ...] = ()
    crashed: bool = False  # a user's controller stopped the run, which is a failure and no error
    tracker: str = ""  # the file of a user's own
    notices: tuple[str, ...] = ()

    @property
    def exceeded(self) -> list[str]:
        """One sentence for each rating that a part went beyond, the furthest first."""
        ranked = sorted(self.stresses, key=lambda stress: stress.margin)
        return [stress.message for stress in ranked if stress.exceeded]

    @property
    def errors(self) -> list[str]:
        """Why the run or a check could not be judged."""
        empty = [verdict.message for verdict in self.verdicts if verdict.status == "error"]
        return [self.stopped] * bool(self.stopped and not self.crashed) + empty

    @property
    def failures(self) -> list[str]:
        """One sentence for each failed check and each enforced rating exceeded, then the errors."""
        failed = (verdict for verdict in self.verdicts if verdict.status == "failed")
        checks = [": ".join(filter(None, (v.check.title, v.message))) for v in failed]
        enforced = self.exceeded * (self.scenario.ratings == "enforce")
        return [self.stopped] * self.crashed + checks + enforced + self.errors

    @property
    def status(self) -> str:
        return "error" if self.errors else "failed" if self.failures else "passed"

    @property
    def passed(self) -> bool:
        return not self.failures

    @property
    def trace(self) -> "pandas.DataFrame":
        """The run's trace.csv."""
        import pandas

        if self.folder is None:
            raise UserError("this run kept no trace. Give run_scenario a folder as `out`.")
        return pandas.read_csv(self.folder / TRACE_FILE, dtype={"fault": str}).fillna({"fault": ""})


def plain(value: Any) -> Any:
    """JSON has no NaN or infinity: they become null."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _check_document(verdict: Verdict) -> dict[str, Any]:
    check, measure = verdict.check, verdict.check.measure
    on_the_signal = type(measure) in (Within, Settles)
    limits = (measure.band.low, measure.band.high)
    if isinstance(measure, Reaches | Settles):
        timed = verdict.unit == "s" and measure.by < math.inf
        limits = (check.after, measure.by) if timed else (None, None)
    return {
        "name": check.name,
        "status": verdict.status,
        "message": verdict.message,
        "value": verdict.value,
        "unit": verdict.unit,
        "time": verdict.time,
        "margin": verdict.margin,
        "limits": limits,
        "signals": check.signals,
        "after": measure.by if isinstance(measure, Settles) else check.after,
        "before": check.before,
        "band": (measure.band.low, measure.band.high) if on_the_signal else None,
    }


def document(result: Result) -> dict[str, Any]:
    scenario = result.scenario
    return plain(
        {
            "version": VERSION,
            "name": scenario.name,
            "description": scenario.description,
            "status": result.status,
            "passed": result.passed,
            "failures": result.failures,
            "ratings": scenario.ratings,
            "exceeded": result.exceeded,
            "stopped": result.stopped,
            "target": result.target,
            "firmware": result.firmware,
            "tracker": result.tracker,
            "notices": result.notices,
            "rate": scenario.rate,
            "circuit": result.circuit,
            "seed": scenario.seed,
            "duration": scenario.duration,
            "clock_compression": scenario.table.get("weather", {}).get("compress", 1),
            "reached": result.reached,
            "ticks": result.ticks,
            "wall_time": result.wall_time,
            "settings": scenario.settings,
            "figures": result.figures,
            "bus_window": result.bus_window,
            "injected": [vars(fault) for fault in scenario.faults],
            "faults": [{"time": time, "name": name} for time, name in result.faults],
            "checks": [_check_document(verdict) for verdict in result.verdicts],
            "stresses": [
                vars(stress) | {"exceeded": stress.exceeded, "message": stress.message}
                for stress in result.stresses
            ],
        }
    )


def save(result: Result, curves: Mapping[str, Any], folder: Path) -> None:
    with open_whole(folder / CURVES_FILE) as file:
        np.savez(file.buffer, **curves)
    write_whole(folder / RESULT_FILE, json.dumps(document(result), indent=1))


def load_document(folder: Path) -> dict[str, Any]:
    path = folder / RESULT_FILE
    try:
        saved = json.loads(read_text(path, _MAX_RESULT_BYTES))
        newer = saved["version"] > VERSION
        if not newer and not saved.keys() >= _NEEDED:
            raise KeyError
    except (ValueError, TypeError, KeyError, RecursionError):
        raise UserError(f"{path} is not the result of a run. Run the scenario again.") from None
    if newer:
        raise UserError(f"{path} was written by a newer duoboost. Upgrade this one.")
    return saved


def load_curves(folder: Path) -> dict[str, np.ndarray]:
    from zipfile import BadZipFile

    try:
        with (folder / CURVES_FILE).open("rb") as file:
            return dict(np.load(file))
    except (OSError, ValueError, EOFError, BadZipFile):
        raise UserError(f"cannot read {folder / CURVES_FILE}. Run the scenario again.") from None
