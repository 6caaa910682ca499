"""What `duoboost tune` and its `identify` do, print and write. Each returns the exit code."""

import contextlib
import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from duoboost_hil.client.setting_values import to_firmware
from duoboost_hil.client.settings_file import read_settings, write_settings
from duoboost_host.reports.terminal import print_json, printable, progress_bar
from duoboost_host.tuning import report, synthesis, tables
from duoboost_host.tuning.analysis import Analysis, analyse
from duoboost_host.tuning.converter import Converter, Corner, duty_limit
from duoboost_host.tuning.plant_files import bus_with, write_plant
from duoboost_host.tuning.ratings import hold_against_ratings
from duoboost_host.tuning.search import Goal
from duoboost_host.tuning.systems import published
from duoboost_host.tuning.tables import Table, shown
from duoboost_io.errors import UserError
from duoboost_sim import spec
from duoboost_sim.stage import topology

if TYPE_CHECKING:
    from duoboost_hil.targets import Target
    from duoboost_host.tuning.verification import Verification


@dataclasses.dataclass(frozen=True)
class Output:
    folder: Path
    as_json: bool

    def show(
        self, document: dict[str, Any], parts: Sequence[Table | str], **files: Path | None
    ) -> None:
        if self.as_json:
            paths = {name: path and str(path) for name, path in files.items()}
            return print_json(tables.plain(document | paths))
        for part in parts:
            print(part if isinstance(part, str) else _as_text(part), end="\n\n")
        for name, path in files.items():
            if path:
                print(printable(f"{name.replace('_', ' ').capitalize()}: {path}"))


def _as_text(table: Table) -> str:
    rows = [table.headings, *table.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pads = [str.ljust if cell[:1].isalpha() else str.rjust for cell in rows[-1]]
    lines = (map(lambda pad, cell, width: pad(cell, width), pads, row, widths) for row in rows)
    return "\n".join([table.title, *("  ".join(line).rstrip() for line in lines)])


def load_converter(
    described: spec.PlantSpec,
    settings_file: Path | None,
    components: Mapping[str, float],
    settings: Mapping[str, float],
    max_load: float | None,
) -> Converter:
    """`components` are the stage's, or the whole bus's `capacitance`."""
    changes = dict(components)
    table = {"stage": changes}
    if "capacitance" in changes:
        bus = bus_with(described.bus, changes.pop("capacitance"))
        table["bus"] = {"capacitance": bus.capacitance, "stage_capacitance": bus.stage_capacitance}
    described = spec.override(described, table, "the options (in SI units, as in 470e-6)")
    given = read_settings(settings_file) if settings_file else {}
    if "pwm_frequency" in settings:
        given.pop("loop_rate", None)
    return Converter(described, given | dict(settings), max_load or 0.0)


def _problems(analysis: Analysis, verification: "Verification | None") -> list[str]:
    found = []
    if unstable := [each.corner for each in analysis.corners if not each.stable]:
        more = f" and {len(unstable) - 1} more corners" * (len(unstable) > 1)
        found.append(f"Unstable at {unstable[-1]}{more}. Try `duoboost tune --design`.")
    elif reason := synthesis.refusal(to_firmware(analysis.converter.all_settings)):
        found.append(f"A board would refuse these gains: {reason}")
    for each in analysis.corners:
        if each.duty > (limit := duty_limit(analysis.converter, each.corner.vin)):
            found.append(
                f"{each.corner} needs a duty of {each.duty:.3f}, and the feed-forward table sets a "
                f"duty limit of {limit:.3f}. Use --design for a new table, or raise duty_headroom."
            )
            break
    if verification and not all(each.passed for each in verification.trials):
        found.append("A large step broke its limit. More bus capacitance helps most.")
    if verification and not all(each.passed for each in verification.comparisons):
        found.append(
            "The firmware does not follow the linear model at every corner. That happens on the "
            "edge of continuous conduction, close to a limit on duty or current, and near the "
            "gate driver's shortest pulse."
        )
    return found


def run_physical(
    converter: Converter,
    at: Sequence[Corner],
    goal: Goal | None,
    device: "contextlib.AbstractContextManager[Target] | None",
    band: float,
    output: Output,
) -> int:
    output.folder.mkdir(parents=True, exist_ok=True)
    verification = None
    with device or contextlib.nullcontext() as target, progress_bar() as show:
        show("designing" if goal else "analysing", 0)
        design = synthesis.design(converter, goal, at) if goal else None
        if design:
            converter = design.converter
        else:
            converter = converter.with_settings(plant_gain=synthesis.plant_gain(converter))
        analysis = analyse(converter, at)
        if target:
            from duoboost_host.tuning.verification import verify

            verification = verify(analysis, target, band, show)

    problems, settings, settings_file = _problems(analysis, verification), None, None
    if not _problems(analysis, None):
        settings = synthesis.for_a_board(converter)
        write_settings(settings_file := output.folder / "settings.toml", settings)
    page = output.folder / "report.html"
    ratings = hold_against_ratings(converter, at)
    report.write_tuning(page, analysis, design, verification, problems, settings, ratings)

    parts: list[Table | str] = [tables.margins(analysis), tables.steps(analysis)]
    if verification:
        found = tables.agreement(verification), tables.trials(verification)
        parts += [table for table in found if table.rows]
    if design:
        parts.append(tables.tolerances(design))
        parts += [f"A higher kp is stopped by {design.limit}."] * bool(design.limit)
    else:
        parts.append(
            f"These are kp {analysis.kp:g} and ki {analysis.ki:g}; --design finds new ones."
        )
    parts += [tables.stresses(ratings), *(f"Warning: {each}" for each in ratings.warnings)]
    document = tables.document(analysis, design, verification)
    document |= {"settings": settings, "problems": problems}
    document["ratings"] = tables.ratings_document(ratings)
    output.show(document, [*parts, *problems], report=page, settings_file=settings_file)
    return int(bool(problems))


def run_published(converter: Converter, vin: float, load: float, output: Output) -> int:
    from duoboost_host.tuning import thesis

    if topology.of(converter.stage).PASSES_INPUT:
        raise UserError("the published model is of the coupled stage, not a boost. Drop --model.")
    duty = thesis.ideal_duty(converter.stage, vin, converter.setting("bus_setpoint"))
    models = {name: published(converter, vin, name) for name in thesis.EQUATIONS}
    found = {name: thesis.describe(model) for name, model in models.items()}
    kp, ki = converter.gains
    rows = [
        (
            name,
            ", ".join(f"{pole:.5g}" for pole in each["poles"]),
            *(shown(each[f"step_{when}"], 4) for when in ("start", "peak", "end")),
        )
        for name, each in found.items()
    ]
    title = f"Equation 4.10 with kp {kp:g} and ki {ki:g}, at a duty of {duty:.3g}"
    table = Table(title, ("plant", "poles (rad/s)", "step: start", "peak", "end"), rows)

    hertz, page = np.geomspace(1e-4, 1e6, 200), output.folder / "published.html"
    steps = {name: thesis.step_response(model) for name, model in models.items()}
    responses = {name: np.ravel(m.closed_loop(2j * np.pi * hertz)) for name, m in models.items()}
    report.write_published(page, table, thesis.STATEMENT, steps, hertz, responses)
    margins = {name: found["4.8"][name] for name in ("phase_margin", "gain_margin_db")}
    document = {"model": "published", "kp": kp, "ki": ki}
    document["corners"] = [{"vin": vin, "load": load, "duty": duty, **margins}]
    document |= {"equations": found, "statement": thesis.STATEMENT}
    output.show(document, [table, thesis.STATEMENT], report=page)
    return 0


def run_identify(
    path: Path,
    columns: Mapping[str, str | None],
    decimal: str | None,
    converter: Converter,
    vin: float | None,
    load: float | None,
    output: Output,
) -> int:
    from duoboost_host.tuning.captures import read_capture
    from duoboost_host.tuning.identification import identify

    with progress_bar() as show:
        show("reading", 0)
        capture = read_capture(path, columns, decimal)
        show("fitting", 0.5)
        fit = identify(capture, converter, vin, load)
    figures = {
        "gain": (fit.gain, 1, "V for each unit of duty"),
        "time_constant": (fit.time_constant, 1e3, "ms"),
        "uncertainty": (fit.uncertainty, 100, "%, from noise alone"),
        "residual": (fit.residual, 1, "V RMS"),
    }
    plant_file = None
    if fit.plant:
        figures["capacitance"] = (fit.plant.bus.total_capacitance, 1e6, "µF on the bus")
        figures["inductance"] = (fit.plant.stage.inductance, 1e6, "µH")
        uncertain = topology.of(fit.plant.stage).UNCERTAIN_RESISTANCE
        figures[uncertain] = (getattr(fit.plant.stage, uncertain), 1, "Ω")
        write_plant(plant_file := output.folder / "plant.toml", fit.plant)
    rows = [
        (name.replace("_", " "), f"{float(f'{value * scale:.3g}'):g}", unit)
        for name, (value, scale, unit) in figures.items()
    ]
    table = Table(
        f"Duty to bus voltage, by a {fit.method} model", ("figure", "value", "unit"), rows
    )
    page = output.folder / "identification.html"
    report.write_fit(page, table, fit, capture.step, capture.bus_voltage)
    document = {"method": fit.method, "note": fit.note} | {k: v[0] for k, v in figures.items()}
    output.show(document, [table, *filter(None, [fit.note])], report=page, plant_file=plant_file)
    return 0
