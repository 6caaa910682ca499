"""The battery's and the drive's serial links, against simulated devices.

The codecs are fuzzed with seeded frames among noise and damaged frames. The prototype then runs
under passing clouds with one frame in ten damaged each way, and through a night with each link dead
for an hour. Last, its battery is cut off, to show what a speed that goes over Modbus would cost.
"""

import numpy as np

from bench import _fuzzing
from bench._linked import CLOUDS, PAIRS, fault, linked, run
from bench._tracking import heading, row

FRAMES, WATER, FLOOR = 5000, 0.99, 0.2
DAWN = {"irradiance": [[3700, 0], [3800, 600]], "wind_speed": 0, "battery_soc": 0.38}


def _fuzzed() -> list[bool]:
    heading(f"Fuzzing, {FRAMES:,} frames of each", "missed", "false")
    found = {kind: _fuzzing.monitor_errors(kind, 1, FRAMES) for kind, _ in PAIRS}
    found["modbus"] = _fuzzing.modbus_errors(1, FRAMES)
    return [row(kind, *map(str, errors), met=not any(errors)) for kind, errors in found.items()]


def _damaged() -> list[bool]:
    heading("An hour with one frame in ten damaged", "water", "target")
    damage = [fault(signal, "corrupted", value=0.1) for signal in ("battery_link", "drive_link")]
    verdicts = []
    for seed, pair in enumerate(PAIRS):
        sound, found = (run(3600, linked(*pair), CLOUDS, x, seed=seed) for x in ([], damage))
        share = found.litres / sound.litres
        verdicts.append(row(" and ".join(pair), share, WATER, met=share >= WATER))
    return verdicts


def _dead() -> list[bool]:
    heading("A link dead for an hour of the night", "least charge", "notice", "back after")
    verdicts = []
    for signal in ("battery_link", "drive_link"):
        found = run(4500, linked(), DAWN, [fault(signal, "off", 200, 3800)])
        least, pumping = found["battery_soc"].min(), found.during("pump_running", 3800) > 0
        back = f"{0.1 * pumping.argmax():.0f} s" if pumping.any() else "never"
        met = least > FLOOR and signal in found.faults and pumping.any()
        verdicts.append(row(signal, f"{least:.3f}", found.faults[0], back, met=bool(met)))
    return verdicts


def _delay() -> None:
    heading("Half an hour of clouds, battery cut off", "litres", "pump stops", "least bus")
    clouds = CLOUDS | {"irradiance": {"random": [300, 800], "every": 40, "edge": 0.5}}
    for way in ("analog", "link"):
        plant = {"ro": {"drive": "invt", "drive_speed": way}}
        found = run(1800, plant, clouds | {"wind_speed": 0}, [fault("battery", "open")])
        stops = int((np.diff(found["pump_running"]) < 0).sum())
        least = found["bus_voltage"][found["pump_running"] > 0].min()
        row(f"speed by {way}", f"{found.litres:.1f}", str(stops), f"{least:.0f} V")


def main() -> bool:
    verdicts = [*_fuzzed(), *_damaged(), *_dead()]
    _delay()
    return all(verdicts)
