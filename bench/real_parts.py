"""What ordinary errors of real parts cost: spikes, wrong bus levels, and a drive that lags."""

from typing import Any

import numpy as np

from duoboost.link.messages import SENSORS
from duoboost_hil import Result, load_scenario, open_target, parse_scenario, run_scenario

SPIKE_SECONDS = 600
LEAST_DAY_SHARE, LEAST_CLOUD_SHARE = 0.98, 0.9
_NO_FAULT = {"signal": "fault", "always": "none"}

SPIKED: dict[str, dict[str, Any]] = {
    "a supply of 15 V": {"inputs": {"pv_supply": 15, "wind_supply": 0, "load_resistance": 400}},
    "supplies of 24 V and 40 V": {
        "inputs": {"pv_supply": 24, "wind_supply": 40, "load_resistance": 400}
    },
    "panel, turbine, pump and battery": {"inputs": {"irradiance": 800, "wind_speed": 8}},
}


def _run(table: dict[str, Any]) -> Result:
    with open_target("python") as target:
        return run_scenario(parse_scenario(table), target)


def spiked(plant: str, seconds: float) -> Result:
    """One reading in 10,000 is random, on every sensor."""
    spikes = [{"signal": sensor, "kind": "spikes", "value": 1e-4} for sensor in SENSORS]
    band = {"signal": "bus_voltage", "within": [196, 204], "after": 1.5}
    return _run({**SPIKED[plant], "duration": seconds, "fault": spikes, "check": [band, _NO_FAULT]})


def day(gain: float = 1.0, battery: float = 0.0, **changes: Any) -> Result:
    """The village's weather day, with every sensor off by `gain` and the battery's by `battery`."""
    table = dict(load_scenario("weather_day").table) | changes
    own = table["plant"]["battery"] | {"sensor_error": battery}
    errors = [{"signal": sensor, "kind": "gain", "value": gain} for sensor in SENSORS]
    floor = {"signal": "battery_soc", "at_least": 0.195}
    return _run(table | {"plant": {"battery": own}, "fault": errors, "check": [floor, _NO_FAULT]})


def clouds(lag: float | None, rate: str, seconds: float = 600) -> Result:
    """The shipped passing clouds. With no `lag`, the drive has no filter and no ramps either."""
    table = dict(load_scenario("ro_passing_clouds").table)
    instant = dict.fromkeys(("lag", "filter", "acceleration", "deceleration"), 0)
    drive = {f"drive_{key}": x for key, x in (instant if lag is None else {"lag": lag}).items()}
    checks = [{"signal": "pump_running", "count": [1, 6], "per": 3600}, _NO_FAULT]
    plant = table["plant"] | {"ro": drive}
    return _run(table | {"rate": rate, "duration": seconds, "plant": plant, "check": checks})


def _show(case: str, result: Result, share: float = np.nan, least: float = 0.0) -> bool:
    met = result.passed and not share < least
    figures = result.figures
    water = "" if np.isnan(share) else f", {share:.1%} of the water"
    print(
        f"  {case}: {figures['bus_low']:.1f} to {figures['bus_high']:.1f} V{water}"
        + ("" if met else f"  SHORT {' '.join(result.failures)}"),
        flush=True,
    )
    return met


def main() -> bool:
    print(f"Simulation. One reading in 10,000 is random on every sensor, for {SPIKE_SECONDS} s")
    met = [_show(plant, spiked(plant, SPIKE_SECONDS)) for plant in SPIKED]

    print(f"A weather day, against one with no such error (target {LEAST_DAY_SHARE:.0%})")
    sound = day().figures["water"]
    for gain, battery in ((1.025, 0), (0.975, 0), (1, 0.02), (1, -0.02)):
        result = day(gain, battery)
        case = f"sensors {gain - 1:+.1%}, battery's converter {battery:+.1%}"
        met.append(_show(case, result, result.figures["water"] / sound, LEAST_DAY_SHARE))

    print(
        f"Passing clouds with no battery, against an instant drive (target {LEAST_CLOUD_SHARE:.0%})"
    )
    for rate in ("fast", "slow"):
        instant = clouds(None, rate).figures["water"]
        for lag in (0.002, 0.1, 0.3):
            result = clouds(lag, rate)
            share = result.figures["water"] / instant
            met.append(_show(f"{rate} rate, lag {lag} s", result, share, LEAST_CLOUD_SHARE))
    return all(met)
