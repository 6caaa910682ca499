"""Energy taken from turbulent wind, against a controller that knows the turbine.

Each run begins with a cold start, so that it includes the cost of learning. The firmware is always
told of the default turbine. In the hours of made wind, the real one differs as each row says.

Each such hour has Kaimal turbulence of 15%. The ideal controller has the true rotor speed and the
best curve, chosen in hindsight. Measured wind is DTU's at Lyngby on the windiest days of April
2024, with 20% turbulence added. It is given as a share of the power at the best speed for every
instant, which no rotor can follow, so the target is to come within two points of the ideal.
"""

import dataclasses
from pathlib import Path

import numba
import numpy as np

from bench._tracking import METHODS, Trace, heading, row, run_into_battery
from duoboost_hil.scenario import parse_scenario
from duoboost_sim import turbine
from duoboost_sim.compiled import as_record
from duoboost_sim.panel import HIGHEST_VOLTS, LOWEST_VOLTS
from duoboost_sim.turbulence import kaimal
from tools.outside_data import DATA

MEANS, INTENSITY, SECONDS, STEP = (5, 7, 9), 0.15, 3600, 0.1
VARIED = (
    *("radius", "tip_speed_ratio", "power_coefficient", "emf_constant", "inertia", "resistance"),
)
TARGET = 0.95

DTU = {
    "file": str(DATA / "weather" / "dtu_1min_2024_04.csv"),
    "latitude": 55.79,
    "longitude": 12.52,
}
MEASURED_DAYS = ("2024-04-04", "2024-04-10", "2024-04-12", "2024-04-14")  # the month's windiest
DAY, MEASURED_INTENSITY, MOST_POINTS = 86400, 0.2, 0.02


@numba.njit
def _follow_curve(
    m: turbine.TurbineModel, winds: np.ndarray, speeds: np.ndarray, currents: np.ndarray
) -> float:
    watts = 0.0
    for wind in winds:
        volts = m.open_volts - m.ohms * np.interp(m.speed, speeds, currents)
        volts = min(max(volts, LOWEST_VOLTS), HIGHEST_VOLTS)
        amps = turbine.current(m, volts)
        turbine.advance(m, wind, amps, STEP)
        watts += volts * amps
    return watts / len(winds)


def ideal_watts(part: turbine.Turbine, winds: np.ndarray) -> float:
    """Optimal torque control from the true rotor speed, with the best curve chosen in hindsight."""
    speeds = np.linspace(1, 400, 400)
    m = as_record(turbine.model(part, 0.0))
    best_winds = speeds * part.radius / part.tip_speed_ratio
    curve = np.array([turbine.shaft_torque(m, *at) for at in zip(best_winds, speeds, strict=True)])
    return max(
        _follow_curve(as_record(turbine.model(part, winds[0])), winds, speeds, curve * scale)
        for scale in np.arange(0.6, 1.25, 0.05) / part.emf_constant
    )


def _taken(trace: Trace) -> float:
    return float(np.mean(trace["wind_power"] - trace["dump_power"]))


def measured_shares(day: str) -> tuple[float, float]:
    """The firmware's and the ideal controller's shares of the available energy."""
    weather = DTU | {"start": day, "span": DAY, "turbulence": MEASURED_INTENSITY}
    wind = parse_scenario({"rate": "slow", "weather": weather}).inputs["wind_speed"]
    points = np.column_stack([wind.times, wind.values]).tolist()
    trace = run_into_battery(DAY, {"wind_speed": points, "pv_supply": 0}, {})
    ideal = ideal_watts(turbine.Turbine(), np.interp(trace["time"], wind.times, wind.values))
    available = trace["wind_available"].mean()
    return _taken(trace) / available, ideal / available


def _measured_wind() -> bool:
    if not Path(DTU["file"]).exists():
        print(f"Not measured: there is no {DTU['file']}. Set DUOBOOST_DATA.")
        return False
    heading("DTU's measured wind, of the available energy", "firmware", "ideal")
    found = {day: measured_shares(day) for day in MEASURED_DAYS}
    return all([row(day, a, b, met=a >= b - MOST_POINTS) for day, (a, b) in found.items()])


def shares(changes: dict[str, float], mean: float, seed: int) -> list[float]:
    """Each method's share of the ideal energy, then the first's share of the available energy."""
    times, winds = kaimal(mean, INTENSITY, SECONDS, seed, STEP)
    ideal = ideal_watts(dataclasses.replace(turbine.Turbine(), **changes), winds)
    inputs = {"wind_speed": np.column_stack([times, winds]).tolist(), "pv_supply": 0}
    told = turbine.firmware_settings(turbine.Turbine())
    traces = [
        run_into_battery(SECONDS, inputs, told | {"tracking": method}, {"turbine": changes}, seed)
        for method in METHODS
    ]
    taken = [_taken(trace) for trace in traces]
    return [*(watts / ideal for watts in taken), taken[0] / traces[0]["wind_available"].mean()]


def main() -> bool:
    cases: dict[str, dict[str, float]] = {"as configured": {}}
    for name in VARIED:
        for error in (-0.2, 0.2):
            cases[f"{name} {error:+.0%}"] = {name: getattr(turbine.Turbine(), name) * (1 + error)}
    print(f"Share of the ideal controller's energy; the target is {TARGET:.0%}.")
    verdicts = []
    for mean in MEANS:
        heading(f"Mean wind {mean} m/s", *METHODS, "of available")
        for seed, (label, changes) in enumerate(cases.items(), start=100 * mean):
            found = shares(changes, mean, seed)
            verdicts.append(row(label, *found, met=found[0] >= TARGET))
    return _measured_wind() and all(verdicts)
