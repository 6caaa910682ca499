"""`duoboost flash`: install the firmware on a board."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from duoboost_host.commands.board_options import UNGUARDED_ESP32, Json, Port, Tracker, load_settings
from duoboost_host.reports.terminal import print_json, printable

if TYPE_CHECKING:
    from duoboost_hil.client.remote import Status


def register(app: typer.Typer) -> None:
    app.command()(flash)


def flash(
    board: Annotated[
        str | None,
        typer.Option(help="One that `duoboost board list` shows, such as pico, or a board file."),
    ] = None,
    port: Port = None,
    settings: Annotated[
        str | None, typer.Option(help="A settings file to store, or a preset such as reference.")
    ] = None,
    image: Annotated[
        Path | None, typer.Option(help="A MicroPython .uf2 file to install first.")
    ] = None,
    drive: Annotated[
        Path | None, typer.Option(help="The boot drive for --image, if it is not found.")
    ] = None,
    patience: Annotated[float, typer.Option(help="Seconds to wait for each answer.")] = 10,
    rollback: Annotated[
        bool, typer.Option("--rollback", help="Go back to the firmware before the last update.")
    ] = False,
    as_json: Json = False,
    tracker: Tracker = None,
) -> None:
    """Install the firmware on a board and start it. Stored settings are kept."""
    from duoboost import __version__
    from duoboost_hil.boards.board_file import load_board
    from duoboost_hil.targets.tracker_file import read_tracker
    from duoboost_host.flashing import procedure
    from duoboost_host.flashing.compiler import check_syntax
    from duoboost_host.flashing.install import cautions
    from duoboost_host.reports.terminal import progress_bar
    from duoboost_io.errors import UserError

    if not 0.1 <= patience <= 3600:
        raise UserError(f"--patience is {patience:g}. Give 0.1 to 3600 seconds.")
    if rollback:
        given = {"board": board, "settings": settings, "image": image, "drive": drive}
        given["tracker"] = tracker
        if extra := [name for name, value in given.items() if value]:
            raise UserError(f"--rollback installs nothing new. Leave out --{extra[0]}.")
        _roll_back(port, patience, as_json)
        return
    if board is None:
        raise UserError("--board is missing. Give one that `duoboost board list` shows, or a file.")
    wiring = load_board(board)
    wanted = {} if settings is None else load_settings(settings)
    if own := tracker and read_tracker(tracker):
        check_syntax(own.name, own.text)
    if drive and not image:
        raise UserError("--drive is where an image goes. Add --image, or leave --drive out.")
    with progress_bar() as show:
        if image:
            show("Installing MicroPython", 0)
            port = procedure.install_micropython(image, drive, port, wiring, patience)
        else:
            port = procedure.find_target(port, wiring)
        flashed = procedure.flash_firmware(port, wiring, wanted, patience, show, own)

    installed, status = flashed.installed, flashed.status
    if wiring.chip.startswith("esp32") and flashed.guards not in ("fitted", "blocking"):
        print(UNGUARDED_ESP32, file=sys.stderr)
    for caution in cautions(installed.interpreter, wiring):
        print(f"Warning: {caution}", file=sys.stderr)
    if own and flashed.tracker_failure:
        print(printable(f"Warning: {own.notice(flashed.tracker_failure)}"), file=sys.stderr)
    if as_json:
        print_json(
            {
                "port": flashed.port,
                "board": wiring.name,
                "firmware": __version__,
                "micropython": installed.interpreter.release,
                "architecture": installed.mpy.architecture,
                "files_written": installed.written,
                "files_unchanged": installed.unchanged,
                "files_removed": installed.removed,
                "old_main": installed.kept_as,
                "settings_stored": wanted,
                "settings_overriding_board": flashed.overridden,
                "state": status.state,
                "fault": status.fault,
                "guards": flashed.guards,
                "tracker": own and own.name,
            }
        )
        return
    machine = printable(installed.interpreter.machine)
    print(f"{flashed.port}: {machine}, MicroPython {installed.interpreter.release}")
    print(
        f"Verified every file: {installed.written} written, {installed.unchanged} unchanged, "
        f"{installed.removed} removed."
    )
    if installed.kept_as:
        print(f"The board's earlier main.py is now {installed.kept_as}.")
    if own:
        print(printable(f"Installed {own.name} as its tracker."))
    elif installed.tracker_removed:
        print("Removed its own tracker, since there was no --tracker.")
    if wanted:
        print(f"Stored the settings of {settings}.")
    if flashed.overridden:
        print(f"Stored settings override the board file's {', '.join(flashed.overridden)}.")
    _print_running(__version__, wiring.name, status)
    if installed.on_trial:
        print("`duoboost flash --rollback` brings the earlier firmware back.")


def _print_running(version: str, board: str, status: "Status") -> None:
    fault = f", fault {status.fault} (see `duoboost config faults`)" if status.fault else ""
    print(printable(f"duoboost {version} runs as board '{board}': {status.state}{fault}."))


def _roll_back(port: str | None, patience: float, as_json: bool) -> None:
    from duoboost_hil.client.ports import find_port
    from duoboost_host.flashing.procedure import restore_earlier

    port, info, status = restore_earlier(find_port(port), patience)
    if as_json:
        running = {"port": port, "board": info.board, "firmware": info.version}
        print_json(running | {"state": status.state, "fault": status.fault})
        return
    print(f"{port}: the earlier firmware and its board file are back. Stored settings are kept.")
    _print_running(info.version, info.board, status)
