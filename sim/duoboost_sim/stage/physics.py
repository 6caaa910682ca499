"""A step-up stage in use: one PWM period, and its steady state."""

import functools
import math

import numpy as np

from duoboost_sim.compiled import as_record, inlined, kernel, on_demand
from duoboost_sim.stage import boost, circuit, parts, piecewise, topology
from duoboost_sim.stage.modes import modes_of
from duoboost_sim.stage.parts import SATURATED, Stage
from duoboost_sim.stage.state import Period, StageModel, State, observe, state_of

_LONG_RUN, _SHORT_RUN = 5000, 200  # periods
_NUDGE = 1e-6


def model(stage: Stage) -> StageModel:
    """A discharged stage."""
    return model_for(stage, closed_form=circuit.holds_for(stage))


def model_for(stage: Stage, closed_form: bool) -> StageModel:
    """For one solver or the other, whether or not the closed form holds."""
    parts.check(stage)
    kind = topology.of(stage)
    stage = kind.linearised(parts.installed(stage))
    m = StageModel(
        period=1 / stage.frequency,
        inductance=stage.inductance,
        leakage=parts.leakage(stage),
        ratio=stage.turns_ratio * stage.coupling,
        capacitance=stage.capacitance,
        esr=stage.esr,
        switch_resistance=stage.switch_resistance,
        primary_resistance=stage.primary_resistance,
        secondary_resistance=stage.secondary_resistance,
        diode_drop=stage.diode_drop,
        diode_resistance=stage.diode_resistance,
        snubber=stage.snubber,
        saturation=stage.saturation_current or math.inf,
        passes_input=kind.PASSES_INPUT,
    )
    if not closed_form:
        m.piecewise, m.modes = True, modes_of(stage, kind.equations)
    return m


@functools.lru_cache(maxsize=32)
def shared_record(stage: Stage) -> StageModel:
    """For the kernels that leave their model as it is."""
    return as_record(model(stage))


@inlined
def period(m: StageModel, vin: float, vbus: float, duty: float, state: State) -> Period:
    """One period from this state. Leaves `m` as it is."""
    if m.passes_input:
        return boost.period(m, vin, vbus, duty, state)
    if m.piecewise:
        return piecewise.period(m, vin, vbus, duty, state)
    return circuit.period(m, vin, vbus, duty, state)


@kernel
def step(m: StageModel, vin: float, vbus: float, duty: float) -> tuple[float, float]:
    """Advance one PWM period. Returns the mean currents from the input and into the bus."""
    done = period(m, vin, vbus, duty, state_of(m))
    m.magnetising, m.c1_voltage, m.c2_voltage, m.secondary, m.snubber_voltage = done.state
    m.loss += done.heat
    m.delivered += done.amps_out * vbus * m.period
    observe(m, done.stress, m.period)
    return done.amps_in, done.amps_out


@kernel
def stored_energy(m: StageModel) -> float:
    charged = m.capacitance * (m.c1_voltage**2 + m.c2_voltage**2)
    square = m.magnetising**2
    square -= (1.0 - SATURATED) * max(square - m.saturation**2, 0.0)
    return 0.5 * (charged + m.inductance * square + m.leakage * m.secondary**2)


@kernel
def order(m: StageModel) -> int:
    """How many of the states it uses."""
    return 5 if m.piecewise else 3


@kernel
def _drift(
    m: StageModel, vin: float, vbus: float, duty: float, x: np.ndarray, into: np.ndarray
) -> None:
    after = period(m, vin, vbus, duty, (x[0], x[1], x[2], x[3], x[4])).state
    for k in range(5):
        into[k] = after[k] - x[k]


@kernel
def _eliminate(columns: np.ndarray, size: int) -> None:
    """Gauss-Jordan with pivoting. Column `size` is the right-hand side, and then the solution."""
    for k in range(size):
        pivot = k
        for row in range(k, size):
            pivot = row if abs(columns[k, row]) > abs(columns[k, pivot]) else pivot
        for j in range(size, k - 1, -1):
            top = columns[j, pivot] / columns[k, pivot]
            columns[j, pivot] = columns[j, k]
            columns[j, k] = top
        for j in range(k + 1, size + 1):
            for row in range(size):
                columns[j, row] -= columns[k, row] * columns[j, k] * (row != k)


@kernel
def _guess(m: StageModel, vin: float, vbus: float) -> State:
    c1_volts = 0.0 if m.passes_input else max(vbus / (1.0 + m.ratio) - vin, 0.0)
    return 0.0, c1_volts, m.ratio * c1_volts, 0.0, 0.0


@on_demand
def settled_state(m: StageModel, vin: float, vbus: float, duty: float) -> State:
    """The state that repeats every period. Leaves `m` as it is.

    Settling takes thousands of periods at a small duty, so this takes implicit steps of many
    periods each. They lengthen into Newton's method, and shorten when a diode changes state.
    """
    work, size = np.zeros((8, 5)), order(m)
    x, drift = work[6], work[7]
    x[1], x[2] = _guess(m, vin, vbus)[1:3]
    periods, distance = 1.0, math.inf
    for _ in range(400):
        _drift(m, vin, vbus, duty, x, drift)
        magnetic = m.inductance * drift[0] ** 2 + m.leakage * drift[3] ** 2
        last, distance = distance, magnetic / m.capacitance + drift[1] ** 2 + drift[2] ** 2
        if distance < 1e-20:
            break
        periods = min(2.0 * periods, 1e8) if distance <= last * 1.01 else max(0.1 * periods, 0.5)
        for k in range(size):
            kept = x[k]
            x[k] += _NUDGE
            _drift(m, vin, vbus, duty, x, work[k])
            x[k] = kept
            for row in range(size):
                work[k, row] = (drift[row] - work[k, row]) / _NUDGE + (row == k) / periods
            work[size, k] = drift[k]
        _eliminate(work, size)
        for k in range(size):
            x[k] += work[size, k]
        # A diode blocks this negative current, so correct it by one period of the circuit.
        if x[0] < 0.0 and not m.piecewise:
            _drift(m, vin, vbus, duty, x, drift)
            x[0] += drift[0]
    return x[0], x[1], x[2], x[3], x[4]


@kernel
def settle(m: StageModel, vin: float, vbus: float, duty: float) -> tuple[float, float, float]:
    """The magnetising current and the voltages of C1 and C2 that repeat every period."""
    return settled_state(m, vin, vbus, duty)[:3]


@kernel
def settled_period(m: StageModel, vin: float, vbus: float, duty: float) -> Period:
    """A period that is like the last. Leaves `m` as it is."""
    x = settled_state(m, vin, vbus, duty)
    done = period(m, vin, vbus, duty, x)
    after = done.state
    if abs(after[0] - x[0]) + abs(after[1] - x[1]) + abs(after[2] - x[2]) < 1e-6:
        return done
    # Slivers of duty into a low bus never repeat exactly, nor do pulses that the comparator ends,
    # which alternate between long and short: take the mean of a run.
    tripping = done.stress.switch_current > m.modes.trip_current
    x, run = (x, _SHORT_RUN) if tripping else (_guess(m, vin, vbus), _LONG_RUN)
    amps_in = amps_out = heat = 0.0
    for count in range(2 * run):
        done = period(m, vin, vbus, duty, x)
        x, share = done.state, (count >= run) / run
        amps_in += share * done.amps_in
        amps_out += share * done.amps_out
        heat += share * done.heat
    return Period(x, amps_in, amps_out, heat, done.stress)


@kernel
def steady(m: StageModel, vin: float, vbus: float, duty: float) -> tuple[float, float]:
    """The mean currents in and out once the stage has settled. Leaves `m` as it is."""
    if duty <= 0.0 or vin <= 0.0:
        return 0.0, 0.0
    done = settled_period(m, vin, vbus, duty)
    return done.amps_in, done.amps_out


@kernel
def duty_of(m: StageModel, vin: float, vbus: float, amps_out: float) -> float:
    """`duty_for` of a model: bracket the duty, then close in by the Illinois method."""
    a = b = 0.0
    at_a = at_b = -amps_out
    for tried in range(100):
        bracketed = max(at_a, at_b) >= 0.0
        if bracketed and (abs(at_b) <= 1e-9 * amps_out or abs(b - a) < 1e-10):
            break
        x = b + 0.05
        if bracketed:
            x = b - at_b * (b - a) / (at_b - at_a) if tried % 6 else 0.5 * (a + b)
        if x > 0.91:
            return math.nan
        at_x = steady(m, vin, vbus, x)[1] - amps_out
        if bracketed and (at_x >= 0.0) == (at_b >= 0.0):
            at_a *= 0.5
        else:
            a, at_a = b, at_b
        b, at_b = x, at_x
    return b


def duty_for(stage: Stage, vin: float, vbus: float, amps_out: float) -> float:
    """The smallest duty that gives this output current, or NaN if none up to 0.9 does."""
    return duty_of(shared_record(stage), float(vin), float(vbus), float(amps_out))
