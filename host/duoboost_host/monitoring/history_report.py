"""The offline page of a board's record."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from duoboost_hil.client.record import Day, Sums
from duoboost_host.monitoring import history
from duoboost_host.reports import page

_MOST_LABELS = 10


def _plot(days: Sequence[Day], title: str, series: Mapping[str, str], kind: str) -> page.Html:
    """Along the days' numbers, which keep those with no date in their place."""
    rows = [history.as_dict(day) for day in days]
    numbers = [day.number for day in days]
    labels = [str(day.date or f"day {day.number}") for day in days]
    scale = 100 if "least_charge" in series.values() else 1
    data: list[dict[str, Any]] = [
        {
            "type": kind,
            "name": name,
            "x": numbers,
            "y": [None if row[key] is None else scale * row[key] for row in rows],
            "hovertext": labels,
            "hovertemplate": "%{hovertext}: %{y:,.4~r}",
        }
        | ({"mode": "lines+markers", "marker": {"size": 4}} if kind == "scatter" else {})
        for name, key in series.items()
    ]
    every = -(-len(days) // _MOST_LABELS)
    across = {"tickvals": numbers[::every], "ticktext": labels[::every], "showgrid": False}
    layout = {
        "title": {"text": title},
        "barmode": "stack",
        "showlegend": len(series) > 1,
        "legend": {"orientation": "h", "x": 1, "xanchor": "right", "y": 1, "yanchor": "bottom"},
        "xaxis": across | {"range": [min(numbers[0], numbers[-1] - 6) - 0.5, numbers[-1] + 0.5]},
        "yaxis": {"rangemode": "tozero"},
    }
    return page.figure({"data": data, "layout": layout}, height=260)


def write_report(path: Path, board: str, days: Sequence[Day], lifetime: Sums) -> None:
    water = {"To the tank": "water_litres", "Diverted": "diverted_litres"}
    label = ", some or all of them estimated" * bool(lifetime.estimated_litres)
    plots = [
        (f"Water (litres{label})", water, "bar"),
        ("Energy (kWh)", {"PV": "pv_kwh", "Wind": "wind_kwh"}, "bar"),
        ("Pumping (hours)", {"Pumping": "pump_hours"}, "bar"),
        ("Pump starts and faults", {"Starts": "starts", "Faults": "faults"}, "bar"),
    ]
    if any(day.least_charge is not None for day in days):
        plots.append(("The battery's least charge (%)", {"Charge": "least_charge"}, "scatter"))
    if any(day.highest_temperature is not None for day in days):
        plots.append(("The heat sink's highest (°C)", {"Heat": "highest_temperature"}, "scatter"))
    tiles = {
        "Water to the tank": f"{history.litres(lifetime.water_litres, lifetime)} L",
        "Diverted": f"{history.litres(lifetime.diverted_litres, lifetime)} L",
        "PV energy": f"{lifetime.pv_kwh:,.1f} kWh",
        "Wind energy": f"{lifetime.wind_kwh:,.1f} kWh",
        "Pumping": f"{lifetime.pump_hours:,.1f} h in {lifetime.starts:,} starts",
        "Faults": f"{lifetime.faults:,}",
    }
    notes = ["The last day has not ended."]
    if any(day.date is None for day in days):
        notes.append("A day with no date is 24 hours of running after a reset, with no computer.")
    parts = [
        page.paragraph(f"Lifetime totals, over {lifetime.hours / 24:,.1f} days of running."),
        page.tiles(tiles),
        page.note(" ".join(notes + [history.ESTIMATED] * bool(lifetime.estimated_litres))),
        *(_plot(days, *each) for each in plots),
        page.heading("Every day, newest first"),
        page.table(history.HEADINGS, map(history.cells, reversed(days))),
    ]
    page.write_page(path, f"duoboost record of board {board}", parts)
