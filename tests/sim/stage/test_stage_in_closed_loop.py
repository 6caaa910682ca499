"""One stage on 220 µF and 400 Ω under a textbook PI, against results recorded from ngspice."""

import numpy as np
import pytest

from duoboost_sim.compiled import as_record
from duoboost_sim.stage import Stage, model, settle, spice, step

CAPACITANCE, LOAD = 220e-6, 400.0
FEEDFORWARD = ((15, 0.58), (24, 0.29), (30, 0.19), (40, 0.094))


def supply(every):
    levels = (24, 15, 40, 15)
    starts = [(i * every + 0.0005 * (i > 0), volts) for i, volts in enumerate(levels)]
    return sorted(starts + [((i + 1) * every, volts) for i, volts in enumerate(levels)])


def regulator(kp, ki, rate, feedforward):
    if feedforward:
        return spice.Regulator(kp, ki, rate, FEEDFORWARD)
    return spice.Regulator(kp, ki, rate, integral=0.29)


def run(pi, points):
    """The bus voltage and the duty of each period."""
    m, bus, integral, trace = as_record(model(Stage())), 200.0, pi.integral, []
    m.magnetising, m.c1_voltage, m.c2_voltage = settle(m, 24.0, bus, 0.29)
    duty = answer = 0.29
    time = np.arange(0, points[-1][0], m.period)
    for tick, vin in enumerate(np.interp(time, *np.transpose(points))):
        if tick % round(1 / (m.period * pi.rate)) == 0:
            error = 1 - bus / pi.setpoint
            demand = pi.kp * error + integral + np.interp(vin, *np.transpose(pi.feedforward))
            integral += pi.ki * error / pi.rate * (0 < demand < pi.max_duty)
            duty, answer = answer, min(max(demand, 0.0), pi.max_duty)
        bus += (step(m, vin, bus, duty)[1] - bus / LOAD) * m.period / CAPACITANCE
        trace.append((bus, duty))
    return np.transpose(trace)


@pytest.mark.parametrize(
    ("kp", "ki", "rate", "feedforward", "band"),
    [
        (9.1, 1.7, 4500, False, (192.3, 211.0)),
        (9.1, 1.7, 4500, True, (196.3, 209.0)),
        (9.1, 1.7, 18000, False, (192.9, 205.8)),
        (9.1, 1.7, 18000, True, (197.0, 202.8)),
        (45, 6000, 18000, True, (197.3, 202.2)),
    ],
)
def test_stable_loops_keep_the_recorded_band_within_3_volts(kp, ki, rate, feedforward, band):
    bus, duty = run(regulator(kp, ki, rate, feedforward), supply(0.1))
    print(f"{bus.min():.1f} {bus.max():.1f}")
    assert (bus.min(), bus.max()) == pytest.approx(band, abs=3)
    assert np.ptp(duty[5000:5400]) < 0.01


@pytest.mark.parametrize(
    ("kp", "ki", "rate", "feedforward"),
    [(9.1 * 200, 1.7 * 200, 4500, False), (9.1, 1.7, 1000, True)],
    ids=["error in volts", "1 kHz"],
)
def test_unstable_loops_still_swing_long_after_the_step(kp, ki, rate, feedforward):
    bus, duty = run(regulator(kp, ki, rate, feedforward), supply(0.1))
    print(f"{bus.min():.1f} {bus.max():.1f}")
    assert np.ptp(duty[5000:5400]) > 0.2
    assert bus.max() > 215


@pytest.mark.lengthy
def test_the_whole_waveform_follows_ngspice():
    pi, points = regulator(9.1, 1.7, 18000, True), supply(0.01)
    theirs, _ = spice.closed_loop(Stage(), pi, points, CAPACITANCE, LOAD, 0.04)
    ours, _ = run(pi, points)
    print(abs(ours - theirs)[90:].max())
    assert ours[90:] == pytest.approx(theirs[90:], abs=0.5)  # past ngspice's cold start
