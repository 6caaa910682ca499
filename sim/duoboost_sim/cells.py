"""The voltage of a battery's cells, for a controller that has to judge the charge by it.

A cell has a curve at rest, a resistance, and two polarisations that follow the current in minutes
and in half an hour. As in Tremblay and Dessaint's model (2009), those grow towards empty on
discharge and towards full on charge. LiFePO₄ also rests higher after a charge than after a
discharge. The values are typical of data sheets at 25 °C, and of no one make.
"""

from dataclasses import dataclass

import numpy as np

from duoboost_sim.compiled import kernel, on_demand

CHEMISTRIES = ("signal", "lead_acid", "lifepo4")

_CHARGES = np.linspace(0, 1, 101)
_CURVES = {
    "lead_acid": ((0, 0.1, 0.25, 0.5, 0.75, 1), (1.945, 1.975, 2.003, 2.047, 2.088, 2.128)),
    "lifepo4": (
        (0, 0.02, 0.05, 0.09, 0.15, 0.25, 0.35, 0.55, 0.65, 0.72, 0.95, 0.99, 1),
        (2.6, 2.98, 3.13, 3.2, 3.225, 3.262, 3.285, 3.294, 3.305, 3.327, 3.337, 3.37, 3.5),
    ),
}
# Volts for a current of 1 C: at once, in minutes and in half an hour. Then the hysteresis, and the
# voltage at which the charger holds a cell.
_VALUES = {"lead_acid": (0.11, 0.07, 0.04, 0.0, 2.4), "lifepo4": (0.05, 0.035, 0.02, 0.012, 3.65)}
_MINUTES, _HALF_HOUR = 90.0, 1800.0


@dataclass
class CellModel:
    count: float
    curve: np.ndarray
    at_once: float
    in_minutes: float
    in_half_an_hour: float
    hysteresis: float
    highest: float
    quick: float = 0.0  # the current, in C, after each polarisation's lag
    slow: float = 0.0
    side: float = 0.0  # of the hysteresis, from -1 to 1
    volts: float = 0.0  # of them all


def model(chemistry: str, count: int, resistance: float) -> CellModel:
    known = chemistry if chemistry in _CURVES else "lifepo4"
    *drops, hysteresis, highest = _VALUES[known]
    at_once, in_minutes, in_half_an_hour = (resistance * drop for drop in drops)
    curve = np.interp(_CHARGES, *_CURVES[known])
    count = count if chemistry == known else 0
    return CellModel(count, curve, at_once, in_minutes, in_half_an_hour, hysteresis, highest)


@kernel
def at_rest(m: CellModel, soc: float) -> float:
    """One cell's volts. Past full and past empty, the curve goes on as steeply as it ends."""
    row = min(max(int(100 * soc), 0), 99)
    rest = m.curve[row] + (100 * soc - row) * (m.curve[row + 1] - m.curve[row])
    return rest + m.hysteresis * m.side


@kernel
def polarise(m: CellModel, rate: float, dt: float) -> float:
    """Volts, before they grow towards either end. `rate` is in C, and positive on charge."""
    m.quick += (rate - m.quick) * dt / (dt + _MINUTES)
    m.slow += (rate - m.slow) * dt / (dt + _HALF_HOUR)
    m.side += (np.sign(rate) - m.side) * min(abs(rate) * dt / 3600 * 30, 1.0)
    return m.in_minutes * m.quick + m.in_half_an_hour * m.slow


@on_demand
def advance(m: CellModel, soc: float, rate: float, dt: float) -> None:
    """For cells behind a converter, which holds them under `highest`."""
    polarised = polarise(m, rate, dt)
    polarised *= 0.5 + 0.3 / (0.1 + (1.0 - soc if polarised > 0.0 else soc))
    cell = at_rest(m, soc) + m.at_once * rate + polarised
    m.volts = m.count * min(cell, m.highest)
