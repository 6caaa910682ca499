"""A board's days and its fault log, as text and as CSV."""

import csv
import dataclasses
import io
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from duoboost_hil.client.record import Day, Sums
from duoboost_hil.client.remote import LoggedFault
from duoboost_host.monitoring.csv_files import set_aside
from duoboost_io.whole_file import write_whole

CSV_VERSION = 1
HEADINGS = (
    *("Day", "Date", "Hours", "PV kWh", "Wind kWh", "Water L", "Diverted L", "Pump h"),
    *("Starts", "Faults", "Least charge", "Hottest"),
)
ESTIMATED = "~ marks litres that are estimated from the pump's speed, with no flow meter."


def as_dict(day: Day) -> dict[str, Any]:
    return {
        "day": day.number,
        "date": day.date and day.date.isoformat(),
        **dataclasses.asdict(day.sums),
        "least_charge": day.least_charge,
        "highest_temperature": day.highest_temperature,
    }


def litres(amount: int, sums: Sums) -> str:
    return f"{'~' if amount and sums.estimated_litres else ''}{amount:,}"


def sum_cells(sums: Sums) -> list[str]:
    return [
        f"{sums.hours:,.1f}",
        *(f"{kwh:,.2f}" for kwh in (sums.pv_kwh, sums.wind_kwh)),
        *(litres(amount, sums) for amount in (sums.water_litres, sums.diverted_litres)),
        *(f"{sums.pump_hours:,.1f}", f"{sums.starts:,}", f"{sums.faults:,}"),
    ]


def cells(day: Day) -> list[str]:
    charge, celsius = day.least_charge, day.highest_temperature
    return [
        *(str(day.number), str(day.date or "no date"), *sum_cells(day.sums)),
        "-" if charge is None else f"{charge:.0%}",
        "-" if celsius is None else f"{celsius:.0f} °C",
    ]


def as_text(days: Sequence[Day], lifetime: Sums) -> str:
    rows = [HEADINGS, *map(cells, days), ["", "lifetime", *sum_cells(lifetime), "", ""]]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.rjust, row, widths)).rstrip() for row in rows]
    return "\n".join(lines + [ESTIMATED] * bool(lifetime.estimated_litres))


def format_csv(days: Sequence[Day]) -> str:
    rows = [as_dict(day) | {"version": CSV_VERSION} for day in days]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def write_csv(path: Path, days: Sequence[Day]) -> None:
    """An earlier file is kept if it has a finished day that the board no longer has."""
    text = format_csv(days)
    earlier = path.read_bytes().splitlines(keepends=True) if path.is_file() else []
    grown = len(earlier) > 1 and text.encode().startswith(b"".join(earlier[:-1]))
    if not grown:
        set_aside(path)
    write_whole(path, text)


def span(seconds: int) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.1f} {unit}"
    return f"{seconds} s"


def fault_details(entry: LoggedFault) -> Iterator[str]:
    if entry.first_ago is not None and entry.last_ago is not None:
        first, last = span(entry.first_ago), span(entry.last_ago)
        if entry.count > 1:
            yield f"{entry.count} times, from {first} to {last} of running ago"
        else:
            yield f"once, {first} of running ago"
    elif entry.count > 1:
        yield f"{entry.count} times"
    if entry.readings:
        coded = "drive_code" in entry.readings
        last = "the drive's own code {drive_code}" if coded else "battery {battery_soc:.0%}"
        yield (
            "bus {bus_voltage:.1f} V {output_current:.2f} A, PV {pv_voltage:.1f} V "
            "{pv_current:.2f} A, wind {wind_voltage:.1f} V {wind_current:.2f} A, "
            "pump {ro_speed:.0%}, " + last
        ).format_map(entry.readings)
