"""What a stage's parts have to stand: the MOSFET's peaks, and the heat in C1 and C2."""

from typing import NamedTuple

import numpy as np

from duoboost_sim.compiled import as_record
from duoboost_sim.stage import circuit
from duoboost_sim.stage.physics import Stage, model, settle

_SHARES = np.linspace(0, 1, 25) ** 2  # of an interval; its currents move fastest at first


class Stress(NamedTuple):
    switch_current: float
    switch_voltage: float
    c1_heat: float  # W, as is the next
    c2_heat: float


def _squares(volts: list[tuple[float, ...]], span: float, farads: float) -> np.ndarray:
    """The integral of i² in C1 and in C2, from their voltages at _SHARES of the span."""
    return ((farads * np.diff(volts, axis=0).T) ** 2 / np.diff(_SHARES * span)).sum(axis=1)


def settled(part: Stage, vin: float, vbus: float, duty: float) -> Stress:
    """At this duty, which is above 0, once every period is like the last."""
    m, farads, on = as_record(model(part)), part.capacitance, duty / part.frequency
    im, v1, v2 = state = settle(m, vin, vbus, duty)
    peaks = circuit.period(m, vin, vbus, duty, *state)[6:]

    # The model gives no waveforms, so each interval is solved for many lengths.
    ends = [circuit.switch_on(m, vin, vbus, on * share, *state) for share in _SHARES[1:]]
    squares = _squares([(v1, v2), *(end[1:3] for end in ends)], on, farads)
    (im, v1, v2, amps), left = ends[-1][:4], 1 / part.frequency - on
    if amps > 0:
        before = v1
        im, v1, v2, span = circuit.commutate(m, vin, vbus, left, amps, im, v1, v2)[:4]
        if span > 0:  # both currents fall in straight lines: C1's to the core's, and C2's to 0
            mean = farads * (v1 - before) / span
            squares += span * np.array([mean**2 + (mean - im) ** 2 / 3, amps**2 / 3])
            left -= span
    if im > 0 and (span := left - circuit.recharge(m, left, im, v1, v2)[3]) > 0:
        ends = [circuit.recharge(m, span * share, im, v1, v2) for share in _SHARES[1:]]
        squares += _squares([(v1, v2), *(end[1:3] for end in ends)], span, farads)
    return Stress(*peaks, *(part.esr * part.frequency * squares).tolist())
