"""One PWM period of any stage, stepped exactly through the modes of modes.py.

When a step ends with a diode, the core or the comparator past its threshold, it is halved a few
times. The last stretch is a straight line to the threshold, so that the period's result moves
smoothly with the duty, as `settle` and the tuner's linearisation need.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from duoboost_sim.compiled import inlined, on_demand
from duoboost_sim.stage import modes
from duoboost_sim.stage.modes import CLAMP, D1, D2, D3, GATE, LEVELS, SATURATION, WIDTH
from duoboost_sim.stage.ratings import Stress
from duoboost_sim.stage.state import Period, StageModel, State

Vector = tuple[float, ...]  # of WIDTH: the six states, the input's voltage and the bus's

_TRIP = -1  # an event beside the modes' bits
_AT_REST = 1e-3  # A or V
_MOST_STALLS = 4  # changes of mode at one instant, before a step is forced
_FUSED = ("contract",)
_SHARES = 0.5 ** (modes.COARSEST + np.arange(LEVELS))  # of a period


@intrinsic
def _product(typing_context: Any, matrix: Any, vector: Any) -> Any:
    """Vector instructions, which numba would not choose for so short a loop."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        row, lane = ir.VectorType(ir.DoubleType(), WIDTH), ir.IntType(32)
        data = context.make_array(matrix)(context, builder, arguments[0]).data
        rows = builder.bitcast(data, row.as_pointer())
        terms = [builder.load(builder.gep(rows, [lane(WIDTH)]), align=8)]
        for k in range(WIDTH):
            weight = builder.insert_element(
                row(None), builder.extract_value(arguments[1], k), lane(0)
            )
            weight = builder.shuffle_vector(weight, weight, ir.VectorType(lane, WIDTH)(None))
            term = builder.load(builder.gep(rows, [lane(k)]), align=8)
            terms.append(builder.fmul(term, weight, flags=_FUSED))
        while len(terms) > 1:  # in pairs, so that the additions need not wait for each other
            terms.append(builder.fadd(terms.pop(0), terms.pop(0), flags=_FUSED))
        values = [builder.extract_element(terms[0], lane(k)) for k in range(WIDTH)]
        return context.make_tuple(builder, signature.return_type, values)

    return types.UniTuple(types.float64, WIDTH)(matrix, vector), generate


@inlined
def _times(matrix: np.ndarray, x: Vector) -> Vector:
    """The matrix's rows weighted by `x`, plus its last row."""
    return _product(matrix, x)  # type: ignore[call-arg]


@inlined
def _dot(x: Vector, y: Vector) -> float:
    first = (x[0] * y[0] + x[1] * y[1]) + (x[2] * y[2] + x[3] * y[3])
    return first + ((x[4] * y[4] + x[5] * y[5]) + (x[6] * y[6] + x[7] * y[7]))


@inlined
def _part_way(x: Vector, y: Vector, share: float) -> Vector:
    return (
        x[0] + share * (y[0] - x[0]),
        x[1] + share * (y[1] - x[1]),
        x[2] + share * (y[2] - x[2]),
        x[3] + share * (y[3] - x[3]),
        x[4] + share * (y[4] - x[4]),
        x[5] + share * (y[5] - x[5]),
        x[6],
        x[7],
    )


@inlined
def _earliest(
    share: float, event: int, mode: int, bit: int, before: float, after: float
) -> tuple[float, int]:
    """The earlier of (`share` of the step, `event`) and the instant at which `bit` changes.

    `before` and `after` are that bit's probe at the step's ends. The bit is set while it is over 0.
    """
    if bit > 0 and mode & bit:
        before, after = -before, -after
    if after > 0.0:
        own = before / (before - after) if before < 0.0 else 0.0
        if own < share:
            return own, bit
    return share, event


@inlined
def _mean_square(before: float, after: float) -> float:
    return (before * (before + after) + after * after) * (1 / 3)


@inlined
def _mode_of(m: StageModel, x: Vector) -> int:
    """Change the first diode that is wrong until none is, which ends for any passive circuit."""
    mode = SATURATION if abs(x[0]) > m.saturation else 0
    for _ in range(16):
        q = _times(m.modes.probes[mode], x)
        forward = D1 * (q[0] > 0.0) + D2 * (q[1] > 0.0) + D3 * (q[2] > 0.0) + CLAMP * (q[3] > 0.0)
        wrong = (mode ^ forward) & (D1 | D2 | D3 | CLAMP)
        if not wrong:
            break
        mode ^= wrong & -wrong
    return mode


@on_demand
def period(m: StageModel, volts_in: float, volts_bus: float, duty: float, state: State) -> Period:
    t, drop, vin, vbus = m.modes, m.diode_drop, float(volts_in), float(volts_bus)
    im, v1, v2, second, snubbed = state
    on = min(max(duty, 0.0), 1.0) * m.period
    blocked = max(v1 + v2 - vbus, -v1, -v2) <= drop and vin + v1 < t.clamp_voltage + _AT_REST
    blocked = vin - vbus <= drop + _AT_REST if m.passes_input else blocked
    if on <= 1e-12 and abs(im) + abs(second) < _AT_REST and blocked:
        idle = Stress(0.0, vin, 0.0, v1, 0.0, v2, 0.0, vbus - v1 - v2, 0.0, 0.0, 0.0, 0.0)
        return Period((0.0, v1, v2, 0.0, 0.0), 0.0, 0.0, 0.0, idle)

    x = (im, v1, v2, second, snubbed + vin, 0.0, vin, vbus)
    mode = _mode_of(m, x) + (GATE if on > 1e-12 else 0)
    now, end = 0.0, on if mode & GATE else m.period
    trip = t.trip_current
    taken = given = heat = square1 = square2 = square_d2 = clamped = amps = volts = 0.0
    high1 = high2 = high3 = low1 = low2 = low3 = 0.0
    stalls = 0
    while now < m.period:  # once for each stretch in one mode
        probes = t.probes[mode]
        level, floor, spent, share, event = int(t.first_level[mode]), LEVELS, 0.0, 1.0, 0
        q = _times(probes, x)
        if not mode & GATE:  # at turn-off, the voltage may peak at once
            volts, high1 = max(volts, q[4]), max(high1, q[0])
        while True:  # `floor` is the level to halve down to, once the stretch's end is in sight
            length = m.period * _SHARES[level]
            share, event, stepped, y, r = (end - now) / length, 0, x, x, q
            if share > 1.0 or level == floor:
                stepped = _times(t.steps[mode, level], x)
                y = stepped[:6] + x[6:]
                r = _times(t.ahead[mode, level], x)
                share, event = _earliest(share, event, mode, D1, q[0], r[0])
                share, event = _earliest(share, event, mode, D2, q[1], r[1])
                share, event = _earliest(share, event, mode, D3, q[2], r[2])
                share, event = _earliest(share, event, mode, CLAMP, q[3], r[3])
                before, after = abs(x[0]) - m.saturation, abs(y[0]) - m.saturation
                share, event = _earliest(share, event, mode, SATURATION, before, after)
                share, event = _earliest(share, event, mode, _TRIP, x[5] - trip, y[5] - trip)
            if share <= 1.0:
                if floor == LEVELS:
                    floor = level + modes.REFINEMENT
                if level < floor:
                    level += 1
                    continue
                if stalls >= _MOST_STALLS:
                    share = min((end - now) / length, 1.0)
                y, r = _part_way(x, y, share), _part_way(q, r, share)

            part = min(share, 1.0)
            taken += part * stepped[6]
            given += part * stepped[7]
            heat += part * (_dot(x, _times(t.heat[mode, level], x)) + t.fixed_heat[mode, level])
            length *= part
            square1 += length * _mean_square(q[5], r[5])
            square2 += length * _mean_square(x[3], y[3])
            if mode & D2:
                square_d2 += length * _mean_square(q[1], r[1])
            if mode & CLAMP:
                clamped += length * (
                    0.5 * (q[3] + r[3]) * t.clamp_voltage + _mean_square(q[3], r[3])
                )
            amps, volts = max(amps, y[5]), max(volts, r[4] if not mode & GATE else 0.0)
            # A forced step can leave a forward voltage on a diode that is off, and has no current.
            high1 = max(high1, r[0] if mode & D1 else 0.0)
            high2 = max(high2, r[1] if mode & D2 else 0.0)
            high3 = max(high3, r[2] if mode & D3 else 0.0)
            low1, low2, low3 = min(low1, r[0]), min(low2, r[1]), min(low3, r[2])
            x, q, now, spent = y, r, now + length, spent + length
            if share <= 1.0:
                break
            if floor < LEVELS:
                level = min(level + 1, floor)
            elif level and spent >= t.dwell[mode, level]:
                level -= 1

        stalls = stalls + 1 if spent < 0.01 * m.period * _SHARES[level] else 0
        if event == _TRIP:
            trip, end = math.inf, min(end, now + t.trip_delay)
        elif event:
            mode ^= event
        else:
            now, end, trip, mode = end, m.period, math.inf, mode & ~GATE
            if t.ideal_switch:
                x = (x[0], x[1], x[2], x[3], x[4], 0.0, vin, vbus)
                mode = _mode_of(m, x)

    rate, (g1, g2, g3, g_clamp) = 1.0 / m.period, t.diode_siemens
    stress = Stress(
        amps,
        volts,
        high1 * g1,
        -low1 - drop,
        high2 * g2,
        -low2 - drop,
        high3 * g3,
        -low3 - drop,
        m.esr * rate * square1,
        m.esr * rate * square2,
        t.inrush_resistance * g2 * g2 * rate * square_d2,
        g_clamp * rate * clamped,
    )
    heat += 0.5 * t.stray_inductance * x[5] * x[5]
    return Period((x[0], x[1], x[2], x[3], x[4] - vin), taken * rate, given * rate, heat, stress)
