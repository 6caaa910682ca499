"""`duoboost dashboard`: a page that shows a running plant, and tunes its gains."""

import contextlib
import os
import signal
from typing import Annotated

import typer

from duoboost_hil.client.light_install import SIMULATOR, missing
from duoboost_hil.client.ports import attached_boards
from duoboost_host.commands.board_options import Port, load_plant
from duoboost_io.errors import UserError


def register(app: typer.Typer) -> None:
    app.command()(dashboard)


def dashboard(
    port: Port = None,
    listen: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:NUMBER",
            help="Where to serve the page; 127.0.0.1:8750 by default. Number 0 is any free one.",
        ),
    ] = None,
    allow_changes: Annotated[
        bool, typer.Option("--allow-changes", help="Let the page try gains and store settings.")
    ] = False,
    demo: Annotated[bool, typer.Option("--demo", help="Start a virtual board to show.")] = False,
    plant: Annotated[
        str | None,
        typer.Option(help="Your preset or plant file, for the margins; else the board's preset."),
    ] = None,
    browser: Annotated[bool, typer.Option(help="Open the page in a browser.")] = True,
) -> None:
    """Serve a live page: the plant, tuning, a scope, the settings and the record."""
    from duoboost_host.dashboard.address import open_site
    from duoboost_host.dashboard.demo import demo_board
    from duoboost_host.dashboard.server import serve

    if demo and port and port != os.environ.get("DUOBOOST_PORT"):
        raise UserError("--demo starts a board of its own. Leave out --port, or --demo.")
    if (demo or plant is not None) and (lack := missing(*SIMULATOR)):
        raise UserError(f"{'--demo' if demo else '--plant'} needs {lack}")
    if not (demo or port or attached_boards()):
        raise UserError("no board is attached. Plug one in, name its --port, or try --demo.")
    described = None if plant is None else load_plant(plant)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
        site = stack.enter_context(open_site(listen, os.environ.get("DUOBOOST_DASHBOARD_TOKEN")))
        if demo:
            port = stack.enter_context(demo_board(described))
        serve(site, port, described, allow_changes, browser)
