"""What the model's process works out, from a board's settings and its latest readings."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from duoboost.settings import BY_NAME
from duoboost_hil.client.setting_values import Value
from duoboost_host.commissioning.stage_settings import likely_plant
from duoboost_host.dashboard.steps import regulating
from duoboost_host.monitoring.stream import Row
from duoboost_host.tuning import Converter, Corner, analyse, corners
from duoboost_host.tuning.analysis import Prediction
from duoboost_host.tuning.converter import obstacle
from duoboost_io.errors import UserError
from duoboost_sim.spec import PRESETS, PlantSpec, override


def _converter(plant: PlantSpec | None, settings: Mapping[str, Value]) -> Converter:
    if plant is None:
        likely = likely_plant(settings)
        stages = {name: int(settings[name]) for name in ("pv_stages", "wind_stages")}
        twins = (
            each
            for each in (likely, *PRESETS.values())
            if (each.stage, each.bus.voltage) == (likely.stage, likely.bus.voltage)
            and stages == {name: getattr(each.bus, name) for name in stages}
        )
        plant = next(twins, None) or override(likely, {"bus": stages}, "the board's settings")
    return Converter(plant, {name: x for name, x in settings.items() if name in BY_NAME})


def _present(converter: Converter, row: Row | None) -> Corner | None:
    """An input at its limit gives a fixed power, so only the others' share is the loop's load."""
    if not row or not (inputs := regulating(row)):
        return None
    share = sum(row[f"{x}_power"] for x in inputs) / (row["pv_power"] + row["wind_power"] or 1)
    volts = sum(row[f"{x}_voltage"] for x in inputs) / len(inputs)
    watts = round(share * row["output_power"], 1)
    corner = Corner(round(volts, 1), watts, "both" if len(inputs) > 1 else inputs[0])
    return corner if watts > 0 and not obstacle(converter, corner) else None


def _figures(found: Prediction) -> dict[str, Any]:
    names = ("crossover", "phase_margin", "gain_margin_db")
    numbers = {name: x if math.isfinite(x := getattr(found, name)) else None for name in names}
    return {"corner": str(found.corner), "stable": found.stable, **numbers}


def margins(
    plant: PlantSpec | None, settings: Mapping[str, Value], row: Row | None
) -> dict[str, Any]:
    """At the present operating point, if the bus loop holds one, and the least of any corner."""
    converter = _converter(plant, settings)
    here = _present(converter, row)
    found = analyse(converter, [*corners(converter), *filter(None, [here])]).corners
    worst = min(found, key=lambda each: (each.stable, each.phase_margin))
    worst = dataclasses.replace(worst, gain_margin_db=min(each.gain_margin_db for each in found))
    return {
        "plant": converter.plant.preset if plant is None else None,
        "now": here and _figures(found[-1]),
        "worst": _figures(worst),
    }


def step(
    plant: PlantSpec | None, settings: Mapping[str, Value], row: Row, times: Sequence[float]
) -> list[float]:
    """The bus at these times, as a share of a step in its set point at time 0."""
    converter = _converter(plant, settings)
    if not (here := _present(converter, row)):
        raise UserError("the model cannot hold this operating point. Check --plant.")
    analysis = analyse(converter, [here])
    if (steps := analysis.corners[0].steps) is None:
        raise UserError("the model is unstable at this operating point. Check --plant.")
    return np.interp(times, analysis.times, steps[0], left=0).round(5).tolist()
