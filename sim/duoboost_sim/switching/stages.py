"""One stage of the switching circuit: its netlist, its gate, and what it did in a period.

Every stage has its input's negative at node 0, and reaches the bus through an ideal transformer.
So the inputs stay apart as on the board, and one stage can stand for many in parallel.
"""

import math
from collections.abc import Mapping

import numpy as np

from duoboost_sim.stage import Stage, StageModel, spice
from duoboost_sim.stage.circuit import SNUBBER_OHMS

Waves = Mapping[str, np.ndarray]

_EDGE = 10e-9
_AT_REST = 1e-3  # A


def number(value: float) -> str:
    return f"{value:.12g}"


class SwitchingStage:
    """`count` stages alike, out of the `of` on one input. C1, C2 and the heat are kept in `m`."""

    def __init__(
        self, name: str, rail: str, part: Stage, m: StageModel, count: float, of: float
    ) -> None:
        self._name, self._rail, self._part, self._m = name, rail, part, m
        self._count, self._share = count, count / of
        self._secondary_ohms = part.esr + part.secondary_resistance
        self._primary = self._secondary = 0.0  # A
        self._snubber: float | None = None  # V; None once it has settled at the input's
        self.vectors = [node + name for node in ("a", "s", "c", "d", "one", "two")]
        self.vectors += [f"{each}{name}#branch" for each in ("ln1", "ln2", "eout")]

    def cards(self) -> list[str]:
        k, part, ohms = self._name, self._part, self._secondary_ohms
        rail, feed = self._rail, ""
        if self._share < 1:
            rail = f"rail{k}"
            feed = f"Ein{k} {rail} 0 {self._rail} 0 1\nFin{k} 0 {self._rail} Ein{k} {self._share}"
        # C2 is a grounded twin: afloat, it makes the matrix singular at picosecond steps.
        return f"""{feed}
Vgate{k} gate{k} 0 pwl(0 0 1 0)
S{k} {rail} a{k} gate{k} 0 mosfet
Csnub{k} {rail} s{k} {part.snubber} ic=0
Rsnub{k} s{k} a{k} {SNUBBER_OHMS}
Rn1{k} a{k} p{k} {max(part.primary_resistance, 1e-5)}
Ln1{k} p{k} 0 {part.inductance} ic=0
Ln2{k} b{k} a{k} {part.inductance * part.turns_ratio**2} ic=0
K{k} Ln1{k} Ln2{k} {part.coupling}
C1{k} 0 one{k} {part.capacitance} ic=0
Rc1{k} one{k} c{k} {part.esr}
D1{k} c{k} a{k} diode
Rc2{k} d{k} b{k} {ohms}
Gc2{k} b{k} d{k} two{k} 0 {1 / ohms}
Gtwin{k} 0 two{k} d{k} b{k} {1 / ohms}
Rtwin{k} two{k} 0 {ohms}
C2{k} two{k} 0 {part.capacitance} ic=0
D2{k} a{k} d{k} diode
Rd2{k} a{k} d{k} 10meg
D3{k} d{k} out{k} diode
Eout{k} out{k} c{k} bus 0 1
Fout{k} 0 bus Eout{k} {self._count}""".strip().splitlines()

    def at_rest(self, bus_volts: float) -> bool:
        """Whether no current flows, and no diode is about to conduct."""
        v1, v2 = self._m.c1_voltage, self._m.c2_voltage
        blocked = max(v1 + v2 - bus_volts, -v1, -v2) < self._part.diode_drop
        return blocked and max(abs(self._primary), abs(self._secondary)) < _AT_REST

    def rest(self) -> None:
        self._primary = self._secondary = self._m.magnetising = 0.0
        self._snubber = None

    def values(self, gate: str, input_volts: float) -> dict[str, str]:
        """The state in which the last period left it."""
        state = {
            "ln1": self._primary,
            "ln2": self._secondary,
            "c1": self._m.c1_voltage,
            "c2": self._m.c2_voltage,
            "csnub": input_volts if self._snubber is None else self._snubber,
        }
        values = {f"{part}{self._name}[ic]": number(value) for part, value in state.items()}
        return values | {f"vgate{self._name}[pwl]": gate}

    def take(self, waves: Waves, spans: np.ndarray) -> tuple[float, float]:
        """Keep the last state and add up the heat. Returns the switch's peak amps and volts."""
        part, m, rail = self._part, self._m, waves[self._rail]
        a, s, c, d, one, two, primary, secondary, out = (waves[name] for name in self.vectors)
        snubbed, in_c1 = (s - a) / SNUBBER_OHMS, (c - one) / part.esr
        switched = primary + in_c1 - snubbed
        watts = (rail - a) * switched + (s - a) * snubbed + (c - one) * in_c1
        watts += part.primary_resistance * primary**2 + self._secondary_ohms * secondary**2
        watts += (c - a) * (out - in_c1) + (a - d) * (out + secondary)
        watts += (d - c - waves["bus"]) * out
        m.loss += float(watts @ spans)

        self._primary, self._secondary = float(primary[-1]), float(secondary[-1])
        self._snubber = float(rail[-1] - s[-1])
        m.c1_voltage, m.c2_voltage = -one[-1], two[-1]
        # The one current that holds the energy of both windings, for the plant's balance.
        referred = part.turns_ratio * self._secondary
        linked = self._primary + part.coupling * referred
        m.magnetising = math.hypot(linked, math.sqrt(1 - part.coupling**2) * referred)
        return float(switched.max()), float((rail - a).max())


def models(part: Stage) -> list[str]:
    return spice.models(part, off_ohms=1e8).strip().splitlines()


class Gate:
    """A PWM output whose pulse starts at `phase` of each period, and may end in the next."""

    def __init__(self, phase: float, period: float, shortest: float) -> None:
        self._start, self._period = phase * period, period
        self._shortest = max(shortest, 2 * _EDGE)
        self._pulses: list[tuple[float, float]] = []

    def advance(self, duty: float) -> bool:
        """Begin a period. Returns whether the gate is high in any of it."""
        period = self._period
        earlier = ((on - period, off - period) for on, off in self._pulses)
        self._pulses = [(on, off) for on, off in earlier if off + _EDGE > 0]
        if (width := min(duty * period, period - 2 * _EDGE)) >= self._shortest:
            self._pulses.append((self._start, self._start + width))
        return bool(self._pulses)

    def points(self) -> str:
        """This period's waveform, as a piecewise-linear source takes it."""
        if not self._pulses:
            return "[ 0 0 1 0 ]"
        times = [t for on, off in self._pulses for t in (on, on + _EDGE, off, off + _EDGE)]
        levels = [0, 1, 1, 0] * len(self._pulses)
        later = (f"{t:.12g} {level}" for t, level in zip(times, levels, strict=True) if t > 1e-12)
        return f"[ 0 {np.interp(0, times, levels):.6g} {' '.join(later)} 1 0 ]"
