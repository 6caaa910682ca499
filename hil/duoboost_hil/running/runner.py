"""Running a scenario: each block of ticks goes to the checks, the figures and the files."""

import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from duoboost_hil.checks import ENERGY_BALANCE, Judge
from duoboost_hil.results import result as results
from duoboost_hil.results.figures import Figures
from duoboost_hil.results.recording import RECORDING_FILE, Recorder
from duoboost_hil.results.result import Result
from duoboost_hil.results.stresses import efficiencies, part_stresses
from duoboost_hil.results.trace import TraceWriter
from duoboost_hil.running.controller_faults import spans_of
from duoboost_hil.running.simulation import borrowed_blocks, firmware_settings, suited
from duoboost_hil.scenario import Scenario
from duoboost_hil.scenario.commissioning import plant_links
from duoboost_hil.targets import Target
from duoboost_hil.targets.target import ControllerFailed
from duoboost_io.errors import UserError
from duoboost_io.whole_file import open_growing
from duoboost_sim.stage.ratings import StageReport

__all__ = ["Result", "Run", "run_scenario"]


class Run:
    """One run. However `execute` ends, `result()` and the files hold all that came before."""

    def __init__(
        self,
        scenario: Scenario,
        target: Target,
        out: Path | None = None,
        record: bool = False,
        *,
        circuit: bool = False,
    ) -> None:
        self._circuit, scenario = circuit, suited(scenario, target)
        self._scenario, self._target, self._record = scenario, target, record
        self._folder = None if out is None else Path(out) / scenario.name
        self._settings = firmware_settings(scenario)
        setpoint = self._settings.get(
            "bus_setpoint", self._settings.get("bus_nominal", scenario.plant.bus.voltage)
        )
        turbines = self._fed_by("turbine")
        rotors = getattr(scenario.plant.bus, f"{turbines[-1]}_stages") if turbines else 0
        inertia, tracked = rotors * scenario.plant.turbine.inertia, self._fed_by("panel", "turbine")
        self._figures = Figures(float(setpoint), turbines, inertia, tracked)
        checks = (*scenario.checks, ENERGY_BALANCE)
        self._judges = [Judge(check, target.runs_duoboost) for check in checks]
        self._ticks, self._reached, self._wall_time = 0, 0.0, 0.0
        self._stages: tuple[StageReport, ...] = ()
        self._stopped = "the run has not begun"
        self._crashed = False
        self._notices: tuple[str, ...] = ()

    def execute(self, progress: Callable[[float], None] | None = None) -> Result:
        """`progress` is given the share done after each block."""
        with ExitStack() as files:
            sinks: list[Any] = [*self._judges, self._figures]
            recorder = self._open(self._folder, files, sinks) if self._folder else None
            started, block = time.perf_counter(), None
            try:
                blocks: Any = borrowed_blocks(self._scenario, self._target, self._circuit)
                for block in files.enter_context(closing(blocks)):
                    times = block.columns["time"]
                    for sink in sinks:
                        sink.feed(block.columns)
                    if recorder:
                        recorder.add(times, block.sent, block.answered, block.links)
                    self._ticks += len(times)
                    self._reached = float(times[-1])
                    if progress:
                        progress(self._reached / self._scenario.duration)
                if (tracker := self._target.tracker) and (why := self._target.tracker_failure()):
                    self._notices = (tracker.notice(why),)
                self._stopped = ""
            except ControllerFailed as failure:
                self._stopped, self._crashed = str(failure), True
            except BaseException as error:
                self._stopped = _cause(error)
                raise
            finally:
                self._wall_time = time.perf_counter() - started
                self._stages = block.stages() if block else ()
        return self.result()

    def _open(self, folder: Path, files: ExitStack, sinks: list[Any]) -> Recorder | None:
        from duoboost_hil.results.envelope import Envelope

        scenario = self._scenario
        folder.mkdir(parents=True, exist_ok=True)
        (folder / results.RESULT_FILE).unlink(missing_ok=True)
        envelope = Envelope(scenario.duration)
        trace = open_growing(folder / results.TRACE_FILE)
        sinks += [TraceWriter(files.enter_context(trace), scenario.trace_interval), envelope]
        files.callback(lambda: results.save(self.result(), envelope.curves(), folder))
        if not self._record:
            return None
        recording = files.enter_context(open_growing(folder / RECORDING_FILE)).buffer
        return Recorder(
            recording,
            scenario.name,
            scenario.rate,
            self._settings,
            self._target,
            spans_of(scenario),
            plant_links(scenario),
        )

    def _fed_by(self, *kinds: str) -> tuple[str, ...]:
        inputs = ("pv", "wind")
        return tuple(name for name in inputs if self._settings.get(f"{name}_source") in kinds)

    def result(self) -> Result:
        figures = self._figures.values(self._fed_by("panel", "turbine"))
        return Result(
            scenario=self._scenario,
            target=self._target.name,
            firmware=self._target.version,
            verdicts=tuple(judge.verdict(finished=not self._stopped) for judge in self._judges),
            figures=figures | efficiencies(self._stages, self._reached),
            bus_window=self._figures.bus_window,
            faults=tuple(self._figures.faults),
            ticks=self._ticks,
            reached=self._reached,
            wall_time=self._wall_time,
            stopped=self._stopped,
            folder=self._folder,
            circuit=self._circuit,
            stresses=part_stresses(self._stages, self._scenario.plant.stage),
            crashed=self._crashed,
            tracker=self._target.tracker.name if self._target.tracker else "",
            notices=self._notices,
        )


def _cause(error: BaseException) -> str:
    # numba turns an interrupt inside compiled code into a SystemError that it caused.
    if isinstance(error.__cause__ or error, KeyboardInterrupt):
        return "interrupted"
    return str(error) if isinstance(error, UserError) else f"{type(error).__name__}: {error}"


def run_scenario(
    scenario: Scenario,
    target: Target,
    out: Path | None = None,
    record: bool = False,
    *,
    circuit: bool = False,
) -> Result:
    """Run to the end. With `out`, the trace and results go to `out/<scenario's name>/`."""
    return Run(scenario, target, out, record, circuit=circuit).execute()
