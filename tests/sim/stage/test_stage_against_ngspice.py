"""`make test` installs ngspice; without it these fail, they do not skip."""

import numpy as np
import pytest

from duoboost_sim.compiled import as_record
from duoboost_sim.stage import Stage, duty_for, model, spice, steady, step

pytestmark = pytest.mark.lengthy

VARIANTS = {
    "prototype": (
        {},
        [(15, 0.5), (18, 0.1), (21, 0.9), (27, 0.35), (33, 0.5), (37, 1.2), (40, 0.3)],
    ),
    "half ESR": ({"esr": 2.1}, [(17, 0.5), (38, 0.5)]),
    "double ESR": ({"esr": 8.4}, [(17, 0.5), (38, 0.5)]),
    "film capacitors": ({"esr": 0.1, "capacitance": 10e-6}, [(17, 0.5), (36, 0.5)]),
    "9 kHz": ({"frequency": 9e3}, [(15, 0.5), (40, 0.5)]),
    "50 kHz": ({"frequency": 50e3}, [(15, 0.5), (27, 0.5), (40, 0.5)]),
    "50 kHz, low ESR": ({"frequency": 50e3, "esr": 0.5}, [(15, 0.5), (35, 0.5)]),
    "continuous conduction": ({"inductance": 150e-6}, [(15, 0.5), (30, 0.8)]),
    "loose coupling": ({"coupling": 0.975}, [(22, 0.5)]),
    "three turns": ({"turns_ratio": 3.0}, [(30, 0.5)]),
}


@pytest.mark.parametrize(
    ("changes", "vin", "amps"),
    [
        pytest.param(changes, float(vin), amps, id=f"{name}, {vin} V, {amps} A")
        for name, (changes, points) in VARIANTS.items()
        for vin, amps in points
    ],
)
def test_currents_are_within_a_tenth_of_ngspice(changes, vin, amps):
    stage = Stage(**changes)
    duty = duty_for(stage, vin, 200.0, amps)
    ours = steady(as_record(model(stage)), vin, 200.0, duty)
    theirs = spice.stiff_bus(stage, vin, 200.0, duty)
    print(f"in {ours[0] / theirs[0] - 1:+.1%}, out {ours[1] / theirs[1] - 1:+.1%}")
    assert ours == pytest.approx(theirs, rel=0.1)


@pytest.mark.parametrize(("vin", "duty"), [(15.0, 0.5), (24.0, 0.1), (40.0, 0.05)])
def test_inrush_into_an_empty_bus_follows_ngspice(vin, duty):
    stage, capacitance, load = Stage(), 220e-6, 400.0
    amps, volts = spice.open_loop(stage, vin, duty, capacitance, load, 0.02)
    m, bus, ours = as_record(model(stage)), 0.0, []
    for _ in volts:
        amps_in, amps_out = step(m, vin, bus, duty)
        bus += (amps_out - bus / load) * m.period / capacitance
        ours.append((amps_in, bus))
    our_amps, our_volts = np.transpose(ours)
    print(f"{abs(our_amps - amps).max() / amps.max():.1%}, {abs(our_volts - volts).max():.1f} V")
    assert our_amps == pytest.approx(amps, abs=0.1 * amps.max())
    assert our_volts == pytest.approx(volts, abs=0.05 * volts.max())
