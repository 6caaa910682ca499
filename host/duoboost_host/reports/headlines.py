"""A run's headline figures in words, for the terminal and the report alike."""

from collections.abc import Mapping, Sequence
from typing import Any

from duoboost_hil.checks.limits import seconds
from duoboost_hil.results.stresses import INPUTS


def _span(time: float) -> str:
    return f"{time / 3600:.3g} h" if time > 4 * 3600 else f"{time:.5g} s"


def length(run: Mapping[str, Any]) -> str:
    duration, compression = run["duration"], run["clock_compression"]
    text = f"{_span(duration)} at the {run['rate']} rate"
    text += " with the switching circuit in ngspice" * bool(run.get("circuit"))
    if compression != 1:
        text += f" ({_span(duration * compression)} of weather, clock compressed {compression:g}x)"
    return text + f", stopped at {seconds(run['reached'])}" * bool(run["stopped"])


def checks_passed(run: Mapping[str, Any], noun: str = "") -> str:
    statuses = [check["status"] for check in run["checks"]]
    apart = statuses.count("not_applicable")
    text = f"{statuses.count('passed')} of {len(statuses) - apart}{noun}"
    return text + f" ({apart} not applicable)" * bool(apart)


def exceeded(run: Mapping[str, Any]) -> list[str]:
    return run.get("exceeded", [])  # older results lack it


def ratings_exceeded(sentences: Sequence[str]) -> str:
    return f"{len(sentences)} rating{'s' * (len(sentences) > 1)} exceeded"


def qualified(status: str, sentences: Sequence[str]) -> str:
    """The status, with a count of the ratings that were exceeded."""
    return f"{status}, {ratings_exceeded(sentences)}" if sentences else status


def _ratings(run: Mapping[str, Any]) -> str:
    if "ratings" not in run:
        return "not judged by the release that ran it"
    if not run["stresses"]:
        return "not judged"
    if count := len(run["exceeded"]):
        warned = run["ratings"] == "warn"
        return f"{count} exceeded" + '; only a warning, as ratings = "warn"' * warned
    text = "all parts within them" + " until the stop" * bool(run["stopped"])
    nearest = max(run["stresses"], key=lambda stress: stress["value"] / stress["rating"])
    if share := nearest["value"] / nearest["rating"]:
        part = f"{INPUTS[nearest['input']]} {nearest['part']} {nearest['quantity']}"
        text += f"; nearest is {part}, at {share:.1%}"
    return text


def headlines(run: Mapping[str, Any]) -> dict[str, str]:
    figures, lines = run["figures"], {}
    if figures["bus_low"] is not None and figures["bus_high"] is not None:
        band = f"{figures['bus_low']:.1f} to {figures['bus_high']:.1f} V"
        lines["Bus band"] = f"{band} {run['bus_window']}"
    for source, label in INPUTS.items():
        tracking, harvest = figures[f"{source}_tracking"], figures[f"{source}_harvest"]
        if tracking is not None:
            lines[f"{label} tracking efficiency"] = f"{tracking:.2%} when not curtailed or stopped"
        if harvest is not None and (tracking is None or abs(tracking - harvest) > 5e-4):
            lines[f"{label} energy taken"] = f"{harvest:.1%} of what was available"
    for source, label in INPUTS.items():
        # Older results lack these.
        if (efficiency := figures.get(f"{source}_stage_efficiency")) is not None:
            lines[f"{label} stage efficiency"] = f"{efficiency:.1%} over the whole run"
        amps, volts = (figures.get(f"{source}_switch_{what}") for what in ("current", "voltage"))
        if amps and volts:
            lines[f"{label} MOSFET's peaks"] = f"{amps:.1f} A, {volts:.0f} V"
    for name, label in (("water", "Water made"), ("water_diverted", "Water diverted")):
        if water := figures.get(name):
            lines[label] = f"{water:.2f} m³" if water >= 1 else f"{1000 * water:.4g} L"
    if names := list(dict.fromkeys(fault["name"] for fault in run["faults"])):
        lines["Faults raised"] = (
            f"{', '.join(names)} (first at {seconds(run['faults'][0]['time'])})"
        )
    return lines | {"Ratings": _ratings(run)}
