"""The firmware on the emulated RP2040, in its cycles: fast loop, trips, slow loop and heap.

The chip runs at 125 MHz with its flash cache, so a period at 18 kHz is 6944 cycles. Both inputs
track under an overload. The interrupt may take 25% of a period, or 50% with a capture armed, and a
trip two periods; 90 kB of heap must be free. Each translation of the control law comes from the one
source, and is checked against it. The float one keeps its scaling, which slows it somewhat.
"""

import struct
import tomllib
from array import array
from pathlib import Path

import numpy as np
from mpremote.transport_serial import SerialTransport

from bench import _chip_timing
from duoboost.control.fast import regulator as r
from duoboost.control.readings import TICK_MS
from duoboost.link import capture, telemetry
from duoboost_hil.client.health import read_health
from duoboost_hil.client.remote import Remote
from duoboost_hil.client.setting_values import whole_set
from duoboost_hil.emulator import (
    CLOCK_HZ,
    EmulatedConverter,
    EmulatedPico,
    commission,
    connect,
    flash,
)
from duoboost_hil.emulator.pico import InterruptRecord
from duoboost_hil.running.simulation import firmware_settings, simulate
from duoboost_hil.scenario import Scenario, parse_scenario
from duoboost_hil.targets.in_process import PythonTarget

PERIOD = CLOCK_HZ // 18_000
MOST_SHARE = 0.25
MOST_SHARE_CAPTURING = 0.5
LEAST_HEAP = 90_000
MOST_TRIP_PERIODS = 2
PHASES = 8

# A panel and a turbine under more load than they have: the fast loop's longest path.
TRACKING = """
rate = "fast"
duration = 2.5
inputs = { irradiance = 400, wind_speed = 7, load_resistance = 200, bus_voltage = 200 }
"""
# Low supplies give long pulses, which take longest to end.
LONG_PULSES = """
rate = "fast"
duration = 1
inputs = { pv_supply = 15, wind_supply = 15, load_resistance = 180, bus_voltage = 200 }
settings = { soft_start = 2000 }
"""
# Both trackers, a search for shade, and the RO plant's start.
WHOLE_PLANT = """
rate = "slow"
duration = 40
inputs = { irradiance = 500, shade = [1, 1, [[20, 1], [20, 0.3]]], wind_speed = 6 }
"""


def _scenario(text: str) -> Scenario:
    return parse_scenario(tomllib.loads(text), "bench", Path())


def _show_interrupt(name: str, seen: InterruptRecord, seconds: float, late: int) -> int:
    """Print one row, and return how many ticks were missed or late."""
    # The span's two ends can each cut a tick.
    missed = max(int(seconds * CLOCK_HZ / PERIOD) - 1 - seen.count, 0)
    mean = seen.cycles / seen.count
    print(
        f"  {name:<34}{mean:6.0f} {mean / PERIOD:6.1%} {seen.longest:8.0f}"
        f" {seen.longest / PERIOD:6.1%} {seen.widest_gap - PERIOD:7.0f} {late:4}"
        f" {missed:4} of {seen.count}"
    )
    return missed + late


def _live(pico: EmulatedPico) -> tuple[bool, float]:
    scenario = _scenario(TRACKING)
    commission(pico, scenario)
    board = EmulatedConverter(pico, scenario)
    board.run_until(scenario.duration)
    if not (board.trace("pv_duty")[-20:].any() and board.trace("wind_duty")[-20:].any()):
        raise AssertionError("an input is idle, so this is not the fast loop's longest path")

    def commands() -> None:
        board.link.request(telemetry.SUBSCRIBE, struct.pack("<H", 1))
        for kp in (9.0, 9.1):
            board.remote.set({"kp": kp})
            board.remote.status()
            healths.append(read_health(board.link))  # which collects the garbage

    def capturing() -> None:
        # Of the triggers that wait, this one costs most.
        arm = struct.pack(capture.ARM_FORMAT, capture.MAX_ROWS, 1, 0, capture.ON_SETTINGS, 0, 0)
        board.link.request(capture.ARM, arm)
        healths.append(read_health(board.link))

    print("The whole interrupt, both inputs tracking; sampling is by DMA (cycles, share of core)")
    print(f"  {'':34}{'mean':>13} {'longest':>15} {'latest':>7} late missed")
    healths, missed, in_time, share = [], 0, True, 0.0
    for name, load in (
        ("undisturbed", lambda: None),
        ("collections, telemetry, commands", commands),
        ("with a capture armed", capturing),
    ):
        pico.pause()
        began, late, _ = pico.time, board.late_duties(), board.fast_loop()
        pico.pause(False)
        load()
        pico.pause()
        pico.run(0.3)
        seen = board.fast_loop()
        missed += _show_interrupt(name, seen, pico.time - began, board.late_duties() - late)
        most = MOST_SHARE_CAPTURING if load is capturing else MOST_SHARE
        in_time = in_time and seen.longest <= most * PERIOD
        if load is not capturing:
            share = seen.cycles / seen.count / PERIOD
    pico.pause(False)
    healths.append(read_health(board.link))
    latest = max(health.longest_interrupt or 0 for health in healths)
    late = sum(health.late_duties or 0 for health in healths)
    hit_rate = (healths[0].cache_hits or 0) / (healths[0].cache_accesses or 1)
    print(f"By the firmware's own count: {late} late; the latest end at {latest:.0%} of a period")
    print(f"Flash cache hits since the reset: {hit_rate:.1%}")
    log = [fault.name for fault in board.remote.fault_log()]
    board.link.close()
    free, beside_capture = healths[0].free_heap, healths[-1].free_heap
    print(
        f"Free heap: {free / 1000:.1f} kB; {beside_capture / 1000:.0f} kB with the largest capture"
    )
    print(f"Faults logged: {', '.join(log) or 'none'}")
    met = in_time and not (missed or late) and free >= LEAST_HEAP and not log
    return met, share


def _trips(pico: EmulatedPico) -> bool:
    scenario = _scenario(LONG_PULSES)
    commission(pico, scenario)
    board = EmulatedConverter(pico, scenario)
    print(f"From a full-scale reading to gates low, in PWM periods (worst of {PHASES} phases)")
    worst = 0.0
    for sensor, gates in (
        ("pv_current", ["pv"]),
        ("wind_current", ["wind"]),
        ("bus_voltage", ["pv", "wind"]),
        ("output_current", ["pv", "wind"]),
    ):
        delays = []
        for phase in range(PHASES):
            board.run_until_switching()
            delays.append(board.gate_off_delay(sensor, gates, phase / PHASES, hold=4))
            if len(gates) == 2:
                board.recover()
        print(f"  {sensor:<16}{max(delays):.2f}", flush=True)
        worst = max(worst, *delays)
    board.link.close()
    return worst <= MOST_TRIP_PERIODS


def _at_repl(pico: EmulatedPico) -> SerialTransport:
    with connect(pico) as link:
        Remote(link).maintenance()
    repl = SerialTransport(pico.port)
    pico.run(0.5)
    repl.enter_raw_repl()
    return repl


def _pieces(repl: SerialTransport, share: float) -> bool:
    target = PythonTarget()
    for _ in simulate(_scenario(TRACKING), target):
        pass
    shared = array("i", target.lockstep.controller.shared)
    assert shared[r.VIN_REF_Q4] and shared[r.VIN_REF_Q4 + 1]
    print("The control law alone, call included (cycles, share of a period, bytes allocated)")
    for name, (cycles, allocated) in _chip_timing.control_law(repl, shared).items():
        print(f"  {name:<22}{cycles:8.0f} {cycles / PERIOD:7.0%} {allocated:6.0f}")

    scenario = _scenario(WHOLE_PLANT)
    sent = np.concatenate([block.sent for block in simulate(scenario, target)])
    repl.enter_raw_repl()
    cycles = _chip_timing.slow_loop(repl, whole_set(firmware_settings(scenario)), sent)
    repl.close()
    millis = cycles / CLOCK_HZ * 1000 / (1 - share)
    print(
        f"Slow tick, in what the fast loop leaves: median {np.median(millis):.1f} ms, "
        f"longest {millis.max():.1f} ms (with a collection), of {TICK_MS} ms"
    )
    return bool(millis.max() < TICK_MS)


def main() -> bool:
    with EmulatedPico() as pico:
        flash(pico)
        live, share = _live(pico)
        trips = _trips(pico)
        pico.power_cycle()
        pico.wire({"multiplexer": [], "sensors": {}})
        pico.pause(False)
        return _pieces(_at_repl(pico), share) and live and trips
