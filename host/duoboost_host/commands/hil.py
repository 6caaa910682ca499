"""`duoboost hil`: the firmware against the simulated plant."""

from pathlib import Path
from typing import Annotated

import typer

from duoboost_hil.scenario.scenario_files import shipped_scenarios
from duoboost_host.commands.board_options import Json, Tracker, parse_assignments, plant_table
from duoboost_host.reports.terminal import print_json
from duoboost_io.errors import UserError
from duoboost_io.textfile import read_toml

Out = Annotated[Path, typer.Option(help="The folder to write to.", metavar="DIR")]
Jobs = Annotated[int, typer.Option(min=0, max=256, help="Processes; 0 is one a core.")]
Port = Annotated[str | None, typer.Option(help="A board's serial port, URL or USB serial number.")]
Target = Annotated[
    str | None, typer.Option(help="What runs the firmware: micropython, python or pico-emulator.")
]
Controller = Annotated[
    Path | None, typer.Option(help="A Python, C or shared-library file in place of the firmware.")
]

hil = typer.Typer(no_args_is_help=True, help="Run the firmware against the simulated plant.")


def register(app: typer.Typer) -> None:
    app.add_typer(hil, name="hil")


@hil.command("list")
def list_scenarios(as_json: Json = False) -> None:
    """List the shipped scenarios."""
    rows = []
    for name, path in shipped_scenarios().items():
        table = read_toml(path)
        description = " ".join(table.get("description", "").split())
        rate = table.get("rate", "fast")
        rows.append({"name": name, "rate": rate, "description": description, "file": str(path)})
    if as_json:
        return print_json({"scenarios": rows})
    width = max(len(row["name"]) for row in rows)
    for row in rows:
        print(
            f"{row['name']:{width}}  {row['rate']}  {row['description'].split('. ')[0].rstrip('.')}"
        )


@hil.command()
def run(
    scenarios: Annotated[
        list[str] | None,
        typer.Argument(help="Shipped names, files or folders. Default: every shipped scenario."),
    ] = None,
    target: Target = None,
    port: Port = None,
    out: Out = Path("out/hil"),
    record: Annotated[bool, typer.Option("--record", help="Keep a recording to replay.")] = False,
    as_json: Json = False,
    circuit: Annotated[
        bool,
        typer.Option(
            "--circuit", help="Solve the stages in ngspice: slow, and for 2 s at the fast rate."
        ),
    ] = False,
    jobs: Jobs = 0,
    changes: Annotated[
        list[str] | None,
        typer.Option("--set", help="A setting for every scenario.", metavar="NAME=VALUE"),
    ] = None,
    settings: Annotated[
        Path | None, typer.Option(help="A settings file to lay over every scenario's.")
    ] = None,
    plant: Annotated[
        str | None, typer.Option(help="A plant file or a preset to lay over every scenario's.")
    ] = None,
    tracker: Tracker = None,
    controller: Controller = None,
) -> None:
    """Run scenarios, on real MicroPython if it is at hand. Exit 1 if one fails."""
    from duoboost_hil.client.settings_file import read_settings
    from duoboost_hil.scenario.overlay import Overlay
    from duoboost_host.regression.batch import run_batch

    wanted = read_settings(settings) if settings else {}
    wanted |= parse_assignments(changes) if changes else {}
    overlay = Overlay(wanted, {} if plant is None else plant_table(plant))
    options = target, port, out, record, as_json, circuit, jobs, overlay, tracker, controller
    raise typer.Exit(run_batch(scenarios or [], *options))


@hil.command()
def replay(
    recording: Annotated[Path, typer.Argument(help="A recording, or a folder of one or many.")],
    target: Target = None,
    port: Port = None,
    settings: Annotated[
        Path | None, typer.Option(help="A settings file to lay over the recorded settings.")
    ] = None,
    as_json: Json = False,
    tracker: Tracker = None,
    controller: Controller = None,
) -> None:
    """Send a recording's readings to the firmware. Exit 1 at the first answer that differs."""
    from duoboost_hil.targets import Choice
    from duoboost_host.regression.replaying import run_replay

    choice = Choice(target, port, tracker, controller)
    raise typer.Exit(run_replay(recording, choice, settings, as_json))


@hil.command()
def sweep(
    scenario: Annotated[str, typer.Argument(help="A shipped name or a file.")],
    vary: Annotated[
        list[str],
        typer.Option(
            help="Such as plant.stage.esr=50%, settings.kp=5,9.1 or seed=1:9:1. Give one or more.",
            metavar="KEY=VALUES",
        ),
    ],
    draws: Annotated[int, typer.Option(min=0, help="Random cases, in place of the grid.")] = 0,
    seed: Annotated[int, typer.Option(min=0, help="The seed of the draws.")] = 0,
    jobs: Jobs = 0,
    target: Target = None,
    port: Port = None,
    out: Out = Path("out/sweep"),
    as_json: Json = False,
    tracker: Tracker = None,
    controller: Controller = None,
) -> None:
    """Run one scenario over tolerances and settings, on the python target by default."""
    from duoboost_host.regression.sweeping import run_sweep

    target = target or (None if port else "python")
    options = draws, seed, jobs, target, port, out, as_json, tracker, controller
    raise typer.Exit(run_sweep(scenario, vary, *options))


@hil.command()
def score(
    files: Annotated[
        list[Path] | None, typer.Argument(help="Your trackers, or whole controllers.")
    ] = None,
    only: Annotated[
        list[str] | None,
        typer.Option(help="A part of the set: static, dynamic, shade, dim, sensors or wind."),
    ] = None,
    target: Target = None,
    port: Port = None,
    jobs: Jobs = 0,
    out: Out = Path("out/score"),
    as_json: Json = False,
) -> None:
    """Score MPPTs beside the built-in one and textbook P&O. Exit 1 if one of yours fails."""
    from duoboost_host.regression.scoring import run_score

    target = target or (None if port else "python")
    raise typer.Exit(run_score(files or [], only or [], target, port, jobs, out, as_json))


@hil.command()
def kit(folder: Annotated[Path, typer.Argument(help="Your sketch's or project's folder.")]) -> None:
    """Copy duoboost.h and the C responder, which puts any microcontroller in the loop."""
    from importlib import resources

    from duoboost_io.whole_file import write_whole

    folder.mkdir(parents=True, exist_ok=True)
    for name in ("duoboost.h", "duoboost_tick.h", "duoboost_tick.c"):
        text = resources.files("duoboost_hil").joinpath("kit", name).read_text("utf-8")
        if (folder / name).exists() and (folder / name).read_bytes() != text.encode():
            raise UserError(f"{folder / name} differs from this version's. Move it away first.")
        write_whole(folder / name, text)
        print(folder / name)


@hil.command()
def compare(
    first: Annotated[Path, typer.Argument(help="The --out folder of one run, or a baseline.")],
    second: Annotated[Path, typer.Argument(help="The --out folder of a later run.")],
    out: Out = Path("out/compare"),
    as_json: Json = False,
    tolerance: Annotated[
        str | None,
        typer.Option(help="By how much a figure may worsen. With a baseline, 10% by default."),
    ] = None,
) -> None:
    """Compare two runs. Exit 1 if a scenario now fails, is missing, or has got worse."""
    from duoboost_host.regression.gating import run_compare

    raise typer.Exit(run_compare(first, second, tolerance, out, as_json))


@hil.command()
def accept(
    folder: Annotated[Path, typer.Argument(help="The --out folder of a run.")],
    baseline: Annotated[Path, typer.Argument(help="The file to write.")] = Path("baseline.toml"),
) -> None:
    """Make a run's figures the baseline for `hil compare`."""
    from duoboost_host.regression.gating import run_accept

    run_accept(folder, baseline)


@hil.command()
def report(
    folder: Annotated[Path, typer.Argument(help="The --out folder of one or more runs.")],
    names: Annotated[list[str] | None, typer.Argument(help="Default: all that it holds.")] = None,
) -> None:
    """Write report.html and junit.xml anew from the results in a folder."""
    from duoboost_host.reports.hil import saved_runs, write_report

    runs = [folder / name for name in names] if names else saved_runs(folder.resolve())
    print(f"Report: {write_report(runs[0].parent, runs)}")
