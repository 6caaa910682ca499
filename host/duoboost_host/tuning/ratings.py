"""Holding the MOSFET's peaks and the heat in C1 and C2 against the parts' ratings."""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from duoboost.control.converter import CHANNELS
from duoboost.control.fast import fixed_point
from duoboost.control.fast import regulator as r
from duoboost.controller import Controller
from duoboost_hil.client.setting_values import whole_set
from duoboost_host.tuning.converter import Converter, Corner
from duoboost_sim.stage import Stage, physics
from duoboost_sim.stage.stress import Stress, settled

_MARGIN = 1.2  # of a rating that we advise, over what the part sees
_VOLTAGE_CLASSES = (60, 80, 100, 150, 200, 250, 300, 400, 500, 650, 900, 1200, 1700)
_STARTING_BUSES = (0.005, 0.1, 0.25, 0.5)  # of the set point
_ESR_SHARES = (1.0, 0.25, 0.1)
_LOOSE_COUPLING = 0.975  # its leakage slows the current that less ESR would let through
_FEWER_TURNS = (0, 1, 2)


@dataclass(frozen=True)
class Case:
    """A start is too brief to heat anything, so its heats are NaN."""

    name: str
    stress: Stress


@dataclass(frozen=True)
class Ratings:
    """`limits` are the parts' ratings. Without `warnings`, every case is within them."""

    limits: Stress
    cases: tuple[Case, ...]
    warnings: tuple[str, ...]


def limits(part: Stage) -> Stress:
    heat = part.capacitor_heat_rating
    return Stress(part.switch_current_rating, part.switch_voltage_rating, heat, heat)


def _hardest_worked(converter: Converter, inputs: str) -> Stage:
    """Stages in parallel get one duty, so the one with the smallest parts takes the most."""
    parallel = any(converter.stages(name) > 1 for name in CHANNELS if inputs in (name, "both"))
    return physics.heaviest(converter.stage, converter.plant.bus.stage_spread * parallel)


def _running(converter: Converter, corner: Corner) -> Case:
    part, bus = _hardest_worked(converter, corner.inputs), converter.setting("bus_setpoint")
    return Case(str(corner), settled(part, float(corner.vin), bus, converter.duty(corner)))


def _starting(converter: Converter, vin: float) -> Case:
    """The widest pulses that the firmware's own tables allow under load, as the bus rises."""
    values, part = whole_set(converter.all_settings), _hardest_worked(converter, "both")
    shared, found = Controller(values).shared, []
    seen = fixed_point.reading(values, "pv_voltage", round(1000 * vin))
    for bus in np.multiply(_STARTING_BUSES, converter.setting("bus_setpoint")).tolist():
        lift = (seen * shared[r.LIFT_Q8] >> 8) - shared[r.PULSE_KNEE]
        lift -= fixed_point.reading(values, "bus_voltage", round(1000 * bus))
        duty = shared[r.CEILING + (seen >> 6)]
        if lift > 0:
            row = min(lift >> 6, r.PULSE_TABLE - 1)
            duty = min(duty, shared[r.WIDEST_PULSE + r.PULSE_TABLE + row])
        found.append(settled(part, vin, bus, duty / r.FULL))
    amps, volts = np.max(found, axis=0)[:2].tolist()
    return Case(f"a start under load from {vin:g} V", Stress(amps, volts, math.nan, math.nan))


def _cases(converter: Converter, at: Sequence[Corner]) -> list[Case]:
    highest = max(float(corner.vin) for corner in at)
    return [*(_running(converter, corner) for corner in at), _starting(converter, highest)]


def _most(cases: Sequence[Case]) -> np.ndarray:
    return np.nanmax([case.stress for case in cases], axis=0)


def _worst(cases: Sequence[Case], name: str, unit: str) -> tuple[float, str]:
    """The highest figure and where it is, with the highest in running if a start passes that."""
    running = max(cases[:-1], key=lambda case: getattr(case.stress, name))
    steady, start = (getattr(case.stress, name) for case in (running, cases[-1]))
    text = f"{steady:.{1 if steady < 10 else 0}f} {unit} at {running.name}"
    if start > steady:
        return start, f"{text}, and {start:.0f} {unit} in {cases[-1].name}"
    return steady, text


def _excesses(rated: Stress, cases: Sequence[Case]) -> list[str]:
    found = []
    volts, where = _worst(cases, "switch_voltage", "V")
    if volts > rated.switch_voltage:
        needed = next((x for x in _VOLTAGE_CLASSES if x >= _MARGIN * volts), _MARGIN * volts)
        found.append(
            f"The MOSFET is rated {rated.switch_voltage:g} V, and sees {where}. Use one rated "
            f"{needed:.0f} V, and set stage.switch_voltage_rating."
        )
    amps, where = _worst(cases, "switch_current", "A")
    if amps > rated.switch_current:
        found.append(
            f"The MOSFET is rated {rated.switch_current:g} A, and carries {where}. Use one rated "
            f"{_MARGIN * amps:.0f} A, and set stage.switch_current_rating."
        )
    for name in ("C1", "C2"):
        watts, where = _worst(cases, f"{name.lower()}_heat", "W")
        if watts > rated.c1_heat:
            found.append(
                f"{name} may shed {rated.c1_heat:g} W, and makes {where}. Use a film capacitor, "
                f"with its ESR as a separate resistor rated {math.ceil(_MARGIN * watts)} W, and "
                "set stage.capacitor_heat_rating."
            )
    return found


def _other_stage(converter: Converter, at: Sequence[Corner], cases: Sequence[Case]) -> list[str]:
    """Of a few stages with less ESR, turns or coupling, the one nearest to the ratings."""
    part, rated = converter.plant.stage, np.array(limits(converter.stage))
    ends = {min(corner.vin for corner in at), max(corner.vin for corner in at)}
    at = [corner for corner in at if corner.vin in ends]
    # The pulse limit has to describe each stage that is tried.
    described = physics.firmware_settings(part)
    settings = {name: x for name, x in converter.settings.items() if name not in described}
    now = _most(cases)
    best, advice = float((now / rated).max()), []
    couplings = dict.fromkeys((part.coupling, min(part.coupling, _LOOSE_COUPLING)))
    for fewer, coupling, share in itertools.product(_FEWER_TURNS, couplings, _ESR_SHARES):
        turns, esr = part.turns_ratio - fewer, float(f"{part.esr * share:.2g}")
        if best <= 1 or turns < 1 or esr < 0.01:
            continue
        other = dataclasses.replace(part, turns_ratio=turns, coupling=coupling, esr=esr)
        tried = Converter(dataclasses.replace(converter.plant, stage=other), settings)
        if not all(tried.duty(corner) <= tried.setting("max_duty") for corner in at):
            continue
        most = _most(_cases(tried, at))
        excess, harmless = float((most / rated).max()), (most <= np.maximum(now, rated)).all()
        if harmless and (excess < 0.9 * best or excess <= 1):
            best, (amps, volts, *heats) = excess, most
            advice = [
                f"Or change the stage: {turns:g} turns, a coupling of {coupling:g} and an ESR of "
                f"{esr:g} Ω give at most {volts:.0f} V, {amps:.0f} A and {max(heats):.1f} W in a "
                f"capacitor{', which is nearer to the ratings' * (excess > 1)}. Then design the "
                "gains again."
            ]
    return advice


def hold_against_ratings(converter: Converter, at: Sequence[Corner]) -> Ratings:
    """At the heaviest load of each of these inputs and voltages, and in a start."""
    by_load = sorted(at, key=lambda corner: corner.load)
    heaviest = {(corner.inputs, corner.vin): corner for corner in by_load}.values()
    at = [corner for corner in at if corner in heaviest]
    cases, rated = _cases(converter, at), limits(converter.stage)
    if warnings := _excesses(rated, cases):
        warnings += _other_stage(converter, at, cases)
    return Ratings(rated, tuple(cases), tuple(warnings))
