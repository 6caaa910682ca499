"""The wiring page's dump switch and its guard, in ngspice. `pytest -s` prints the figures.

The LM393, TL431 and PC817 are behavioural, and the transistors generic.
"""

import itertools
import shutil

import numpy as np
import pytest

from duoboost_sim.spec import Bus
from duoboost_sim.stage import spice
from duoboost_sim.turbine import Turbine

pytestmark = pytest.mark.skipif(not shutil.which("ngspice"), reason="`make test` installs ngspice")

TURBINE, CAPACITORS = Turbine(), Bus().input_capacitance
OHMS = 0.9  # of the turbine, at the speed of a storm
STORM = 58.0  # V with no load: it drives 15 A into 44 V


def circuit(lean, source, farads, light):
    """Each tolerance raises the trip when `lean` is 1, and lowers it when that is -1."""

    def by(value, share):
        return value * (1 + lean * share)

    return f"""* dump switch and guard
Vturbine open 0 {source}
Rturbine open in {OHMS}
Cinput in 0 {farads}
Rdump in drain {TURBINE.dump_resistance}
Vswitch drain d 0
Mdump d gate 0 irfb4410
Rgate in gate 4.7k
Dgate 0 gate zener
Bopto gate emitter i={light}*tanh(v(gate, emitter)/0.3)
Rdark gate emitter 100meg
Qguard emitter base 0 bc547
Rbase out base 22k
Rleak base 0 22k
Dhold in fed rectifier temp={25 - 35 * lean}
Rhold fed held {by(100, 0.05)}
Chold held 0 {by(4.7e-6, 0.2)}
Rrail held rail {by(4.7e3, -0.05)}
Drail 0 rail zener
Crail rail 0 100n
Rbias rail reference 4.7k
Btl431 reference 0 i=5*uramp(v(reference)-{by(2.495, 0.012)})
Rtop held minus {by(154e3, 0.001)}
Rbottom minus 0 {by(10e3, -0.001)}
Rplus reference plus {by(10e3, 0.01)}
Rback out plus {by(680e3, -0.01)}
Rpull rail out 10k
Bcompare verdict 0 v=0.5+0.5*tanh((v(minus, plus)-{0.012 * lean})/0.001)*tanh(uramp(v(rail)-2))
+ -0.5*(1-tanh(uramp(v(rail)-2)))
Rdelay verdict late 1k
Cdelay late 0 1n
Blm393 out 0 i=v(late)*0.006*tanh(v(out)/1.5)
Cout out 0 20p
.model irfb4410 vdmos(vto={by(3, 0.33)} kp=60 rd=6m rg=1.5 cgs=5n cgdmax=3n cgdmin=0.2n cjo=1n)
.model bc547 npn(is=1e-14 bf=200 br=5 cjc=4p cje=10p tr=100n)
.model zener d(bv={by(12, 0.05)} ibv=5m rs=10 cjo=50p)
.model rectifier d(is=1e-8 n=1.8 cjo=15p)
.options method=gear
"""


def simulate(lean, source, farads, duration, light=0.013):
    """The input's voltage, the MOSFET's voltage and current, every microsecond.

    `light` is the least that a PC817C passes with 6.4 mA in its LED.
    """
    ending = f".save v(in) v(d) i(vswitch)\n.tran 1u {duration} 0 {duration / 4000}\n.end\n"
    found = spice._attempt(circuit(lean, source, farads, light) + ending, 60)
    assert found["time"][-1] > 0.999 * duration
    time = np.arange(0, duration, 1e-6)
    return [np.interp(time, found["time"], found[x]) for x in ("v(in)", "v(d)", "i(vswitch)")]


@pytest.mark.parametrize("lean", [-1, 0, 1])
def test_it_acts_between_42_and_45_volts_and_not_on_the_way_up(lean):
    volts, _, amps = simulate(lean, "pwl(0 0 0.4 47)", CAPACITORS, 0.42)
    level = volts[: np.argmax(amps > 0.05)].max()
    print(f"Tolerances {lean:+}: acts at {level:.2f} V")
    assert 42 < level < 45 and amps.max() > 15
    assert lean or level == pytest.approx(TURBINE.guard_voltage, abs=0.5)


@pytest.mark.parametrize("lean", [-1, 1])
def test_a_leap_to_41_volts_does_not_set_it_off(lean):
    volts, _, amps = simulate(lean, "pwl(0 15 1m 15 1.5m 41.1)", 1e-6, 0.02)
    assert volts[-1] >= 41 and amps.max() < 0.01


@pytest.mark.parametrize(
    ("lean", "farads"), list(itertools.product([-1, 0, 1], [CAPACITORS, 1e-7]))
)
def test_in_a_storm_it_switches_cleanly_even_with_the_breaker_open(lean, farads):
    volts, across, amps = simulate(lean, f"pwl(0 40 1m {STORM})", farads, 0.03)
    watts = across * amps
    cycles = np.count_nonzero(np.diff((amps > 5).astype(int)) > 0)
    between = np.mean((across > 2) & (amps > 0.5))
    print(
        f"Tolerances {lean:+}, {farads:g} F: {volts[5000:].min():.1f} to {volts.max():.1f} V, "
        f"{cycles / 0.03:.0f} Hz, {between:.2%} half on, {watts.mean():.1f} W in the MOSFET"
    )
    assert 1 <= cycles < 30 and between < 0.02 and watts.mean() < 6
    assert farads < CAPACITORS or volts.max() < 46


def test_with_the_controller_dead_the_turbine_is_still_braked():
    assert simulate(1, "pwl(0 0 5m 10)", 1e-6, 0.01, light=0)[2][-1] > 3
