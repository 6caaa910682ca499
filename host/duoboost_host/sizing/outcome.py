"""A finished sweep with its chosen design, and how its figures are worded wherever they appear."""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from duoboost_host.sizing import alternatives
from duoboost_host.sizing.bill import Line, bill_of_parts
from duoboost_host.sizing.designs import searched
from duoboost_host.sizing.neural import Fit
from duoboost_host.sizing.poor_year import PoorYear, poor_year
from duoboost_host.sizing.sweep import Sweep

# Each column's name and unit; ¤ stands for the currency.
LABELS = {
    "rank": ("#", ""),
    "pv_kw": ("PV", "kW"),
    "wind_kw": ("Wind", "kW"),
    "hydro_kw": ("Hydro", "kW"),
    "diesel_kw": ("Diesel", "kW"),
    "battery_kwh": ("Battery", "kWh"),
    "ro_kw": ("RO", "kW"),
    "strategy": ("Load", ""),
    "energy_kwh": ("Energy", "kWh/yr"),
    "constant_load_energy_kwh": ("Constant", "kWh/yr"),
    "availability": ("Running", "%"),
    "water_m3": ("Water", "m³/yr"),
    "tank_m3": ("Tank", "m³"),
    "cost_of_energy": ("Energy cost", "¤/kWh"),
    "cost_of_water": ("Water cost", "¤/m³"),
    "annual_cost": ("Cost", "¤/yr"),
    "capital": ("Capital", "¤"),
    "running_cost": ("Running cost", "¤/yr"),
    "fuel_saved_t": ("Fuel saved", "t/yr"),
    "co2_avoided_t": ("CO₂ avoided", "t/yr"),
    "payback_years": ("Payback", "years"),
}
SIZES = ("pv_kw", "wind_kw", "hydro_kw", "diesel_kw", "battery_kwh")


def shown(column: str, value: Any) -> str:
    if isinstance(value, str):
        return value
    if math.isnan(value):
        return "-"
    if column == "availability":
        return f"{100 * value:.1f}"
    if abs(value) >= 1000:
        return f"{value:,.0f}"
    if column in (*SIZES, "ro_kw", "rank") or value == 0:
        return f"{value:.4g}"
    return f"{value:.{3 if abs(value) < 1 else 2 if abs(value) < 100 else 1}f}"


def described(design: dict[str, Any]) -> str:
    """'5 kW PV, 1 kW wind, 2 kWh battery'."""
    nouns = ("kW PV", "kW wind", "kW hydro", "kW diesel", "kWh battery")
    parts = [
        f"{shown(k, design[k])} {noun}" for k, noun in zip(SIZES, nouns, strict=True) if design[k]
    ]
    return ", ".join(parts) or "nothing installed"


@dataclass(frozen=True)
class Outcome:
    sweep: Sweep
    rank: int  # of the chosen design
    folder: Path
    exported: bool
    fit: Fit | None
    notes: tuple[str, ...]

    @property
    def design(self) -> dict[str, Any]:
        return self.sweep.design(self.rank)

    @functools.cached_property
    def kinds(self) -> dict[str, int]:
        return alternatives.best_of_each_kind(self.sweep.designs)

    @functools.cached_property
    def levels(self) -> dict[float, int]:
        return alternatives.cheapest_by_availability(self.sweep.designs)

    @functools.cached_property
    def bill(self) -> list[Line]:
        return bill_of_parts(self.sweep, self.rank)

    @functools.cached_property
    def poor(self) -> PoorYear:
        return poor_year(self.sweep, [self.rank, *self.kinds.values(), *self.levels.values()])

    def unit(self, column: str) -> str:
        return LABELS[column][1].replace("¤", self.sweep.study.sizing.currency)

    def label(self, column: str) -> str:
        return LABELS[column][0] + (f" ({self.unit(column)})" if self.unit(column) else "")

    def columns(self) -> list[str]:
        """Those that say something in this study."""
        study, designs = self.sweep.study, self.sweep.designs
        wanted = {"rank", "energy_kwh", "availability", "cost_of_energy", self.sweep.rank_by}
        wanted |= {name for name in SIZES if designs[name].to_numpy().any()}
        if study.makes_water:
            several = len(study.sizing.load.strategies) > 1
            wanted |= {
                "water_m3",
                "cost_of_water",
                "strategy" if several else "constant_load_energy_kwh",
            }
        if study.water_demand:
            wanted.add("tank_m3")
        if len(study.sizing.load.sizes) != 1:
            wanted.add("ro_kw")
        if study.sizing.payback.tariff:
            wanted |= {"capital", "running_cost", "fuel_saved_t", "co2_avoided_t", "payback_years"}
        return [name for name in LABELS if name in wanted]

    def rows(self, count: int) -> list[list[str]]:
        """The best designs, and the chosen one. A star marks one that misses a requirement."""
        ranks = sorted({*range(1, min(count, len(self.sweep.designs)) + 1), self.rank})
        return self.cells(ranks, self.columns())

    def cells(self, ranks: Iterable[int], columns: list[str]) -> list[list[str]]:
        rows = []
        for design in map(self.sweep.design, ranks):
            rows.append([shown(name, design[name]) for name in columns])
            rows[-1][0] += "" if design["meets"] else "*"
        return rows

    def modes(self) -> dict[str, float]:
        """The chosen design's share of the time in each way of running."""
        design = self.design
        names = {"full": "Normal", "assisted": "Complementary", "backup": "Back-up"}
        if self.sweep.study.makes_water:
            names = {"full": "Full load", "part": "Part load"}
            names |= {"assisted": "Helped by battery", "backup": "Battery alone"}
        shares = {
            label: design[f"{mode}_share"] for mode, label in (names | {"diesel": "Diesel"}).items()
        }
        shares["Off"] = 1 - design["availability"]
        return {label: share for label, share in shares.items() if share > 1e-6}

    def requirements(self) -> str:
        study, designs = self.sweep.study, self.sweep.designs
        wanted = [f"run {study.sizing.availability:.0%} of the time"] * bool(
            study.sizing.availability
        )
        wanted += [f"supply {study.water_demand:g} m³ every day"] * bool(study.water_demand)
        count = f"{len(designs):,} designs, ranked by {self.sweep.rank_by.replace('_', ' ')}."
        count = "A search tried " * bool(searched(study, self.sweep.supply)) + count
        return count + (
            f" {designs['meets'].sum():,} of them {' and '.join(wanted)}." if wanted else ""
        )

    def network_error(self) -> str:
        if (fit := self.fit) is None:
            return ""
        return (
            f"Trained on {fit.trained_on} designs. On {len(fit.actual)} held out: "
            f"R {fit.correlation:.4f}, RMSE {fit.rmse:,.1f} kWh, worst error {fit.worst:,.1f} kWh."
        )
