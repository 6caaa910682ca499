"""The offline page of a sweep."""

import html
from collections.abc import Iterator

from duoboost_host.reports import page
from duoboost_host.sizing import plots, wording
from duoboost_host.sizing.bill import LEFT_OUT
from duoboost_host.sizing.outcome import LABELS, SIZES, Outcome, shown
from duoboost_sim.weather.exposure import orientation

_LISTED = 20


def _table(table: wording.Table) -> Iterator[object]:
    headings = [
        page.Html(f"{html.escape(name)}<br>{html.escape(unit)}")
        for name, unit in zip(table.names, table.units, strict=True)
    ]
    yield page.table(headings, table.rows)
    if any(cell.endswith("*") for row in table.rows for cell in row):
        yield page.note("* misses a requirement")


def _overview(outcome: Outcome) -> Iterator[object]:
    """What to buy, what it costs and what it gives, all on the first screen."""
    design = outcome.design
    verdict = (
        page.badge("chosen", "good")
        if design["meets"]
        else page.badge("misses a requirement", "bad")
    )
    yield page.heading(f"Design {outcome.rank}: {wording.plant(outcome)} ", verdict)
    yield page.tiles({"It costs": wording.cost(outcome), "It gives": wording.output(outcome)})
    yield page.paragraph(f"A poor year, {wording.in_a_poor_year(outcome)}.")
    yield from map(page.note, outcome.notes)
    yield from _table(wording.bill(outcome))
    yield page.note(f"{LEFT_OUT} Check each price against a quotation.")


def _alternatives(outcome: Outcome) -> Iterator[object]:
    if len(outcome.kinds) > 1:
        yield page.heading("The best of each kind")
        yield from _table(wording.compared(outcome, "Kind", outcome.kinds))
    yield page.heading("Cost against availability")
    if outcome.levels:
        ranks = {f"{100 * level:g}% of the time": rank for level, rank in outcome.levels.items()}
        yield from _table(wording.compared(outcome, "To run", {"As it comes": 1} | ranks))
    yield page.figure(plots.cost_against_availability(outcome), 480)


def _ranking(outcome: Outcome) -> Iterator[object]:
    yield page.heading("The ranking")
    yield page.paragraph(outcome.requirements())
    yield from _table(wording.ranking(outcome, _LISTED))
    files = ["designs.csv", "designs.json", "parts.csv"]
    files += [
        f"design/{name}.toml" for name in ("plant", "settings", "scenario")
    ] * outcome.exported
    yield page.paragraph("Files:", *(bit for name in files for bit in (" ", page.link(name, name))))
    designs = outcome.sweep.designs
    if "payback_years" in designs and len(designs["payback_years"].dropna()) > 1:
        yield page.heading("Payback over the mix of sources")
        yield page.figure(plots.payback_by_mix(outcome), 540)


def _operation(outcome: Outcome) -> Iterator[object]:
    study, history = outcome.sweep.study, outcome.sweep.history(outcome.rank)
    design, others = outcome.design, {*SIZES, "rank", "ro_kw"}
    names = {"constant_load_energy_kwh": "With a constant load", "availability": "Availability"}
    yield page.heading("The chosen design in a year")
    yield page.tiles(
        {
            names.get(name, LABELS[name][0]): f"{shown(name, design[name])} {outcome.unit(name)}"
            for name in outcome.columns()
            if name not in others
        }
    )
    yield page.heading("Water" if study.makes_water else "Energy", " by month and by day")
    yield page.figure(plots.by_period(outcome, history, monthly=True), 300)
    yield page.figure(plots.by_period(outcome, history, monthly=False), 300)
    yield page.heading("Where the energy went in a year")
    yield page.figure(plots.energy_flow(outcome), 360)
    yield page.heading("How the time was spent")
    yield page.tiles({mode: f"{share:.1%}" for mode, share in outcome.modes().items()})
    if study.sizing.battery.second_bank and outcome.design["battery_kwh"]:
        yield page.figure(plots.banks(history), 320)


def _basis(outcome: Outcome) -> Iterator[object]:
    sweep = outcome.sweep
    sizing, weather = sweep.study.sizing, sweep.weather
    if swings := sweep.sensitivity(outcome.rank):
        yield page.heading("If prices change")
        yield page.figure(plots.sensitivity(outcome, swings), 150 + 36 * len(swings))
    if outcome.fit:
        yield page.heading("The neural estimate")
        yield page.paragraph(outcome.network_error())
        yield page.figure(plots.held_out(outcome.fit), 400)
    tilt, azimuth = orientation(weather, sizing.pv.tilt, sizing.pv.azimuth)
    read = weather.summary()
    yield page.heading("What this rests on")
    rows = [
        (
            "Weather",
            "{format}, {start} to {end}; {missing_rows:,} of {rows:,} rows missing".format(**read),
        ),
        ("System", f"{sweep.study.system}, at {sizing.interest:.1%} interest"),
        ("Panel", f"{sizing.pv.model} model, tilted {tilt:g}°, facing {azimuth:g}°"),
        ("Turbine", f"{sizing.wind.model} model at {sizing.wind.hub_height:g} m"),
        (
            "Energy balance",
            f"within {abs(sweep.designs['balance_error']).max():.0e} in every design",
        ),
    ]
    yield page.table(["Input", "Value"], rows)


def write_report(outcome: Outcome) -> None:
    sections = (_overview, _alternatives, _ranking, _operation, _basis)
    parts = [part for section in sections for part in section(outcome)]
    page.write_page(
        outcome.folder / "report.html", f"Sizing for {outcome.sweep.weather.name}", parts
    )
