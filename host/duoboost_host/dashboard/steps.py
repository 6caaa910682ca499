"""A step in the bus's set point: when it may be taken, how large it is, and its figures."""

import dataclasses
import itertools
import math
import statistics
from collections.abc import Mapping, Sequence

from duoboost_hil.client.setting_values import Value
from duoboost_host.monitoring import scope
from duoboost_host.monitoring.stream import Row

_ROWS, _BEFORE = 300, 0.15  # a Pico takes 0.8 s to send these
_SMALLEST, _LARGEST = 0.0025, 0.01  # of the set point
_DUTY_SPENT = 0.7  # by the step's first kick. With none left, the load alone would set the pace
_UNDER, _OVER = 0.985, 1.045  # of the set point, which the firmware may raise for a battery
_LEAST_WATTS = 5.0
_LEAST_BAND, _SIGMAS = 0.05, 4.0
_MOST_DRIFT = 0.1  # of the step, before it
_SMOOTHED = 7  # rows in the moving mean that overshoot and settling are read from


def regulating(row: Row) -> list[str]:
    """The inputs whose duty the bus loop sets, rather than their MPPT or a limit."""
    return [x for x in ("pv", "wind") if row[f"{x}_duty"] > 0 and row[f"{x}_limited"] < 0.5]


def obstacle(row: Row | None, settings: Mapping[str, Value]) -> str:
    """Why a step is refused now, or ""."""
    if not row:
        return "the board sends no readings. Check it, and its cable."
    if row["state"] in ("fault", "latched"):
        return f"the fault {row['fault']} has stopped the converter. See to that first."
    setpoint = float(settings["bus_setpoint"])
    held = regulating(row) and _UNDER < row["bus_voltage"] / setpoint < _OVER
    if settings["battery"] not in ("no", "yes"):
        return (
            "a battery holds the bus: its cells are right on it. Tune on a resistor, with the "
            "cells disconnected and battery set to no."
        )
    if row["battery_charge"] or (row["battery_discharge"] and not held):
        return (
            "a battery holds the bus, so a step would not show the gains. Wait until it is full "
            "with power to spare, or open its breaker and set battery to no."
        )
    if not held:
        return "the sources cannot hold the set point. Wait for more power, or lighten the load."
    if row["output_power"] < _LEAST_WATTS:
        return "the bus has too little load to fall. Wait for the pump, or connect a resistor."
    return ""


def plan(row: Row, settings: Mapping[str, Value], trial: Mapping[str, Value]) -> scope.Shot:
    """A step down, with a capture that is long enough for the loop and its integral to settle."""
    kp, ki, setpoint = (float(settings[name]) for name in ("kp", "ki", "bus_setpoint"))
    duty = statistics.fmean(row[f"{name}_duty"] for name in regulating(row))
    share = min(max(_DUTY_SPENT * duty / max(kp, 0.1), _SMALLEST), _LARGEST)
    crossover = max(kp * float(settings["plant_gain"]), 1)  # rad/s, at its highest
    tail = 6 * kp / ki if ki > 10 * kp else 0  # a slower integral moves too little to see
    ticks = min(max(60 / crossover, tail), 0.6) * float(settings["loop_rate"]) / _ROWS
    every = 2 ** min(max(round(math.log2(ticks)), 2), 8)
    lower = {"bus_setpoint": round(setpoint * (1 - share), 3)}
    return dataclasses.replace(scope.plan_shot(None, _ROWS, _BEFORE, every, lower), standing=trial)


def as_share(times: Sequence[float], volts: Sequence[float], step: float) -> list[float]:
    start = statistics.fmean(x for time, x in zip(times, volts, strict=True) if time < 0)
    return [round((x - start) / step, 4) for x in volts]


def _moving_mean(values: Sequence[float], rows: int) -> list[float]:
    side = rows // 2
    return [statistics.fmean(values[max(k - side, 0) : k + side + 1]) for k in range(len(values))]


def _reaches(times: Sequence[float], values: Sequence[float], level: float) -> float:
    for (t0, x0), (t1, x1) in itertools.pairwise(zip(times, values, strict=True)):
        if t1 >= 0 and x1 >= level:
            return t0 + (t1 - t0) * (level - x0) / (x1 - x0) if x0 < level else t0
    return times[-1]


def figures(times: Sequence[float], shares: Sequence[float]) -> dict[str, float | None]:
    """Seconds and shares of where the bus ends. None is for what the capture does not show.

    The settling band widens to clear the noise, and a peak within the noise is no overshoot.
    """
    first, last_fifth = sum(time < 0 for time in times), len(times) * 4 // 5
    final = statistics.fmean(shares[last_fifth:])
    drift = statistics.fmean(shares[: first // 2]) - statistics.fmean(shares[first // 2 : first])
    if final < 0.3 or abs(drift) > _MOST_DRIFT:  # the bus did not follow, or was moving already
        return dict.fromkeys(("final", "rise", "overshoot", "settling", "band"))
    values = [share / final for share in shares]
    raw = statistics.pstdev(values[:first])
    rows = _SMOOTHED if raw > 0.03 else 3 if raw > 0.01 else 1
    smooth = _moving_mean(values, rows)
    noise = max(raw / math.sqrt(rows), statistics.pstdev(smooth[: first - rows]))
    band, peak = max(_LEAST_BAND, _SIGMAS * noise), max(smooth[first:]) - 1
    outside = max(k for k, x in enumerate(smooth) if k < first or abs(x - 1) > band)
    edge = _moving_mean(values, 3) if raw > 0.05 else values
    return {
        "final": final,
        "rise": _reaches(times, edge, 0.9) - _reaches(times, edge, 0.1),
        "overshoot": peak if peak > _SIGMAS * noise else 0.0,
        "settling": times[outside + 1] if outside < last_fifth else None,
        "band": band,
    }
