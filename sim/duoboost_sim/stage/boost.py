"""The plain boost stage, as equations and as a netlist. topology.py lists the names.

    L in-sw    S1 sw-ground    D3 sw-out    bus across out-ground

The solver and the stresses are the coupled stage's. So the diode is D3, the MOSFET's body diode
takes the place of D1, and the states of C1, C2 and the secondary stay at 0.
"""

import dataclasses
import math

import numpy as np

from duoboost_sim.compiled import on_demand
from duoboost_sim.stage import modes, netlist, piecewise, ratings
from duoboost_sim.stage.modes import D1, D3, SATURATION
from duoboost_sim.stage.parts import SATURATED, Installed, Stage, installed
from duoboost_sim.stage.ratings import Stress
from duoboost_sim.stage.state import Period, StageModel, State

TITLE = "A boost stage"
PASSES_INPUT = True
RATINGS = {
    name: rating._replace(part=rating.part.replace("D3", "diode"))
    for name, rating in ratings.RATINGS.items()
    if rating.part in ("MOSFET", "D3")
}
UNCERTAIN_RESISTANCE = "primary_resistance"

_WORKING_AMPS = 4.5
_LEAST_AMPS = 0.5
_UNUSED_DECAY = 2000.0  # 1/s: a state that never moved would count as an unstable pole
_MAPPED_AMPS = 20.0
_EDGES = 0.008  # of a period: the switching edges and the diode move the boundary by less


def ideal_gain(part: Stage, duty: float) -> float:
    return 1 / (1 - duty)


def linearised(part: Installed) -> Installed:
    """With the diode's tangent at a working current.

    In continuous conduction a few tens of milliohms alone set the current, so 50 mV matters.
    """
    return dataclasses.replace(
        part,
        diode_drop=part.diode_drop + netlist.DIODE_SLOPE * (math.log(_WORKING_AMPS) - 1),
        diode_resistance=part.diode_resistance + netlist.DIODE_SLOPE / _WORKING_AMPS,
    )


@on_demand
def period(m: StageModel, vin: float, vbus: float, duty: float, state: State) -> Period:
    """The solver's, with the bus moved by how far the diode's curve lies from that tangent."""
    ratio = max(state[0] + 0.5 * vin * duty * m.period / m.inductance, _LEAST_AMPS) / _WORKING_AMPS
    volts = netlist.DIODE_SLOPE * (math.log(ratio) + 1.0 - ratio)
    done = piecewise.period(m, vin, vbus + volts, duty, state)
    heat = done.heat + volts * done.amps_out * m.period
    return Period(done.state, done.amps_in, done.amps_out, heat, done.stress)


def near_settled(part: Stage, vin: float, vbus: float) -> State:
    return 0.0, 0.0, 0.0, 0.0, 0.0


def blocks(part: Stage, state: State, vin: float, vbus: float) -> bool:
    return vin - vbus < part.diode_drop


def snubber_ohms(part: Stage) -> float:
    """It damps the inductor's ring once the diode blocks, which would else upset the next pulse."""
    return 1.5 * math.sqrt(part.inductance / part.snubber)


def _resistance(part: Stage) -> float:
    """Of the inductor's path, through the MOSFET or the diode."""
    whole = installed(part)
    either = part.switch_resistance + part.diode_resistance + whole.bus_esr
    return part.primary_resistance + whole.input_esr + either / 2


def mapped_duties(part: Stage, vin: float, vbus: float) -> np.ndarray:
    """The current rises steeply past the boundary of conduction, so most of them lie there."""
    ohms = 1.5 * _resistance(part)
    boundary = max(1 - vin / (vbus + part.diode_drop) - _EDGES, 0.01)
    gaps = boundary * np.linspace(0, 1, 12) ** 1.5
    steep = boundary + np.linspace(0, 2 * _EDGES + _MAPPED_AMPS * ohms / vbus, 21)
    return np.minimum(np.r_[gaps[1:], steep[1:]], 0.9)


def firmware_settings(stage: Stage) -> dict[str, float | str]:
    """What an installer would enter, from the parts' data sheets and an LCR meter."""
    return {
        "stage_topology": "boost",
        "stage_inductance": round(stage.inductance * 1e6, 3),
        "stage_resistance": round(max(_resistance(stage), 0.01), 3),
    }


def equations(part: Installed, mode: int) -> modes.Equations:
    """Each quantity is a row of weights, over the columns and the voltages of sw and of L."""
    im, *unused, snubbed, switched, vin, vbus, one, sw, across = np.eye(modes.COLUMNS + 2)
    nothing, drop = 0 * one, part.diode_drop * one
    forward = np.array([-sw, nothing, sw - vbus, nothing]) - drop
    conducting = np.array([mode & D1, 0, mode & D3, 0]) > 0
    body, _, out, _ = diodes = forward * (conducting / modes.diode_ohms(part))[:, None]
    in_core = across / (part.core_resistance or math.inf)
    drawn, in_snubber = im + in_core, (sw - snubbed) / snubber_ohms(part)
    ohms = part.input_esr + part.primary_resistance
    laws = [sw + across + ohms * drawn - vin, drawn + body - switched - in_snubber - out]
    slew, blocked = modes.mosfet_law(part, mode, sw, switched)
    henries = part.inductance * (SATURATED if mode & SATURATION else 1.0)
    idle = [-_UNUSED_DECAY * state for state in unused]
    rates = [across / henries, *idle, in_snubber / part.snubber, slew, drawn, out]
    volts_and_amps = [
        (blocked, switched),
        (sw - snubbed, in_snubber),
        (ohms * drawn, drawn),
        (across, in_core),
        *zip(forward + drop, diodes, strict=True),
    ]
    return modes.in_columns(laws, rates, volts_and_amps, [*forward, blocked, nothing])


def cards(part: Stage, k: str = "", rail: str = "in", count: float = 1) -> list[str]:
    """Discharged, and switched by the node `gate`. The bus gets `count` times its current."""
    return [
        f"Rn1{k} {rail} p{k} {max(part.primary_resistance, netlist.LEAST_OHMS)}",
        f"Ln1{k} p{k} sw{k} {part.inductance} ic=0",
        *netlist.core(part, k, f"p{k} sw{k}", f"i(Ln1{k})"),
        *netlist.switch(part, k, f"sw{k}", snubber_ohms(part)),
        f"Va{k} a{k} 0 0",
        f"Vbody{k} 0 body{k} 0",
        f"Dbody{k} body{k} sw{k} diode",
        f"D3{k} sw{k} out{k} diode",
        f"Eout{k} out{k} 0 bus 0 1",
        f"Fout{k} 0 bus Eout{k} {count}",
    ]


def starting_values(part: Stage, state: State, vin: float) -> dict[str, float]:
    """The `ic` of each part, by its name, for a state of the model's."""
    return {"ln1": netlist.unsaturated(part, state[0]), "csnub": state[4] + vin}


class Solved:
    """One stage's voltages and currents in ngspice's waveforms."""

    def __init__(self, part: Stage, waves: netlist.Waves, k: str = "", rail: str = "in") -> None:
        self._part, self._bus, self._in = part, waves["bus"], waves[rail]
        found = [waves[name] for name in self.vectors(part, k)]
        self._sw, self._s, self._p, self._drain = found[:4]
        flux, self._out, self._switched, self._body = found[4:]
        self._magnetising = netlist.magnetising(part, flux)

    @staticmethod
    def vectors(part: Stage, k: str = "") -> list[str]:
        nodes = [node + k for node in ("sw", "s", "p", "drain")]
        return nodes + [f"{each}{k}#branch" for each in ("ln1", "eout", "vfet", "vbody")]

    @property
    def last_state(self) -> State:
        snubbed = self._sw[-1] - self._s[-1] - self._in[-1]
        return float(self._magnetising[-1]), 0.0, 0.0, 0.0, float(snubbed)

    def joules_out(self, spans: np.ndarray) -> float:
        return float((self._bus * self._out) @ spans)

    def heat(self, spans: np.ndarray) -> float:
        """In joules. `spans` are the times that the points stand for."""
        part, sw = self._part, self._sw
        in_core = (self._p - sw) / (part.core_resistance or math.inf)
        watts = self._drain * self._switched + self._s**2 / snubber_ohms(part) - sw * self._body
        watts += part.primary_resistance * (self._magnetising + in_core) ** 2
        return float((watts + (self._p - sw) * in_core + (sw - self._bus) * self._out) @ spans)

    def stress(self, spans: np.ndarray) -> Stress:
        waves = self._switched, self._drain, self._body, self._sw, self._out, self._bus - self._sw
        peaks = [float(wave[spans > 0].max()) for wave in waves]
        return Stress(*peaks[:4] + [0.0] * 2 + peaks[4:] + [0.0] * 4)
