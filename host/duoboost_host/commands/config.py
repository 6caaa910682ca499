"""`duoboost config`: a running board's settings and fault log."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from duoboost_hil.client.remote import Remote, connect
from duoboost_host.commands.board_options import Json, Port, load_settings, parse_assignments
from duoboost_host.monitoring.history import fault_details
from duoboost_host.reports.terminal import print_json, printable
from duoboost_io.errors import UserError, suggestion

Save = Annotated[
    bool,
    typer.Option(help="Store the settings in flash, which pauses the converter for a moment."),
]


def register(app: typer.Typer) -> None:
    config = typer.Typer(no_args_is_help=True, help="Read and change a board's settings.")
    config.command()(get)
    # Without this, a negative value would be taken for an option.
    config.command("set", context_settings={"ignore_unknown_options": True})(set_)
    config.command()(reset)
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
        _check_names(names or [], remote)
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
    wanted = parse_assignments(assignments)
    _change(lambda remote: remote.set(wanted), port, save, as_json)


def reset(
    names: Annotated[list[str] | None, typer.Argument(help="The settings to reset.")] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Every setting, the sensors' calibration too.")
    ] = False,
    port: Port = None,
    save: Save = True,
    as_json: Json = False,
) -> None:
    """Let settings follow the defaults of the firmware and the board file again."""
    if bool(names) == everything:
        raise UserError("it is not clear what to reset. Give either the settings' names or --all.")

    def forget(remote: Remote) -> None:
        _check_names(names or [], remote)
        remote.reset(names or remote.chosen())

    _change(forget, port, save, as_json)


def _check_names(names: list[str], remote: Remote) -> None:
    known = [row.name for row in remote.describe()]
    for name in names:
        if name not in known:
            raise UserError(f"{name!r} is not a setting. {suggestion(name, known)}")


def import_(
    file: Annotated[str, typer.Argument(help="A settings file, or a preset such as reference.")],
    port: Port = None,
    save: Save = True,
    as_json: Json = False,
) -> None:
    """Change the settings that a file or a preset names, all at once or not at all."""
    from duoboost_hil.client.settings_file import choices_in

    wanted = load_settings(file)
    _change(lambda remote: remote.set(choices_in(wanted, remote.get())), port, save, as_json)


def _change(change: Callable[[Remote], None], port: str | None, save: bool, as_json: bool) -> None:
    with connect(port) as remote:
        before = remote.get()
        change(remote)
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
    changed: Annotated[
        bool, typer.Option("--changed", help="Only those that were set, and so follow no default.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Write all settings as a file that `config import`, `flash` and scenarios accept."""
    from duoboost_hil.client.settings_file import format_settings, write_settings

    with connect(port) as remote:
        values = remote.get()
        if changed:
            values = {name: values[name] for name in remote.chosen()}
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
        bool, typer.Option("--clear", help="End waits and latches: the converter may start.")
    ] = False,
    erase: Annotated[bool, typer.Option("--erase", help="Clear, and empty the log too.")] = False,
    as_json: Json = False,
) -> None:
    """Show the fault in force and the log, oldest first, with what to check."""
    with connect(port) as remote:
        status, log = remote.status(), remote.fault_log()
        tracker = remote.tracker_failure()
        if clear or erase:
            remote.clear_faults(erase_log=erase)
    if as_json:
        entries = [dataclasses.asdict(entry) for entry in log]
        found = {"state": status.state, "fault": status.fault, "log": entries}
        print_json(found | ({"tracker_failure": tracker} if tracker else {}))
        return
    print(f"State: {status.state}. Fault in force: {status.fault or 'none'}.")
    if tracker:
        print(printable(f"Your own tracker failed: {tracker}."))
    for entry in log:
        print(f"{entry.seconds:>8} s after a start  {entry.name}: {entry.advice}")
        for line in fault_details(entry):
            print(" " * 10 + line)
    if not log:
        print("The log is empty.")
    if clear or erase:
        print("Cleared the faults and erased the log." if erase else "Cleared the faults.")
