"""`duoboost commission`: a converter's first power-up, step by step."""

import dataclasses
import signal
import sys
import textwrap
from pathlib import Path
from typing import Annotated

import typer

from duoboost_hil.client.remote import connect
from duoboost_host.commands.board_options import Inputs, Json, Port, load_plant, load_settings
from duoboost_host.reports.terminal import print_json, printable

_INTERRUPTED = 130
_RESUME = "Run the same command to go on from this step."


def register(app: typer.Typer) -> None:
    app.command()(commission)


def commission(
    port: Port = None,
    answers: Annotated[
        Path | None, typer.Option(help="A file of answers. What it leaves out is asked.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The folder for progress and results; else out/commission.")
    ] = None,
    inputs: Annotated[Inputs | None, typer.Option(help="Which stages are built.")] = None,
    plant: Annotated[
        str | None,
        typer.Option(help="Your stage's preset or plant file; else the preset that the board has."),
    ] = None,
    restart: Annotated[
        bool, typer.Option("--restart", help="Begin again, where it would resume.")
    ] = False,
    rehearse: Annotated[
        bool, typer.Option("--rehearse", help="Wire and measure a virtual board by itself.")
    ] = False,
    as_json: Json = False,
    settings: Annotated[
        str | None, typer.Option(help="A settings file, or a preset such as reference, to store.")
    ] = None,
) -> None:
    """Power a converter up step by step, calibrate it and tune it. Exit 1 at a wrong step."""
    from duoboost_host.commissioning import procedure, summary
    from duoboost_host.commissioning.levels import levels_for
    from duoboost_host.commissioning.questions import read_answers

    plan = procedure.Plan(
        folder=out or Path("out/rehearsal" if rehearse else "out/commission"),
        answers=read_answers(answers, None) if answers else {},
        plant=None if plant is None else load_plant(plant),
        inputs=inputs.names if inputs else None,
        rehearse=rehearse,
        restart=restart,
        settings={} if settings is None else load_settings(settings),
    )
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with connect(port, alone=True) as remote:
            if answers:  # Their voltages can be judged only now, by the board's bus.
                levels = levels_for(remote.get() | dict(plan.settings))
                plan = dataclasses.replace(plan, answers=read_answers(answers, levels))
            outcome = procedure.commission(remote, plan, sys.stderr if as_json else sys.stdout)
    except KeyboardInterrupt:
        print(
            f"\nInterrupted. Nothing that this command started is switching. {_RESUME}",
            file=sys.stderr,
        )
        raise typer.Exit(_INTERRUPTED) from None
    if as_json:
        print_json(summary.as_json(outcome, plan.folder))
    elif outcome.stopped_at:
        problem = textwrap.fill(
            printable(outcome.problem), 78, break_long_words=False, break_on_hyphens=False
        )
        print(f"\nStopped.\n{problem}")
        if outcome.stopped_at not in ("disconnected", "stage_settings"):  # which change nothing
            print("\nThe gates are off, and stay off after a reset. Switch the supply off, and")
            print("measure the bus before you touch it. When it is mended, run the same command.")
    else:
        print(summary.as_text(outcome, plan.folder))
    raise typer.Exit(1 if outcome.stopped_at else 0)
