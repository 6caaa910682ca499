"""The chosen design in plain sentences and small tables, for the terminal and the report alike."""

import math
from typing import Any, NamedTuple

from duoboost_host.sizing.outcome import LABELS, SIZES, Outcome, described, shown


class Table(NamedTuple):
    names: list[str]
    units: list[str]
    rows: list[list[str]]


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _running(design: dict[str, Any]) -> str:
    """Rounded down, so that 100% means never off."""
    return f"{math.floor(1000 * design['availability'] + 1e-6) / 10:g}%"


def _daily(outcome: Outcome, design: dict[str, Any]) -> str:
    if outcome.sweep.study.makes_water:
        return f"{_figure(design['water_m3'] / 365)} m³ of water a day"
    return f"{_figure(design['energy_kwh'] / 365)} kWh a day"


def _unit_cost(outcome: Outcome) -> str:
    return "cost_of_water" if outcome.sweep.study.makes_water else "cost_of_energy"


def plant(outcome: Outcome) -> str:
    """'12 kW PV, 9.8 kWh battery, 60 stages, 2 kW RO plant'."""
    design = outcome.design
    stages = design["pv_stages"] + design["wind_stages"]
    rest = {
        f"{stages} stage{'s' * (stages != 1)}": stages,
        f"{shown('ro_kw', design['ro_kw'])} kW RO plant": design["ro_kw"],
        f"{_figure(design['tank_m3'])} m³ tank": design["tank_m3"] > 0,
    }
    return ", ".join([described(design), *(words for words, there in rest.items() if there)])


def cost(outcome: Outcome) -> str:
    design, currency = outcome.design, outcome.sweep.study.sizing.currency
    years = design.get("payback_years", math.nan)
    return (
        f"{_figure(design['capital'])} {currency} to buy; {_figure(design['annual_cost'])} "
        f"{currency} a year, with repayment and upkeep"
    ) + ("" if math.isnan(years) else f". It pays back in {_figure(years)} years")


def output(outcome: Outcome) -> str:
    design, study, column = outcome.design, outcome.sweep.study, _unit_cost(outcome)
    if study.water_demand and design["meets"]:
        each = _figure(design["annual_cost"] / (365 * study.water_demand))
        return (
            f"{study.water_demand:g} m³ every day, at {each} {outcome.unit(column)}. It could make "
            f"{_daily(outcome, design)} on average, running {_running(design)} of the time"
        )
    if math.isnan(design[column]):
        return "nothing"
    return (
        f"{_daily(outcome, design)} on average, at {_figure(design[column])} "
        f"{outcome.unit(column)}, running {_running(design)} of the time"
    )


def in_a_poor_year(outcome: Outcome) -> str:
    poor, study = outcome.poor.designs[outcome.rank], outcome.sweep.study
    column = "water_m3" if study.makes_water else "energy_kwh"
    change = poor[column] / outcome.design[column] - 1 if outcome.design[column] else 0
    words = (
        f"{outcome.poor.name}: {_daily(outcome, poor)} ({change:+.1%}), running "
        f"{_running(poor)} of the time"
    )
    if not study.water_demand:
        return words
    if math.isnan(poor["tank_m3"]):
        return f"{words}. That is short of the demand"
    if poor["tank_m3"] > outcome.design["tank_m3"]:
        return f"{words}. The tank would run dry: it would need {_figure(poor['tank_m3'])} m³"
    return f"{words}. The demand is still met"


def ranking(outcome: Outcome, count: int) -> Table:
    columns = outcome.columns()
    names = [LABELS[name][0] for name in columns]
    return Table(names, [outcome.unit(name) for name in columns], outcome.rows(count))


def bill(outcome: Outcome) -> Table:
    currency, lines = outcome.sweep.study.sizing.currency, outcome.bill
    rows = [
        [
            line.part,
            f"{shown('pv_kw', line.quantity)} {line.unit}",
            line.detail,
            *map(_figure, (line.price, line.capital, line.annual_cost)),
        ]
        for line in lines
    ]
    totals = (_figure(outcome.design[name]) for name in ("capital", "annual_cost"))
    return Table(
        ["Part", "Size", "", "Unit price", "Capital", "Yearly"],
        ["", "", "", currency, currency, f"{currency}/yr"],
        [*rows, ["Total", "", "", "", *totals]],
    )


def compared(outcome: Outcome, title: str, ranks: dict[str, int]) -> Table:
    """These designs, each with its rise in cost over the best, and its output in a poor year."""
    sweep = outcome.sweep
    made = "water_m3" if sweep.study.makes_water else "energy_kwh"
    wanted = {"rank", *SIZES, "ro_kw", "tank_m3", "availability", made, sweep.rank_by}
    columns = [name for name in outcome.columns() if name in wanted]
    least, rows = sweep.design()[sweep.rank_by], []
    for (name, rank), cells in zip(
        ranks.items(), outcome.cells(ranks.values(), columns), strict=True
    ):
        rise = sweep.design(rank)[sweep.rank_by] / least - 1 if least else math.nan
        poor = shown(made, outcome.poor.designs[rank][made])
        rows.append([name, *cells, "-" if math.isnan(rise) else f"{100 * rise:+.1f}", poor])
    return Table(
        [title, *(LABELS[name][0] for name in columns), "Dearer", "Poor year"],
        ["", *map(outcome.unit, columns), "%", outcome.unit(made)],
        rows,
    )
