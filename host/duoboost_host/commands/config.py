"""`duoboost config`: a running board's settings and fault log."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from duoboost_hil.client.remote import connect
from duoboost_host.commands.board_options import Json, Port, parse_assignments
from duoboost_host.reports.terminal import print_json
from duoboost_sim.files.errors import UserError, suggestion

Save = Annotated[
    bool,
    typer.Option(help="Store the settings in flash, which pauses the converter for a moment."),
]


def register(app: typer.Typer) -> None:
    config = typer.Typer(no_args_is_help=True, help="Read and change a board's settings.")
    config.command()(get)
    # Without this, a negative value would be taken for an option.
    config.command("set", context_settings={"ignore_unknown_options": True})(set_)
    config.command()(export)
    config.command("import")(import_)
    config.command()(faults)
    app.add_typer(config, name="config")


def get(
    names: Annotated[list[str] | None, typer.Argument(help="By default, all.")] = None,
    port: Port = None,
    as_json: Json = False,
) -> None:
    """Show settings with their units and limits. One name alone prints just its value."""
    from duoboost.settings import as_text

    with connect(port) as remote:
        values = remote.get()
        rows = {row.name: row for row in remote.describe()}
    for name in names or ():
        if name not in values:
            raise UserError(f"{name!r} is not a setting. {suggestion(name, values)}")
    chosen = {name: values[name] for name in names or values}
    if as_json:
        print_json(chosen)
    elif names and len(names) == 1:
        print(chosen[names[0]])
    else:
        width = max(map(len, chosen))
        for name, value in chosen.items():
            row = rows[name]
            limits = ", ".join(row.choices) or f"{as_text(row.low)} to {as_text(row.high)}"
            print(f"{name:<{width}} {value:>10} {row.unit:<8} {limits}")


def set_(
    assignments: Annotated[list[str], typer.Argument(metavar="NAME=VALUE...")],
    port: Port = None,
    save: Save = True,
    as_json: Json = False,
) -> None:
    """Change settings, all at once or not at all."""
    _change(parse_assignments(assignments), port, save, as_json)


def import_(
    file: Annotated[Path, typer.Argument(help="A settings file.")],
    port: Port = None,
    save: Save = True,
    as_json: Json = False,
) -> None:
    """Change the settings that a file names, all at once or not at all."""
    from duoboost_hil.client.settings_file import read_settings

    _change(read_settings(file), port, save, as_json)


def _change(wanted: Mapping[str, object], port: str | None, save: bool, as_json: bool) -> None:
    with connect(port) as remote:
        before = remote.get()
        remote.set(wanted)
        if save:
            remote.save()
        changed = {name: value for name, value in remote.get().items() if value != before[name]}
    if as_json:
        print_json({"changed": changed, "saved": save})
        return
    for name, value in changed.items():
        print(f"{name}: {before[name]} -> {value}")
    kept = "Saved." if save else "Not saved: a reset restores the stored settings."
    print(kept if changed else f"Nothing changed. {kept}")


def export(
    file: Annotated[Path | None, typer.Argument(help="By default, standard output.")] = None,
    port: Port = None,
    as_json: Json = False,
) -> None:
    """Write all settings as a file that `config import`, `flash` and scenarios accept."""
    from duoboost_hil.client.settings_file import format_settings, write_settings

    with connect(port) as remote:
        values = remote.get()
    if file:
        write_settings(file, values)
    if as_json:
        print_json(values)
    elif file:
        print(f"Wrote {len(values)} settings to {file}.")
    else:
        print(format_settings(values), end="")


def faults(
    port: Port = None,
    clear: Annotated[
        bool, typer.Option("--clear", help="Release latched faults: the converter may start.")
    ] = False,
    erase: Annotated[bool, typer.Option("--erase", help="Clear, and empty the log too.")] = False,
    as_json: Json = False,
) -> None:
    """Show the fault in force and the log, oldest first, with what to check."""
    with connect(port) as remote:
        status, log = remote.status(), remote.fault_log()
        if clear or erase:
            remote.clear_faults(erase_log=erase)
    if as_json:
        entries = [dataclasses.asdict(entry) for entry in log]
        print_json({"state": status.state, "fault": status.fault, "log": entries})
        return
    print(f"State: {status.state}. Fault in force: {status.fault or 'none'}.")
    for entry in log:
        print(f"{entry.seconds:>8} s after a start  {entry.name}: {entry.advice}")
    if not log:
        print("The log is empty.")
    if clear or erase:
        print("Cleared the faults and erased the log." if erase else "Cleared the faults.")
