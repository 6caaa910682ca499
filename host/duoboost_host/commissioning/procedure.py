"""From a board and a folder to a finished commissioning, or to the step at which it stopped."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TextIO

from duoboost.settings import defaults
from duoboost_hil.client import workbench
from duoboost_hil.client.link import Refused
from duoboost_hil.client.ports import attached_boards
from duoboost_hil.client.remote import Remote
from duoboost_hil.client.setting_values import Value, from_firmware
from duoboost_hil.client.settings_file import choices_in
from duoboost_host.commissioning import links, stage_settings
from duoboost_host.commissioning.bench import GATES_OFF, Bench
from duoboost_host.commissioning.converter import Converter
from duoboost_host.commissioning.diagnosis import Repeat, Wrong
from duoboost_host.commissioning.dialogue import Dialogue, Rehearsal
from duoboost_host.commissioning.levels import levels_for
from duoboost_host.commissioning.progress import Progress, begin, read_progress, write_progress
from duoboost_host.commissioning.questions import TITLES, Answer
from duoboost_host.commissioning.steps import Step, steps
from duoboost_io.errors import UserError
from duoboost_sim.spec import PlantSpec

_SAFE_BUS = 55  # V
_UNFIT = ("settings_refused", "crash", "fast_loop_stalled")


@dataclass(frozen=True)
class Plan:
    folder: Path
    answers: Mapping[str, Answer]
    plant: PlantSpec | None  # None: the preset whose stage the board is set for
    inputs: list[str] | None = None  # None: as it was begun, or else both
    rehearse: bool = False
    restart: bool = False
    settings: Mapping[str, Value] = field(default_factory=dict)  # to store before the first step


@dataclass(frozen=True)
class Outcome:
    progress: Progress
    stopped_at: str = ""  # a step's name; empty when all are done
    problem: str = ""


def site_settings(progress: Progress) -> dict[str, Value]:
    """The sources and the RO rating that the board had, which let the converter run again."""
    found = progress.found
    if all(found[f"{name}_source"] == "nothing" for name in TITLES):
        found = from_firmware(defaults())
    unused = {f"{name}_source": "nothing" for name in TITLES if name not in progress.inputs}
    return {name: found[name] for name in GATES_OFF} | unused


def commission(remote: Remote, plan: Plan, screen: TextIO) -> Outcome:
    settings = _fit_settings(remote, plan)
    path = plan.folder / "progress.json"
    progress = _resume_or_begin(path, _identity(remote), settings, plan)
    new = _not_yet_stored(plan, progress)
    settings |= new
    plant = plan.plant or stage_settings.likely_plant(settings)
    if problem := _contradiction(progress, plant, settings):
        counted = " The board's figures here are those with --settings stored." * bool(new)
        return Outcome(progress, "stage_settings", problem + counted)
    turbine = "turbine" in site_settings(progress).values()
    linked = [Step(*each) for each in links.fitted(remote.link)]
    order = steps(progress.inputs, turbine, progress.found, linked)
    if all(step.name in progress.done for step in order):
        return Outcome(progress)

    plan.folder.mkdir(parents=True, exist_ok=True)
    converter, levels = Converter(remote), levels_for(settings)
    dialogue = (Rehearsal if plan.rehearse else Dialogue)(converter, plan.answers, screen, levels)
    dialogue.say(
        f"{'Rehearsing on' if plan.rehearse else 'Commissioning'} board '{progress.board}'. You "
        f"need a meter, a laboratory supply for {levels.supply:g} V and 10 A, and a "
        f"{levels.ohms:g} Ω, 150 W resistor. The bus reaches a voltage that can "
        f"{'kill' if levels.nominal > _SAFE_BUS else 'burn'}: measure it before you touch it.",
        indent=0,
    )
    if remark := _inductance_remark(progress, plant, settings):
        dialogue.say(remark, indent=0)
    # First, since a board that is told of no turbine does not brake one.
    if not dialogue.ask("disconnected"):
        return Outcome(progress, "disconnected", "Disconnect them. The board is as it was.")
    if plan.restart and path.exists():
        path.replace(path.with_stem("progress.old"))
    write_progress(path, progress)
    # Stored, so that the gates stay off after a reset. Settings that switch are only ever leased.
    remote.set(choices_in(new, remote.get()) | GATES_OFF)
    remote.save()
    progress.given = new or progress.given
    return _walk(order, Bench(converter, dialogue, progress, plant, plan.folder), path)


def _not_yet_stored(plan: Plan, progress: Progress) -> dict[str, Value]:
    """--settings is stored only once, so that repeating the command keeps later corrections."""
    return {} if plan.settings == progress.given else dict(plan.settings)


def _contradiction(progress: Progress, plant: PlantSpec, settings: dict[str, Value]) -> str:
    """What is known to be wrong with the board's stage settings before any gate switches."""
    if "gains" not in progress.done:
        return stage_settings.against_plant(plant, settings, progress.fitted)
    pending = {} if "verify" in progress.done else progress.gains
    problem = stage_settings.against_fit(progress.fitted, settings | pending)
    return problem and f"{problem} If the stage itself has changed, add --restart."


def _inductance_remark(progress: Progress, plant: PlantSpec, settings: dict[str, Value]) -> str:
    """A wrong stage_inductance only gets a remark, since the gains step replaces it."""
    if progress.fitted:
        return ""
    found = stage_settings.differences(stage_settings.figures(plant.stage), "the plant", settings)
    return found and f"{found} Accept the new gains, which correct it."


def _walk(order: list[Step], bench: Bench, path: Path) -> Outcome:
    progress, say = bench.progress, bench.dialogue.say
    for number, step in enumerate(order, 1):
        heading = f"Step {number} of {len(order)}: {step.title}"
        if step.name in progress.done:
            say(f"{heading} (done earlier)", indent=0)
            continue
        say("")
        say(heading, indent=0)
        before = copy.deepcopy(progress)
        try:
            step.run(bench)
        except Wrong as wrong:
            if isinstance(wrong, Repeat):
                names = [each.name for each in order]
                before.done = names[: names.index(wrong.step)]
            before.fitted = progress.fitted
            write_progress(path, before)
            return Outcome(before, step.name, str(wrong))
        progress.done.append(step.name)
        write_progress(path, progress)
        say("Good.")
    return Outcome(progress)


def _fit_settings(remote: Remote, plan: Plan) -> dict[str, Value]:
    """The settings of a board that can be commissioned."""
    name, settings, status = remote.link.name, remote.get(), remote.status()
    try:
        remote.chosen()
    except Refused:
        raise UserError(
            f"the firmware on {name} is too old to calibrate offsets. Flash first: "
            "`duoboost flash --board ...`."
        ) from None
    if status.simulating:
        raise UserError(f"{name} is still taking simulated readings. Reset it.")
    if status.fault in _UNFIT:
        raise UserError(f"{name} has the fault {status.fault}. See `duoboost config faults`.")
    wanted = settings | dict(plan.settings)
    if wanted["pv_stages"] != 1 or wanted["wind_stages"] != 1:
        raise UserError(
            "the board has stages in parallel, and one resistor cannot hold their bus down. "
            "Calibrate it by hand, as docs/building/boards.md says."
        )
    try:
        workbench.work(remote.link)
    except Refused:
        if plan.rehearse:
            raise UserError(
                f"{name} is a real board. Rehearse on one that `duoboost board simulate` serves."
            ) from None
    else:
        if not plan.rehearse:
            raise UserError(f"{name} is a virtual board, which nobody can wire. Add --rehearse.")
    return settings


def _identity(remote: Remote) -> str:
    numbers = [each.serial_number for each in attached_boards() if each.port == remote.link.name]
    return " ".join([remote.info().board, *filter(None, numbers)])


def _resume_or_begin(path: Path, board: str, settings: dict[str, Value], plan: Plan) -> Progress:
    if plan.restart or not path.exists():
        try:
            earlier = read_progress(path)
        except UserError:
            earlier = None
        if earlier and earlier.board == board and GATES_OFF.items() <= settings.items():
            settings = settings | {name: earlier.found[name] for name in GATES_OFF}
        return begin(board, plan.inputs or list(TITLES), settings | dict(plan.settings))

    progress = read_progress(path)
    cure = "Give another --out, or begin again with --restart."
    if progress.board != board:
        raise UserError(f"{path} is of board {progress.board!r}, not {board!r}. {cure}")
    if plan.inputs and plan.inputs != progress.inputs:
        raise UserError(f"{path} is for the inputs {', '.join(progress.inputs)}. {cure}")
    if "verify" in progress.done and not progress.calibration().items() <= settings.items():
        raise UserError(f"the board no longer has the calibration that {path} records. {cure}")
    if new := _not_yet_stored(plan, progress):
        settings = settings | new
        progress.repeat_gains()
    still_off = (name for name, off in GATES_OFF.items() if settings[name] == off)
    ours = {*still_off, *progress.calibration(), *progress.gains}
    changed = [name for name in settings if settings[name] != progress.found.get(name)]
    if "adc_offset" in changed:
        raise UserError(f"adc_offset has changed since {path} was begun. {cure}")
    progress.found |= {name: settings[name] for name in changed if name not in ours}
    return progress
