"""Telemetry on a terminal."""

import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console, Group
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from duoboost.control.safety import faults
from duoboost.hardware.description import INPUT_NAMES, SWITCH_NAMES
from duoboost_host.monitoring.stream import Row

_BARS = "▁▂▃▄▅▆▇█"
_ASCII_BARS = "_.,-~=*#"
_ADVICE = {fault.name: fault.advice for fault in faults.FAULTS}
_MOST_COLUMNS = 110
# Label, column, unit, and the least span drawn, so that noise does not look like an event.
_TRENDS = (
    ("Bus", "bus_voltage", "V", 4.0),
    ("PV", "pv_power", "W", 10.0),
    ("Wind", "wind_power", "W", 10.0),
    ("Output", "output_power", "W", 10.0),
)
_INSTRUMENTS = {
    "salinity": ("salt", "{:.0f} mg/L"),
    "ro_pressure": ("pressure", "{:.1f} bar"),
    "ro_flow": ("flow", "{:.0f} L/h"),
    "heatsink_temperature": ("heat sink", "{:.0f} °C"),
    "battery_voltage": ("battery", "{:.2f} V"),
    "feed_temperature": ("feed", "{:.1f} °C"),
    "bms_voltage": ("BMS", "{:.2f} V"),
    "bms_current": ("current", "{:+.1f} A"),
    "bms_temperature": ("cells", "{:.0f} °C"),
    "drive_frequency": ("drive", "{:.1f} Hz"),
}


def _instruments(row: Row) -> str:
    shown = [
        f"{label} {'no reading' if row[name] is None else form.format(row[name])}"
        for name, (label, form) in _INSTRUMENTS.items()
        if name in row
    ]
    cut = [f"current cut by {row['derating']:.0%}"] if row.get("derating") else []
    code = [f"drive's fault {row['drive_code']:.0f}"] if row.get("drive_code") else []
    return "  ".join(shown + cut + code)


def sparkline(values: Sequence[float], width: int, least_span: float) -> str:
    """One bar for each group of values, showing the one furthest from the mean of all."""
    bars = _BARS if "utf" in (sys.stdout.encoding or "").lower() else _ASCII_BARS
    low, high, mean = min(values), max(values), sum(values) / len(values)
    span = max(high - low, least_span)
    bottom = max((low + high - span) / 2, 0)
    size = -(-len(values) // width)
    groups = (values[start : start + size] for start in range(0, len(values), size))
    peaks = (max(group, key=lambda value: abs(value - mean)) for group in groups)
    return "".join(bars[min(int((peak - bottom) / span * 8), 7)] for peak in peaks)


def summary_line(row: Row) -> str:
    fault = f"  fault {row['fault']}" if row["fault"] else ""
    fault += f"  {_instruments(row)}".rstrip()
    return (
        f"{row['time']:7.1f} s  bus {row['bus_voltage']:5.1f} V  pv {row['pv_power']:6.1f} W  "
        f"wind {row['wind_power']:6.1f} W  out {row['output_power']:6.1f} W  {row['state']}{fault}"
    )


def _sources(row: Row) -> Table:
    table = Table("", box=None, pad_edge=False, header_style="dim")
    for heading in ("volts", "amps", "watts", "duty", "at its limit"):
        table.add_column(heading, justify="right", min_width=7)
    for label, name in (("PV", "pv"), ("Wind", "wind")):
        table.add_row(
            f"{label:<6}",
            f"{row[f'{name}_voltage']:.2f}",
            f"{row[f'{name}_current']:.2f}",
            f"{row[f'{name}_power']:.1f}",
            f"{row[f'{name}_duty']:.1%}",
            f"{row[f'{name}_limited']:.0%}",
        )
    return table


def _trends(seconds: Sequence[list[Row]], width: int) -> Table:
    table = Table.grid(padding=(0, 2))
    for justify in ("left", "right", "left", "left"):
        table.add_column(justify=justify, no_wrap=True)
    shown = list(seconds)[-width:]
    for label, name, unit, least_span in _TRENDS:
        values = [row[name] for rows in shown for row in rows]
        mean = sum(values) / len(values)
        peaks = [max((row[name] for row in rows), key=lambda v: abs(v - mean)) for rows in shown]
        table.add_row(
            label,
            Text(f"{values[-1]:7.1f} {unit}", "bold"),
            Text(sparkline(peaks, width, least_span).rjust(width), "cyan"),
            Text(f"{min(values):.1f} to {max(values):.1f}", "dim"),
        )
    return table


def panel(title: str, seconds: Sequence[list[Row]], width: int, notice: str = "") -> Panel:
    """`seconds` holds the recent rows, grouped by the second in which they came."""
    row = seconds[-1][-1]
    state = Text.assemble("State   ", (row["state"], "bold red" if row["fault"] else "bold green"))
    if row["fault"]:
        state.append(f"\nFault   {row['fault']}: {_ADVICE.get(row['fault'], '')}", "red")
    if notice:
        state.append(f"\n{notice}", "bold yellow")
    active = ", ".join(name for name in (*SWITCH_NAMES, *INPUT_NAMES) if row.get(name)) or "none"
    plant = Text(
        f"Pump {row['ro_speed']:.0%}   Battery {row['battery_soc']:.0%}   "
        f"Dump load {row['dump']:.0%}\nActive: {active}"
    )
    plant.append(f"\n{_instruments(row)}".rstrip())
    width = min(width, _MOST_COLUMNS)
    return Panel(
        Group(state, "", _trends(seconds, max(width - 44, 4)), "", _sources(row), "", plant),
        title=Text(title),
        subtitle="{time:.0f} s, {missed} missed, {dropped} dropped. Ctrl-C ends.".format(**row),
        width=width,
    )


@contextmanager
def live_view(title: str) -> Iterator[Callable[[Row | str], None]]:
    """Gives `show(row or notice)`: a live panel on a terminal, and otherwise a line a second."""
    console = Console()
    seconds: deque[list[Row]] = deque(maxlen=_MOST_COLUMNS)
    live = Live(console=console, auto_refresh=False, redirect_stdout=False, redirect_stderr=False)

    def show(item: Row | str) -> None:
        notice = item if isinstance(item, str) else ""
        if not isinstance(item, str):
            last = seconds[-1][-1] if seconds else None
            new_second = last is None or int(item["time"]) != int(last["time"])
            if new_second:
                seconds.append([])
            seconds[-1].append(item)
            changed = last and (last["state"], last["fault"]) != (item["state"], item["fault"])
            if not (new_second or changed or (console.is_interactive and len(seconds[-1]) % 2)):
                return
        if not console.is_interactive:
            print(item if isinstance(item, str) else summary_line(item), flush=True)
        elif seconds:
            live.update(panel(title, seconds, console.width, notice), refresh=True)

    if console.is_interactive:
        with live:
            yield show
    else:
        yield show
