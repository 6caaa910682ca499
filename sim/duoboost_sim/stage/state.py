"""What a stage's solvers work on: its values, its state, and the record of what it has stood."""

import functools
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from duoboost_sim.compiled import inlined
from duoboost_sim.stage.modes import Modes
from duoboost_sim.stage.ratings import HEATS, STRESSES, Stress

# A heat is held against its rating as a mean over this time. Real parts warm more slowly.
HEAT_TIME = 1.0  # s

# The magnetising current, C1's and C2's voltages, the secondary's current towards the bus, and
# the snubber's voltage less the input's. The closed form has no use for the last two.
State = tuple[float, float, float, float, float]


class Period(NamedTuple):
    state: State  # at its end
    amps_in: float  # means, as is the next
    amps_out: float
    heat: float  # J
    stress: Stress


def _stresses() -> np.ndarray:
    return np.zeros(STRESSES)


@dataclass
class StageModel:
    period: float
    inductance: float
    leakage: float  # H, seen from the secondary
    ratio: float  # of the ideal transformer: turns ratio times coupling
    capacitance: float
    esr: float
    switch_resistance: float
    primary_resistance: float
    secondary_resistance: float
    diode_drop: float
    diode_resistance: float
    snubber: float
    magnetising: float = 0.0  # A, at the start of the period
    c1_voltage: float = 0.0
    c2_voltage: float = 0.0
    loss: float = 0.0  # J so far
    switch_amps: float = 0.0  # the MOSFET's peaks in the last period
    switch_volts: float = 0.0
    secondary: float = 0.0
    snubber_voltage: float = 0.0
    delivered: float = 0.0  # J so far
    clock: float = 0.0
    saturation: float = np.inf  # A
    piecewise: bool = False  # whether `modes` is filled
    passes_input: bool = False  # as in topology.py
    mean_heats: np.ndarray = field(default_factory=_stresses)  # in their places of a Stress
    peaks: np.ndarray = field(default_factory=_stresses)
    peak_times: np.ndarray = field(default_factory=_stresses)
    modes: Modes = field(default_factory=functools.cache(Modes))  # blank, and never written


@inlined
def state_of(m: StageModel) -> State:
    return m.magnetising, m.c1_voltage, m.c2_voltage, m.secondary, m.snubber_voltage


@inlined
def _keep_peak(m: StageModel, k: int, value: float) -> None:
    if value > m.peaks[k]:
        m.peaks[k], m.peak_times[k] = value, m.clock


@inlined
def observe(m: StageModel, stress: Stress | np.ndarray, dt: float) -> None:
    """Record the stress of the next `dt`."""
    m.clock += dt
    m.switch_amps, m.switch_volts = stress[0], stress[1]
    share = dt / HEAT_TIME
    # LLVM unrolls a loop of up to ten. One over all the stresses would jump at each of them.
    for k in range(HEATS):
        _keep_peak(m, k, stress[k])
    for k in range(HEATS, STRESSES):
        m.mean_heats[k] += share * (stress[k] - m.mean_heats[k])
        _keep_peak(m, k, m.mean_heats[k])
