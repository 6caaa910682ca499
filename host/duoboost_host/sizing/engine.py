"""The time-step engine. Every system runs through it, under the firmware's own load rule.

Powers are in kW, energies in kWh and times in hours.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np

from duoboost.control.ro import load_rule as firmware
from duoboost_sim.compiled import source_digest

# With the sources under this share of the load, the batteries are its only supply.
BACKUP_SHARE = 0.01
WATER_POINTS = 257
_ROUNDING = 1e-12  # kWh: what rounding may leave in an empty battery

# `load` scales the demand, and the water that it makes.
_SIZES = ("pv", "wind", "hydro", "battery", "diesel", "load")
DESIGN = np.dtype([(name, "f8") for name in (*_SIZES, "diesel_start", "minimum", "step")])
# Sums over the run, except for the last three: the change in stored energy, the tank that the
# water demand needs, and the water that is missing at the end.
TOTALS = (
    "load", "water", "hydro", "diesel", "charged", "discharged", "second_bank", "spilled",
    "full_hours", "part_hours", "assisted_hours", "backup_hours", "diesel_hours", "diverted",
    "stored", "tank", "water_short",
)  # fmt: skip
_SUMS = np.dtype([(name, "f8") for name in TOTALS])


class Rules(NamedTuple):
    """What all designs share. States of charge are 0 to 1."""

    hours: float  # in a step
    whole_steps: bool
    shortest_cycle: float  # hours from one start to the next
    empty: float
    resume: float
    full: float
    start: float
    c_rate: float
    charge_efficiency: float
    discharge_efficiency: float
    second_bank: float
    diesel_full_load: bool
    water_demand: float  # m³/h
    diverted_hours: float = 0.0  # of the rated flow, at each start


def _compiled(function: Callable[..., Any]) -> Any:
    # The cache's name carries a hash of the firmware, so that a changed rule is compiled anew.
    function.__qualname__ += "_" + source_digest(Path(firmware.__file__).parent)
    return numba.njit(cache=True, error_model="numpy", forceinline=True)(function)


_load_rule: Any = numba.njit(inline="always")(firmware.load_rule)
_battery_usable: Any = numba.njit(inline="always")(firmware.battery_usable)


class _Banks(NamedTuple):
    """Energy above the empty mark. The second bank holds up the bus; most plants have none."""

    first: float
    second: float


@_compiled
def _filled(held: _Banks, room: _Banks, energy: float) -> tuple[_Banks, float]:
    """The second bank is filled first. Returns the banks, and the energy that they took."""
    second = min(energy, room.second - held.second)
    first = min(energy - second, room.first - held.first)
    return _Banks(held.first + first, held.second + second), first + second


@_compiled
def _drawn(held: _Banks, energy: float, shared: bool) -> _Banks:
    """Only with no source do both banks share the load, each by what it holds."""
    second = 0.0
    if shared and held.second > 0.0:
        second = min(energy * held.second / (held.first + held.second), held.second)
    return _Banks(held.first - (energy - second), held.second - second)


@_compiled
def _battery_share(rules: Rules, reach: float, needed: float) -> float:
    """The share of a step for which the battery can make up what is missing."""
    if reach >= needed:
        return 1.0
    return 0.0 if rules.whole_steps else reach / needed


@_compiled
def _cycling_share(
    rules: Rules, idle: float, gained: float, needed: float, lacking: float, room: float
) -> float:
    """The share of a step that the load runs after its battery has recovered within that step.

    From then on it stops and starts, taking out what it puts in, as far as the battery can span
    the shortest cycle that the firmware allows. This keeps results the same at any step.
    `gained` and `needed` are what a whole step at rest would store, and one at work would take.
    """
    if rules.whole_steps or idle * gained <= lacking:
        return 0.0
    spanned = room * rules.hours / (needed * rules.shortest_cycle)
    return (idle - lacking / gained) * min(gained / (gained + needed), spanned)


@_compiled
def _diesel_load(rules: Rules, design: Any, available: float, rated: float) -> float:
    """The load that runs with the diesel's help, or 0 where it stays off."""
    if design.diesel == 0.0 or available < design.diesel_start * rated:
        return 0.0
    least = design.minimum * rated
    boosted = min(rated if rules.diesel_full_load else least, available + design.diesel)
    return _load_rule(boosted, rated, least, design.step * rated, False)


@numba.njit(inline="always")
def _water(table: np.ndarray, first: int, design: Any, load: float, rated: float) -> float:
    """m³/h. Trains run at their rated point; a pump that is turned down follows the table."""
    last = first + WATER_POINTS - 1
    if load >= rated:
        return table[last]
    if design.step > 0.0:
        return table[last] * load / rated
    place = first + load / rated * (WATER_POINTS - 1)
    row = min(int(place), last - 1)
    return table[row] + (place - row) * (table[row + 1] - table[row])


@_compiled
def _run_design(
    series: tuple[np.ndarray, ...],
    design: Any,
    rules: Rules,
    table: np.ndarray,
    trace: np.ndarray,
    sums: Any,
) -> None:
    """`sums` is a record of TOTALS. As variables, so many would not fit in the registers."""
    pv, wind, river, demand, firsts = series
    hours, power = rules.hours, design.battery * rules.c_rate
    first, second = design.battery * (1 - rules.second_bank), design.battery * rules.second_bank
    window = rules.full - rules.empty
    start = min(max(rules.start - rules.empty, 0.0), window)
    room, held = _Banks(window * first, window * second), _Banks(start * first, start * second)
    resume = max((rules.resume - rules.empty) * first, _ROUNDING)
    stored_per_kw, taken_per_kw = (
        hours * rules.charge_efficiency,
        hours / rules.discharge_efficiency,
    )
    running = False
    deepest = drawn_down = 0.0

    for t in range(len(pv)):
        from_river = min(design.hydro, river[t])
        available = design.pv * pv[t] + design.wind * wind[t] + from_river
        rated, month = demand[t] * design.load, firsts[t]
        least = design.minimum * rated
        alone = available < BACKUP_SHARE * rated
        reach = held.first + held.second if alone else held.first
        able = least - available <= power
        usable = able and _battery_usable(reach, running, _ROUNDING, resume)
        # In floats 1.2 // 0.4 is 2. Adding _ROUNDING gives the 3 trains that the firmware runs.
        load = _load_rule(available + _ROUNDING, rated, least, design.step * rated, usable)

        starts = 0.0 if running else 1.0
        if available >= least:
            running, flow, spare = True, _water(table, month, design, load, rated), available - load
            offered = min(spare, power)
            sums.full_hours += hours * (load >= rated)
            sums.part_hours += hours * (load < rated)
        else:
            needed, offered = (least - available) * taken_per_kw, min(available, power)
            share = _battery_share(rules, reach, needed) if load > 0.0 else 0.0
            running, idle, load, flow = share >= 1.0, 1.0 - share, 0.0, 0.0
            boosted = 0.0 if running else _diesel_load(rules, design, available, rated)
            if boosted > 0.0:
                load, flow = idle * boosted, idle * _water(table, month, design, boosted, rated)
                sums.diesel += idle * (boosted - available) * hours
                sums.diesel_hours += idle * hours
                idle = 0.0
            elif able and not running:
                lacking = resume if share > 0.0 else max(resume - held.first, 0.0)
                gained = offered * stored_per_kw
                more = _cycling_share(rules, idle, gained, needed, lacking, room.first)
                running, share, idle = more > 0.0, share + more, idle - more
                starts = max(starts, 1.0 if running else 0.0)
            if share > 0.0:
                load, flow = (
                    load + share * least,
                    flow + share * _water(table, month, design, least, rated),
                )
                sums.discharged += share * (least - available) * hours
                sums.backup_hours += share * hours * alone
                sums.assisted_hours += share * hours * (not alone)
                before, held = held, _drawn(held, share * needed, alone)
                sums.second_bank += (before.second - held.second) * rules.discharge_efficiency
            spare, offered = idle * available, idle * offered

        if offered > 0.0:
            held, took = _filled(held, room, offered * stored_per_kw)
            sums.charged += took
        if starts and flow:
            salty = min(flow, table[month + WATER_POINTS - 1] * rules.diverted_hours / hours)
            sums.diverted += salty * design.load * hours
            flow -= salty
        flow *= design.load
        sums.load += load * hours
        sums.water += flow * hours
        sums.hydro += from_river * hours
        sums.spilled += spare * hours
        if rules.water_demand > 0.0:  # the sequent-peak method of sizing a reservoir
            missing = (rules.water_demand - flow) * hours
            sums.water_short += missing
            drawn_down = max(drawn_down + missing, 0.0)
            deepest, sums.tank = max(deepest, sums.water_short), max(sums.tank, drawn_down)
        if len(trace):
            trace[t, 0], trace[t, 1], trace[t, 2], trace[t, 3] = load, flow, held.first, held.second

    # The weather repeats, so a dry spell at its end runs on into its start.
    sums.tank = max(sums.tank, drawn_down + deepest)
    sums.charged /= rules.charge_efficiency
    sums.spilled = max(sums.spilled - sums.charged, 0.0)
    sums.stored = held.first + held.second - start * design.battery


@_compiled
def run_designs(
    series: tuple[np.ndarray, ...],
    designs: np.ndarray,
    rules: Rules,
    table: np.ndarray,
    trace: np.ndarray,
) -> np.ndarray:
    """A row of TOTALS for each design.

    `series` is (pv, wind, river, demand, first). `table` has the water against load, in
    WATER_POINTS values from each step's `first`. If `trace` has a row for each step, it is given
    the last design's load, water and the energy in each bank.
    """
    totals = np.zeros(len(designs), _SUMS)
    for row in range(len(designs)):
        _run_design(series, designs[row], rules, table, trace, totals[row])
    return totals.view(np.float64).reshape(len(designs), len(TOTALS))
