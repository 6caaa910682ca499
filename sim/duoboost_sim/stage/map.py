"""The settled stage as tables against bus voltage, input voltage and input current."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from duoboost_sim.compiled import as_record, inlined, kernel
from duoboost_sim.stage import physics, topology
from duoboost_sim.stage.parts import Stage, heaviest
from duoboost_sim.stage.ratings import RATINGS, STRESSES
from duoboost_sim.stage.state import StageModel

_BUSES = 13  # in tenths of the nominal bus
_LOWEST_INPUT, _INPUT_STEP, _INPUTS = 12.0, 3.0, 13
_ROOT_STEP, _ROOTS = 0.25, 17  # of the input current, up to 16 A

_Cell = tuple[tuple[int, float], ...]  # on each axis, an index and the share of the way to the next


@dataclass
class StageMap:
    duty: np.ndarray
    ratio: np.ndarray  # output current over input current
    stress: np.ndarray  # each entry holds the values of a Stress
    nominal: float  # V


@kernel
def _sweep(
    m: StageModel,
    odd: StageModel,
    alike: bool,
    vin: float,
    vbus: float,
    duties: np.ndarray,
    points: np.ndarray,
) -> int:
    """Fill `points` with (duty, root of amps in, ratio, odd's stress) to 16 A. Returns how many."""
    count = 0
    for duty in duties:
        done = physics.settled_period(m, vin, vbus, duty)
        points[count, 0] = duty
        points[count, 1] = math.sqrt(max(done.amps_in, 0.0))
        points[count, 2] = done.amps_out / max(done.amps_in, 1e-12)
        stress = (done if alike else physics.settled_period(odd, vin, vbus, duty)).stress
        for k in range(STRESSES):
            points[count, 3 + k] = stress[k]
        count += 1
        tripping = done.stress.switch_current > m.modes.trip_current
        if tripping and count > 1 and points[count - 1, 1] <= points[count - 2, 1]:
            # The current limit cuts every longer pulse to this one.
            points[count - 1, 0] = duty = 0.9
        if done.amps_in > 16.0 or duty >= 0.9:
            break
    return count


@functools.lru_cache(maxsize=8)
def stage_map(part: Stage, spread: float = 0.0, nominal: float = 200.0) -> StageMap:
    """The stress is that of a stage whose parts are less by `spread`, at the same duty."""
    m, odd = (as_record(physics.model(each)) for each in (part, heaviest(part, spread)))
    shape = (_BUSES, _INPUTS, _ROOTS)
    tables = StageMap(np.zeros(shape), np.zeros(shape), np.zeros((*shape, STRESSES)), nominal)
    kind = topology.of(part)
    roots = np.arange(_ROOTS) * _ROOT_STEP
    points = np.zeros((32, 3 + STRESSES))
    for bus, row in np.ndindex(_BUSES, _INPUTS):
        vin = _LOWEST_INPUT + row * _INPUT_STEP
        # A bus under the input would hold that input down, so it is mapped as one just above it.
        vbus = max(bus * nominal / 10, vin * kind.PASSES_INPUT + 1.0)
        count = _sweep(m, odd, not spread, vin, vbus, kind.mapped_duties(part, vin, vbus), points)
        duty, root, ratio, *stresses = points[:count].T
        root = np.maximum.accumulate(root)
        tables.duty[bus, row] = np.interp(roots, np.append(0, root), np.append(0, duty))
        tables.ratio[bus, row] = np.interp(roots, root, ratio)
        for k, rating in enumerate(RATINGS.values()):
            values = np.append(stresses[k][0] if rating.unit == "V" else 0, stresses[k])
            tables.stress[bus, row, :, k] = np.interp(roots, np.append(0, root), values)
    return tables


@kernel
def _place(x: float, size: int) -> tuple[int, float]:
    x = min(max(x, 0.0), size - 1.0)
    index = min(int(x), size - 2)
    return index, x - index


@inlined
def _cell(m: StageMap, vbus: float, vin: float, amps_in: float) -> _Cell:
    return (
        _place(vbus / (m.nominal / 10), _BUSES),
        _place((vin - _LOWEST_INPUT) / _INPUT_STEP, _INPUTS),
        _place(math.sqrt(max(amps_in, 0.0)) / _ROOT_STEP, _ROOTS),
    )


@inlined
def _interpolated(table: np.ndarray, cell: _Cell) -> float:
    (i, x), (j, y), (k, z) = cell
    total = 0.0
    for a in range(2):
        for b in range(2):
            along = table[i + a, j + b, k] * (1 - z) + table[i + a, j + b, k + 1] * z
            total += along * (x if a else 1 - x) * (y if b else 1 - y)
    return total


@kernel
def look_up(m: StageMap, table: np.ndarray, vbus: float, vin: float, amps_in: float) -> float:
    return _interpolated(table, _cell(m, vbus, vin, amps_in))


@kernel
def look_up_stress(m: StageMap, vbus: float, vin: float, amps_in: float, into: np.ndarray) -> None:
    cell = _cell(m, vbus, vin, amps_in)
    for k in range(STRESSES):
        into[k] = _interpolated(m.stress[..., k], cell) if amps_in else 0.0


@kernel
def amps_within(m: StageMap, vbus: float, vin: float, most_amps: float, most_duty: float) -> float:
    """The largest input current that passes neither limit."""
    high, at_high = math.sqrt(most_amps), look_up(m, m.duty, vbus, vin, most_amps)
    if at_high <= most_duty:
        return most_amps
    low = at_low = root = 0.0
    for _ in range(4):  # duty is nearly straight against the root of the current
        root = low + (high - low) * (most_duty - at_low) / (at_high - at_low)
        duty = look_up(m, m.duty, vbus, vin, root * root)
        if duty > most_duty:
            high, at_high = root, duty
        else:
            low, at_low = root, duty
    return root * root
