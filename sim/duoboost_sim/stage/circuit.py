"""One PWM period in closed form, for a stage whose pulses are limited by resistance.

In each interval one current relaxes exponentially, and C1 and C2 barely move. That holds near the
prototype, and takes a twentieth of the time of piecewise.py, which solves any stage.

Each interval waits for the one before, so the time is that of the longest chain of arithmetic.
A division is slow, and so a constant's reciprocal is taken apart from that chain.
"""

import math

from duoboost_sim.compiled import inlined, kernel, on_demand
from duoboost_sim.stage.parts import SNUBBER_OHMS, Stage, installed
from duoboost_sim.stage.ratings import Stress
from duoboost_sim.stage.state import Period, StageModel, State

_NEVER = math.inf  # A: a level that no current reaches
_HUGE = 1e300  # comparing with infinity would take fifteen instructions
_TRICKLE = 1e-3  # A: the endless tail of a decay, which must not hold up the next interval
_LEFT_OUT = (
    "inrush_resistance",
    "fall_time",
    "core_resistance",
    "saturation_current",
    "trip_current",
    "clamp_voltage",
)
REACH = {
    "turns_ratio": (4.5, 5.2),
    "inductance": (20e-6, 36e-6),
    "coupling": (0.992, 0.996),
    "capacitance": (35e-6, 100e-6),
    "esr": (2.0, 9.0),
    "frequency": (15e3, 20e3),
    "switch_resistance": (0.001, 0.02),
    "primary_resistance": (0.0, 0.02),
    "secondary_resistance": (0.0, 0.5),
    "diode_drop": (0.3, 2.0),
    "diode_resistance": (0.001, 0.05),
    "snubber": (5e-10, 1.5e-9),
    "input_esr": (0.0, 0.015),
    "bus_esr": (0.0, 0.2),
    **dict.fromkeys(_LEFT_OUT, (0.0, 0.0)),
}


def holds_for(stage: Stage) -> bool:
    """Whether this stage is near enough to the prototype. A seeded test compares both solvers."""
    part = installed(stage)
    near = all(low <= getattr(part, name) <= high for name, (low, high) in REACH.items())
    return near and part.topology == Stage.topology


@inlined
def _integrals(
    amps: float, fall: float, volts: float, ohms: float, henries: float, time: float
) -> tuple[float, float, float]:
    """Of an R-L loop whose current fell so far: the flux and the energy must each balance."""
    siemens, flux = 1.0 / ohms, henries * fall
    charge = (volts * time + flux) * siemens
    return amps - fall, charge, (volts * charge + flux * (amps - 0.5 * fall)) * siemens


@inlined
def _gone(decay: float) -> float:
    """The share of its way that a current covers in so many time constants."""
    return 1.0 - math.exp(-decay) if decay > 0.5 else -math.expm1(-decay)  # exp is the quicker


@inlined
def _for_a_volt(ohms: float, henries: float, time: float) -> tuple[float, float, float]:
    """`_relax` from rest under 1 V, in fewer steps: the rest of a period waits for it."""
    siemens, gone = 1.0 / ohms, _gone(time * (1.0 / henries) * ohms)
    last, charge = gone * siemens, time * siemens - gone * (henries * siemens * siemens)
    return last, charge, (charge - 0.5 * henries * last * last) * siemens


@inlined
def _relax(
    amps: float, volts: float, ohms: float, henries: float, time: float
) -> tuple[float, float, float]:
    """An R-L loop under a constant voltage: its last current, and the integrals of i and i²."""
    fall = (amps - volts / ohms) * _gone(time * (ohms / henries))
    return _integrals(amps, fall, volts, ohms, henries, time)


@inlined
def _relax_to(
    level: float, amps: float, volts: float, ohms: float, henries: float, limit: float
) -> tuple[float, float, float, float]:
    """The same until the current reaches `level`, or for `limit`. The time taken comes first."""
    share = (amps - level) * ohms / (level * ohms - volts)
    if 0.0 <= share < _HUGE:
        whole = 1.0 + share
        # This is log1p(share), in half the time: the second term puts back what the sum lost.
        time = henries / ohms * (math.log(whole) + (share - (whole - 1.0)) / whole)
        if time < limit:
            return time, level, *_integrals(amps, amps - level, volts, ohms, henries, time)[1:]
    return limit, *_relax(amps, volts, ohms, henries, limit)


@inlined
def switch_on(
    m: StageModel, vin: float, vbus: float, time: float, im: float, v1: float, v2: float
) -> tuple[float, float, float, float, float, float, float, float, float, float]:
    """The input magnetises the core and, in series with N2, C1 and C2, feeds the bus.

    Returns im, v1, v2, the secondary's last current under the mean drive, the charges in and out,
    the heat, that current under the drive as it fades, which a peak needs, and ∫i² in C1 and C2.
    """
    n, rs, rp = m.ratio, m.switch_resistance, m.primary_resistance
    sag = 0.5 * time / m.capacitance  # a capacitor's mean fall for each ampere
    ramp = 0.5 * time / m.inductance
    ramp /= 1.0 + ramp * (rs + rp)
    core = im + ramp * (vin - (rs + rp) * im)  # mean magnetising current
    branch = m.esr + m.diode_resistance + m.secondary_resistance

    turns = 1.0 + n
    ohms = branch + m.esr + rs * turns * turns + rp * n * n
    shared = rs * turns + rp * n
    last, charge, square = _for_a_volt(ohms, m.leakage, time)
    drive = turns * vin + v1 + v2 - m.diode_drop - vbus - shared * core
    drive = max(drive, 0.0) / (1.0 + charge / time * (2.0 * sag - shared * shared * ramp))
    out = from_c1 = drive * charge / time
    beside = heat = 0.0

    headroom = max(vin + v1 + m.diode_drop - rs * (core + turns * out), 0.0)
    if out * (m.esr + sag) > headroom:
        # Inrush: the drop across C1 lifts node c to the input, and D1 carries the excess.
        from_c1 = beside = headroom / (m.esr + sag)
        ohms = branch + m.diode_resistance + (rs + rp) * n * n
        shared = (rs + rp) * n
        last, charge, square = _for_a_volt(ohms, m.leakage, time)
        core -= ramp * rs * beside
        drive = n * (vin - rs * beside) + v2 - 2.0 * m.diode_drop - vbus - shared * core
        drive = max(drive, 0.0) / (1.0 + charge / time * (sag - shared * shared * ramp))
        out = drive * charge / time
        heat = m.diode_drop * (out - beside) + (m.esr + rs) * beside * beside
        heat = time * (heat + 2.0 * rs * beside * (core + n * out - ramp * shared * out))

    core -= ramp * shared * out
    heat += ohms * square * drive * drive
    heat += time * ((rs + rp) * core * core + (2.0 * shared * core + m.diode_drop) * out)
    faded, span = sag * (from_c1 + out) + shared * (core - im), ohms * time
    faded *= span * time / (span * span + m.leakage * (2.0 * span + 6.0 * m.leakage))
    ending = max(last * drive - faded, 0.0)
    direct = (vin + v1 - 2.0 * m.diode_drop - vbus) / (branch + rs)
    if direct > 0.0:  # until the secondary carries this much, D2 does, and the rise is slower
        alone = n * (vin - (rs + rp) * core - rs * direct) + v2 + m.diode_drop
        less = branch + (rs + rp) * n * n
        early, amps, _, _ = _relax_to(direct, 0.0, alone, less, m.leakage, time)
        ending = min(ending, max(_relax(amps, drive, ohms, m.leakage, time - early)[0], 0.0))
    v1 -= 2.0 * sag * from_c1
    v2 -= 2.0 * sag * out
    return (
        2.0 * core - im,
        v1,
        v2,
        last * drive,
        time * (core + n * out + from_c1),
        time * out,
        heat,
        ending,
        time * beside * beside if beside else square * drive * drive,
        square * drive * drive,
    )


@inlined
def commutate(
    m: StageModel,
    vin: float,
    vbus: float,
    limit: float,
    amps: float,
    im: float,
    v1: float,
    v2: float,
) -> tuple[float, float, float, float, float, float, float, float, float]:
    """Just after turn-off the leakage empties into the bus, the snubber and, through D1, C1.

    Returns im, v1, v2, the time taken, the charges in and out, the heat, and ∫i² in C1 and C2.
    """
    n, drop = m.ratio, m.diode_drop
    r1 = m.esr + m.diode_resistance + m.primary_resistance
    ohms = m.esr + m.diode_resistance + m.secondary_resistance + n * n * r1
    clamp = v1 + drop + r1 * im
    against = vbus + 2.0 * drop - v2 + n * clamp
    time, _, out, square = _relax_to(0.0, amps, -against, ohms, m.leakage, limit)
    if time == limit:  # only into a collapsed bus, where the resistances take it
        return im, v1, v2, 0.0, 0.0, 0.0, 0.5 * m.leakage * amps * amps, 0.0, 0.0
    fall = (clamp * time + r1 * n * out) * (1.0 / m.inductance)
    primary = (im - 0.5 * fall) * time + n * out
    heat = ohms * square + r1 * im * (primary + n * out) + drop * (primary + 2.0 * out)
    heat -= 0.5 * r1 * fall * n * out
    swing = max(vin + v1, 0.0)
    snubbed = min(m.snubber * swing, max(primary, 0.0))
    heat += snubbed * swing
    v1 += (primary - snubbed) / m.capacitance
    in_c1 = im * (primary + n * out) + n * n * square
    return im - fall, v1, v2 - out / m.capacitance, time, snubbed, out, heat, in_c1, square


@kernel
def _peak_amps(m: StageModel, vin: float, vbus: float, amps: float, im: float, v1: float) -> float:
    """The switch carries the primary's current and C1's, which is mostly the secondary's.

    In an inrush D1 takes some of that from C1. And a bus under the input draws more through C1,
    by D2 and D3, with no winding in the way.
    """
    primary = im + m.ratio * amps
    across = vin + v1 - m.switch_resistance * primary
    ohms = m.esr + m.switch_resistance + m.diode_resistance
    least = across - 2.0 * m.diode_drop - vbus
    return primary + max(min(amps * ohms, across + m.diode_drop), least, 0.0) / ohms


@kernel
def _snubbed(m: StageModel, vin: float, unsnubbed: float, against: float) -> float:
    """The snubber takes a share of the current at first, and fills while the leakage empties.

    So the peak is later and higher only if the snubber is the quicker of the two.
    """
    ohms = SNUBBER_OHMS + m.esr + m.diode_resistance
    first = unsnubbed * (SNUBBER_OHMS / ohms)
    emptying = m.ratio * (against + m.ratio * (first - vin)) * m.snubber * SNUBBER_OHMS * ohms
    filling = unsnubbed * m.leakage
    if emptying >= filling:
        return first
    lead = 1.0 - emptying / filling if emptying > 0.0 else 1.0
    return first + (unsnubbed - first) * lead * lead * lead


@kernel
def _peak_volts(
    m: StageModel, vin: float, vbus: float, amps: float, im: float, v1: float, v2: float
) -> float:
    """At turn-off D1 clamps the switch to C1, beyond the drop in C1's ESR.

    The leakage empties into the bus, and then more slowly hands the core's current to C2.
    """
    ohms = m.esr + m.diode_resistance
    late = vin + v1 + m.diode_drop + ohms * im
    early = _snubbed(m, vin, late + ohms * m.ratio * amps, vbus - v2)
    return early if early > late else max(early, _snubbed(m, vin, late, -v2))


@inlined
def recharge(
    m: StageModel, time: float, im: float, v1: float, v2: float
) -> tuple[float, float, float, float, float, float, float, float]:
    """The magnetising current divides between C1 (through D1) and C2 (through D2).

    Everything is referred to the primary. Returns im, v1, v2, the time left over, the heat, ∫i² in
    C1 and C2, and D2's peak current.
    """
    n, henries = m.ratio, m.inductance
    r1 = m.esr + m.diode_resistance + m.primary_resistance
    per_turn, per_farad = 1.0 / n, 1.0 / m.capacitance
    referred = per_turn * per_turn
    r2 = (m.esr + m.diode_resistance + m.secondary_resistance) * referred
    e1, e2 = v1 + m.diode_drop, (v2 + m.diode_drop) * per_turn
    # A capacitor's rise during the interval acts as a resistance, which keeps the step stable.
    lasting = henries * im / e2 if e2 * time > henries * im else time
    z1, z2 = r1 + lasting * (0.5 * per_farad), r2 + lasting * (0.5 * per_farad * referred)
    e, z = (e1, z1) if e1 < e2 else (e2, z2)
    knee = abs(e1 - e2) / z  # both diodes conduct above this current
    loop = (e2 - e1) / (z1 + z2)
    share = z2 / (z1 + z2)  # the current in C1 is then share * im + loop
    both_e, both_z = e1 + z1 * loop, z1 * share

    q1 = total = square1 = square2 = 0.0
    both = im > knee
    peak = (1.0 - share) * im - loop if both else 0.0 if e1 < e2 else im
    if both:
        span, im, charge, square = _relax_to(knee, im, -both_e, both_z, henries, time)
        q1 += share * charge + loop * span
        square1 += share * (share * square + 2.0 * loop * charge) + loop * loop * span
        rest = 1.0 - share
        square2 += rest * (rest * square - 2.0 * loop * charge) + loop * loop * span
        total, time = total + charge, time - span
    if time > 0.0:
        # A capacitor that is reversed drives the current up, though perhaps not to the knee.
        level = 0.0 if e > 0.0 else _NEVER if -e <= z * knee else knee
        span, im, charge, square = _relax_to(level, knee if both else im, -e, z, henries, time)
        if e1 < e2:
            q1, square1 = q1 + charge, square1 + square
        else:
            square2 += square
        total, time = total + charge, time - span
    q2 = (total - q1) * per_turn
    heat = r1 * square1 + r2 * square2 + m.diode_drop * (q1 + q2)
    v1, v2 = v1 + q1 * per_farad, v2 + q2 * per_farad
    return im, v1, v2, time, heat, square1, square2 * referred, peak * per_turn


@kernel
def _drain(
    m: StageModel, vbus: float, time: float, im: float, v1: float, v2: float
) -> tuple[float, float, float, float, float, float]:
    """C1 and C2 empty through both windings into a bus that has fallen below their sum.

    Returns im, v1, v2, the charge out, the heat and ∫i².
    """
    turns = 1.0 + m.ratio
    henries = m.inductance * turns * turns
    ohms = 2.0 * m.esr + m.diode_resistance + m.primary_resistance + m.secondary_resistance
    drive = v1 + v2 - m.diode_drop - vbus
    with_sag = ohms + time / m.capacitance
    goal = 0.0 if drive <= 0.0 else _NEVER
    _, amps, out, square = _relax_to(goal, -im / turns, drive, with_sag, henries, time)
    fall = out / m.capacitance
    im = -amps * turns if amps > 1e-9 else 0.0
    return im, v1 - fall, v2 - fall, out, ohms * square + m.diode_drop * out, square


@on_demand
def period(m: StageModel, vin: float, vbus: float, duty: float, state: State) -> Period:
    im, v1, v2 = state[:3]
    on = min(max(duty, 0.0), 1.0) * m.period
    left = m.period - on
    taken = given = heat = peak = square1 = square2 = d1_amps = d2_amps = d3_amps = d1_volts = 0.0
    blocked = vin
    if on > 1e-12:
        if im > 0.0:  # continuous conduction: the flux in the leakage is lost at each hand-over
            kept = im / (1.0 + m.leakage / ((1.0 + m.ratio) ** 2 * m.inductance))
            im, heat = kept, 0.5 * m.inductance * (im * im - kept * kept)
        d1_volts = vin + v1
        pulse = switch_on(m, vin, vbus, on, im, v1, v2)
        im, v1, v2, amps, taken, given, lost, ending, square1, square2 = pulse
        heat += lost
        peak = _peak_amps(m, vin, vbus, ending, im, v1)
        blocked = _peak_volts(m, vin, vbus, ending, im, v1, v2)
        ohms = m.esr + m.diode_resistance
        d1_amps = (blocked - vin - v1 - m.diode_drop) / ohms + ending
        # A bus under the input draws through D2 and D3 from the pulse's first instant.
        d2_amps = (d1_volts - 2.0 * m.diode_drop - vbus) / (ohms + m.diode_resistance)
        d3_amps = max(ending, d2_amps)
        if amps > 0.0:
            handed = commutate(m, vin, vbus, left, amps, im, v1, v2)
            im, v1, v2, span, drawn, out, lost, in_c1, in_c2 = handed
            left, taken, given, heat = left - span, taken + drawn, given + out, heat + lost
            square1, square2 = square1 + in_c1, square2 + in_c2
    overcharged = v1 + v2 - m.diode_drop > vbus + 1e-6
    if (
        left > 0.0
        and im >= (_TRICKLE if overcharged else 0.0)
        and (im > 0.0 or min(v1, v2) < -m.diode_drop - 1e-6)
    ):
        im, v1, v2, left, lost, in_c1, in_c2, amps = recharge(m, left, im, v1, v2)
        heat, square1, square2 = heat + lost, square1 + in_c1, square2 + in_c2
        d2_amps = max(d2_amps, amps)
    if left > 0.0 and (im < 0.0 or overcharged):
        im, v1, v2, out, lost, square = _drain(m, vbus, left, min(im, 0.0), v1, v2)
        given, heat, square1, square2 = given + out, heat + lost, square1 + square, square2 + square
        d3_amps = max(d3_amps, -im / (1.0 + m.ratio))
    rate, reverse = 1.0 / m.period, vbus + m.diode_drop
    stress = Stress(
        peak,
        blocked,
        d1_amps,
        d1_volts,
        max(d2_amps, 0.0),
        reverse,
        d3_amps,
        reverse,
        m.esr * rate * square1,
        m.esr * rate * square2,
        0.0,
        0.0,
    )
    return Period((im, v1, v2, 0.0, 0.0), taken * rate, given * rate, heat, stress)
