"""`duoboost commission`: a converter's first power-up, step by step."""

import signal
import sys
import textwrap
from pathlib import Path
from typing import Annotated

import typer

from duoboost_hil.client.remote import connect
from duoboost_host.commands.board_options import Inputs, Json, Port
from duoboost_host.reports.terminal import print_json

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
    plant: Annotated[Path | None, typer.Option(help="A plant file, for your own stage.")] = None,
    restart: Annotated[
        bool, typer.Option("--restart", help="Begin again, where it would resume.")
    ] = False,
    rehearse: Annotated[
        bool, typer.Option("--rehearse", help="Wire and measure a virtual board by itself.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Power a converter up step by step, calibrate it and tune it. Exit 1 at a wrong step."""
    from duoboost_host.commissioning import procedure, summary
    from duoboost_host.commissioning.questions import read_answers
    from duoboost_sim.spec import PlantSpec, read_plant

    plan = procedure.Plan(
        folder=out or Path("out/rehearsal" if rehearse else "out/commission"),
        answers=read_answers(answers) if answers else {},
        plant=read_plant(plant) if plant else PlantSpec(),
        inputs=inputs.names if inputs else None,
        rehearse=rehearse,
        restart=restart,
    )
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with connect(port) as remote:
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
        print(f"\nStopped.\n{textwrap.fill(outcome.problem, 78)}")
        if outcome.stopped_at != "disconnected":
            print("\nThe gates are off, and stay off after a reset. Switch the supply off, and")
            print("measure the bus before you touch it. When it is mended, run the same command.")
    else:
        print(summary.as_text(outcome, plan.folder))
    raise typer.Exit(1 if outcome.stopped_at else 0)
