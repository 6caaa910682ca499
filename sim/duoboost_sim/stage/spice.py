"""The same stage as a switching circuit in ngspice: the reference that the model is held to."""

import math
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from duoboost_sim.files.errors import UserError
from duoboost_sim.stage.circuit import SNUBBER_OHMS
from duoboost_sim.stage.physics import Stage

__all__ = ["Regulator", "closed_loop", "open_loop", "stiff_bus"]

Points = Sequence[tuple[float, float]]

_DIODE_SLOPE = 1.5 * 0.025865  # V for each factor of e in current, at 27 °C
_EDGE = 10e-9
# ngspice's default of 1e-3 is 15% off at low ESR. Any one value fails at an occasional edge.
_TOLERANCES = (1e-4, 1.5e-4, 7e-5, 2e-4, 3e-4)


@dataclass(frozen=True)
class Regulator:
    """A sampled PI on per-unit error, whose answer takes effect one sample later."""

    kp: float
    ki: float
    rate: float
    feedforward: Points = ((0.0, 0.0), (100.0, 0.0))  # (input volts, duty)
    integral: float = 0.0  # at the start
    setpoint: float = 200.0
    max_duty: float = 0.75
    ease_in: float = 1e-9  # s for kp to rise from 0, so that the start does not saturate the duty


def models(stage: Stage, off_ohms: float = 1e6) -> str:
    return f""".model mosfet sw vt=0.5 vh=0.01 ron={stage.switch_resistance} roff={off_ohms}
.model diode d is={math.exp(-stage.diode_drop / _DIODE_SLOPE)} n=1.5 rs={stage.diode_resistance}
"""


def _circuit(stage: Stage, vin: float, vbus: float) -> str:
    """Node `in` to the bus `out`-`c`, switched by `gate`. C1 and C2 start near their final sum."""
    lift = max(vbus / (1 + stage.turns_ratio) - vin, 0.0)
    return f"""* coupled-inductor step-up stage
S1 in a gate 0 mosfet
Csnub in s {stage.snubber} ic={vin}
Rsnub s a {SNUBBER_OHMS}
Rn1 a p {max(stage.primary_resistance, 1e-6)}
Ln1 p 0 {stage.inductance}
Rn2 a q {max(stage.secondary_resistance, 1e-6)}
Ln2 b q {stage.inductance * stage.turns_ratio**2}
K1 Ln1 Ln2 {stage.coupling}
C1 0 c1 {stage.capacitance} ic={lift}
Rc1 c1 c {stage.esr}
D1 c a diode
C2 d c2 {stage.capacitance} ic={lift * stage.turns_ratio}
Rc2 c2 b {stage.esr}
D2 a d diode
D3 d out diode
Ebus bus 0 out c 1
{models(stage)}"""


def _pulses(stage: Stage, duty: float) -> str:
    period = 1 / stage.frequency
    timing = f"{0.01 * period} {_EDGE} {_EDGE} {duty * period - _EDGE} {period}"
    return f"Vgate gate 0 pulse(0 1 {timing})\n"


def _attempt(netlist: str, patience: float) -> dict[str, np.ndarray]:
    """The saved vectors by name, as far as ngspice got."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "stage.cir").write_text(netlist)
        command = ["ngspice", "-n", "-b", "-r", "stage.raw", "stage.cir"]
        try:
            subprocess.run(command, cwd=folder, capture_output=True, check=True, timeout=patience)
        except subprocess.SubprocessError:
            return {}
        head, _, body = Path(folder, "stage.raw").read_bytes().partition(b"Binary:\n")
    names = [line.split()[1] for line in head.decode().split("Variables:\n")[1].splitlines()]
    return dict(zip(names, np.frombuffer(body, np.float64).reshape(-1, len(names)).T, strict=True))


def _run(netlist: str, stage: Stage, duration: float, vectors: Sequence[str]) -> np.ndarray:
    """Rows of time, then each vector."""
    if not shutil.which("ngspice"):
        raise UserError("ngspice is not installed. Install the package 'ngspice'.")
    step = 0.02 / stage.frequency
    netlist += f".save {' '.join(vectors)}\n.tran {step} {duration} 0 {step} uic\n"
    for tolerance in _TOLERANCES:
        options = f".options method=gear reltol={tolerance} abstol=1e-6 vntol=1e-4 rshunt=1meg"
        found = _attempt(f"{netlist}{options}\n.end\n", 20 + 0.05 * duration * stage.frequency)
        if found and found["time"][-1] > 0.999 * duration:
            return np.array([found[name] for name in ("time", *vectors)])
    raise RuntimeError("ngspice could not solve the circuit at any tolerance")


def _period_means(stage: Stage, rows: np.ndarray) -> np.ndarray:
    time = rows[0]
    edges = np.arange(round(time[-1] * stage.frequency) + 1) / stage.frequency
    areas = np.cumsum(0.5 * (rows[1:, 1:] + rows[1:, :-1]) * np.diff(time), axis=1)
    return (
        np.array([np.diff(np.interp(edges, time[1:], a, left=0)) for a in areas]) * stage.frequency
    )


def stiff_bus(
    stage: Stage, vin: float, vbus: float, duty: float, duration: float = 0.012
) -> tuple[float, float]:
    """The mean currents in and out over the last tenth of `duration`."""
    sources = f"Vin in 0 {vin}\nVbus out c {vbus}\n"
    netlist = _circuit(stage, vin, vbus) + sources + _pulses(stage, duty)
    means = _period_means(stage, _run(netlist, stage, duration, ["i(vin)", "i(vbus)"]))
    amps_in, amps_out = means[:, -means.shape[1] // 10 :].mean(axis=1)
    return float(-amps_in), float(amps_out)


def open_loop(
    stage: Stage, vin: float, duty: float, capacitance: float, load: float, duration: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each period's mean input current and bus voltage, from an empty bus at a fixed duty."""
    rest = f"Vin in 0 {vin}\nC3 out c {capacitance} ic=0\nRload out c {load}\n"
    netlist = _circuit(stage, vin, 0.0) + rest + _pulses(stage, duty)
    amps, volts = _period_means(stage, _run(netlist, stage, duration, ["i(vin)", "v(bus)"]))
    return -amps, volts


def _controller(stage: Stage, regulator: Regulator) -> str:
    """Two track-and-hold steps make the delay; a timed one-shot makes each pulse's width exact."""
    period, sample = 1 / stage.frequency, 1 / regulator.rate
    table = ", ".join(f"{volts}, {duty}" for volts, duty in regulator.feedforward)
    top, slot = regulator.max_duty, 0.01 * period
    return f"""
Berror error 0 v=1-v(bus)/{regulator.setpoint}
Bdemand demand 0 v={regulator.kp}*min(time/{regulator.ease_in}, 1)*v(error)
+ +v(integral)+pwl(v(in), {table})
Bintegrate 0 integral i={regulator.ki}*v(error)*(v(demand)>0)*(v(demand)<{top})
Cintegral integral 0 1 ic={regulator.integral}
Blimited limited 0 v=min(max(v(demand), 0), {top})
Vapply apply 0 pulse(0 1 {0.9 * period} {slot} {slot} {slot} {sample})
Vsample sample 0 pulse(0 1 {0.95 * period} {slot} {slot} {slot} {sample})
Bsample 0 held i={4e-6 / slot}*v(sample)*(v(limited)-v(held))
Cheld held 0 1u
Bapply 0 duty i={4e-6 / slot}*v(apply)*(v(held)-v(duty))
Cduty duty 0 1u
Vclock clock 0 pulse(0 1 {0.99 * period} {slot} {slot} {slot} {period})
Apwm clock duty 0 gate pwm
.model pwm oneshot(cntl_array=[0 1] pw_array=[1e-12 {period}] clk_trig=0.5 pos_edge_trig=true
+ out_low=0 out_high=1 rise_time={_EDGE} fall_time={_EDGE} rise_delay=1n fall_delay=1n retrig=true)
"""


def closed_loop(
    stage: Stage,
    regulator: Regulator,
    supply: Points,
    capacitance: float,
    load: float,
    duration: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Each period's mean bus voltage and duty, from a bus at the set point.

    `supply` is (time, volts), joined by straight lines.
    """
    points = " ".join(f"{time} {volts}" for time, volts in supply)
    rest = f"Vin in 0 pwl({points})\nC3 out c {capacitance} ic={regulator.setpoint}\n"
    netlist = _circuit(stage, supply[0][1], regulator.setpoint) + rest + f"Rload out c {load}\n"
    rows = _run(netlist + _controller(stage, regulator), stage, duration, ["v(bus)", "v(duty)"])
    volts, duty = _period_means(stage, rows)
    return volts, duty
