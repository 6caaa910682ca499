"""`duoboost history`: a board's lifetime totals and its days."""

import dataclasses
import datetime
import sys
from pathlib import Path
from typing import Annotated

import typer

from duoboost_hil.client.light_install import missing
from duoboost_hil.client.remote import connect
from duoboost_host.commands.board_options import Json, Port
from duoboost_host.reports.terminal import print_json


def register(app: typer.Typer) -> None:
    app.command()(history)


def history(
    port: Port = None,
    days: Annotated[int, typer.Option(min=1, help="How many of the last days to print.")] = 31,
    out: Annotated[
        Path, typer.Option(help="The folder for history.csv and report.html, with every day.")
    ] = Path("out/history"),
    as_json: Json = False,
    reset_date: Annotated[
        bool,
        typer.Option("--reset-date", help="Give it this computer's date, even if that is earlier."),
    ] = False,
) -> None:
    """Show a board's daily energy and water, and write them as CSV and as a report."""
    from duoboost_hil.client.record import read_days, read_totals, set_date
    from duoboost_host.monitoring import history as shown

    with connect(port) as remote:
        board, totals = remote.info().board, read_totals(remote.link)
        if reset_date and _is_later(totals.today.date):
            set_date(remote.link, insist=True)
            totals = read_totals(remote.link)
        rows = [*read_days(remote.link, totals.today.number), totals.today]
    if _is_later(totals.today.date):
        print(
            f"The board keeps its date, {totals.today.date}, which is later than this computer's. "
            "Set this computer's clock; or if that is right, add --reset-date.",
            file=sys.stderr,
        )
    if as_json:
        lifetime = dataclasses.asdict(totals.lifetime)
        print_json({"board": board, "lifetime": lifetime, "days": list(map(shown.as_dict, rows))})
    else:
        print(shown.as_text(rows[-days:], totals.lifetime))
    out.mkdir(parents=True, exist_ok=True)
    shown.write_csv(out / "history.csv", rows)
    written = [out / "history.csv"]
    if lack := missing("plotly"):
        print(f"There is no report.html: it needs {lack}", file=sys.stderr)
    else:
        from duoboost_host.monitoring.history_report import write_report

        written.append(out / "report.html")
        write_report(written[-1], board, rows, totals.lifetime)
    if not as_json:
        print(f"Every day is in {' and '.join(map(str, written))}.")


def _is_later(date: datetime.date | None) -> bool:
    return date is not None and date > datetime.date.today()
