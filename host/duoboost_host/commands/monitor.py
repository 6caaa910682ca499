"""`duoboost monitor`: a live view, a recording, or a capture of the fast loop."""

import math
import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from duoboost_hil.client.light_install import missing
from duoboost_hil.client.remote import connect
from duoboost_host.commands.board_options import Json, Port, parse_assignments
from duoboost_host.reports.terminal import print_json, progress_bar
from duoboost_io.errors import UserError

if TYPE_CHECKING:
    from duoboost_host.monitoring.scope import Shot

_LONGEST_INTERVAL_S = 3600
_DEFAULT_ROWS = 1000
_DEFAULT_BEFORE = 0.2


def register(app: typer.Typer) -> None:
    app.command()(monitor)


def _capture_option(meaning: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=meaning, rich_help_panel="Capture of the fast loop", **more)


def monitor(
    port: Port = None,
    record: Annotated[Path | None, typer.Option(help="Write every row to this CSV file.")] = None,
    interval: Annotated[
        float | None, typer.Option(help="Seconds between rows, in steps of 0.1 (the default).")
    ] = None,
    duration: Annotated[
        float | None, typer.Option(help="Seconds to watch, or to wait for a trigger.")
    ] = None,
    reconnect: Annotated[
        bool, typer.Option("--reconnect", help="Wait for a board that resets or is unplugged.")
    ] = False,
    capture: Annotated[Path | None, _capture_option("Take one shot into this CSV file.")] = None,
    trigger: Annotated[
        str | None, _capture_option("now (the default), fault, or a crossing: 'bus_voltage<198'.")
    ] = None,
    rows: Annotated[
        int | None, _capture_option(f"Rows to keep; {_DEFAULT_ROWS} by default.")
    ] = None,
    every: Annotated[
        int | None, _capture_option("Ticks averaged in a row: 1, 2, 4... 256.")
    ] = None,
    before: Annotated[
        float | None, _capture_option(f"Share ahead of the trigger; {_DEFAULT_BEFORE} by default.")
    ] = None,
    changes: Annotated[
        list[str] | None,
        _capture_option("Change a setting for this shot alone.", "--with", metavar="NAME=VALUE"),
    ] = None,
    plot: Annotated[Path | None, _capture_option("Also plot the shot on this HTML page.")] = None,
    as_json: Json = False,
) -> None:
    """Watch a running board, record it, or capture its fast loop like an oscilloscope."""
    from duoboost_host.monitoring import csv_files, scope

    for_watching = {"record": record, "interval": interval, "reconnect": reconnect or None}
    for_capture = {"trigger": trigger, "rows": rows, "every": every, "before": before}
    for_capture |= {"with": changes or None, "plot": plot}
    for name, value in (for_watching if capture else for_capture).items():
        if value is not None:
            relation = "does not go with" if capture else "needs"
            raise UserError(f"--{name} {relation} --capture FILE. See `duoboost monitor --help`.")
    if duration is not None and not duration >= 0:
        raise UserError(f"--duration is {duration:g}. Give 0 seconds or more.")
    for path in (record, capture, plot):
        if path:
            csv_files.check_writable(path)
    if capture and plot and capture.resolve() == plot.resolve():
        raise UserError("--plot and --capture name the same file. Give each its own.")
    if plot and (lack := missing("plotly")):
        raise UserError(f"--plot needs {lack}")
    # Being terminated must put settings back and finish files, as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # So must a hang-up, unless `nohup` has it ignored. Windows has none.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
        signal.signal(signal.SIGHUP, signal.default_int_handler)

    if capture:
        shot = scope.plan_shot(
            trigger,
            _DEFAULT_ROWS if rows is None else rows,
            _DEFAULT_BEFORE if before is None else before,
            1 if every is None else every,
            parse_assignments(changes) if changes else {},
        )
        _capture(port, shot, math.inf if duration is None else duration, capture, plot, as_json)
    else:
        if duration is None:
            duration = 0 if as_json and not record else math.inf
        _watch(port, interval, duration, record, reconnect, as_json)


def _watch(
    port: str | None,
    interval: float | None,
    duration: float,
    record: Path | None,
    reconnect: bool,
    as_json: bool,
) -> None:
    from duoboost_host.monitoring.stream import TICK_S
    from duoboost_host.monitoring.watch import watch

    interval = TICK_S if interval is None else interval
    if not TICK_S <= interval <= _LONGEST_INTERVAL_S:
        raise UserError(
            f"--interval is {interval:g}. Give {TICK_S} to {_LONGEST_INTERVAL_S} seconds; "
            "--capture sees faster events."
        )
    summary = watch(port, round(interval / TICK_S), duration, record, reconnect, quiet=as_json)
    if as_json:
        print_json(summary)
    elif record:
        print(f"Wrote {summary['rows']} rows to {record}; {summary['missed']} were missed.")


def _capture(
    port: str | None, shot: "Shot", wait_s: float, path: Path, plot: Path | None, as_json: bool
) -> None:
    from duoboost_host.monitoring import csv_files, scope, shot_report

    with connect(port) as remote, progress_bar() as show:
        captured = scope.take(remote, shot, wait_s, show)
    if captured is None:
        if as_json:
            print_json({"triggered": False})
        print(f"{shot.trigger.text} did not trigger within {wait_s:g} s.", file=sys.stderr)
        raise typer.Exit(1)
    csv_files.write_capture(path, captured.about, captured.columns)
    if plot:
        shot_report.write_plots(plot, captured)
    if as_json:
        signals = shot_report.extremes(captured)
        print_json({"triggered": True, "rows": shot.rows, **captured.about, "signals": signals})
        return
    shot_report.print_table(captured)
    first, *_, last = (1000 * seconds for seconds in captured.columns["time"])
    plotted = f", and their plots to {plot}" if plot else ""
    print(f"Wrote {shot.rows} rows, from {first:.1f} to {last:.1f} ms, to {path}{plotted}.")
