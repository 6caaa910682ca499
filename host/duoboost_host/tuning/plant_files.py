"""Changing a plant's bus capacitance, and writing a plant out as a plant file."""

import dataclasses
from pathlib import Path

import tomli_w

from duoboost_io.keys import Keys
from duoboost_io.whole_file import write_whole
from duoboost_sim import following, spec
from duoboost_sim.spec import Bus, PlantSpec


def bus_with(bus: Bus, total: float) -> Bus:
    """The bus with this capacitance in all, shared out as before."""
    scale = total / bus.total_capacitance
    return dataclasses.replace(
        bus, capacitance=scale * bus.capacitance, stage_capacitance=scale * bus.stage_capacitance
    )


def write_plant(path: Path, plant: PlantSpec) -> None:
    """As its differences from its preset. A plant that no file may hold is refused."""
    table: dict = {"version": spec.VERSION, "preset": plant.preset}
    whole = dataclasses.asdict(plant)
    # First the keys that others follow, so that what follows from them need not be written.
    for keys in (following.LEADING, {part: whole[part] for part in spec.PARTS}):
        given = {part: table[part] for part in spec.PARTS if part in table}
        changes = Keys(given, "the resulting plant")
        usual = dataclasses.asdict(spec.unchecked(spec.preset(plant.preset), changes))
        for part, names in keys.items():
            for name in names:
                if (value := whole[part][name]) != usual[part][name]:
                    value = float(f"{value:.5g}") if isinstance(value, float) else value
                    table.setdefault(part, {})[name] = value
    spec.parse_plant(table, "the resulting plant")
    path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, tomli_w.dumps(table))
