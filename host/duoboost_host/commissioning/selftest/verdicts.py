"""From a board's measurements to a verdict on each check."""

from collections.abc import Iterator
from dataclasses import dataclass

from duoboost_host.commissioning.selftest import chip_checks as chip
from duoboost_host.commissioning.selftest import gate_checks as gates
from duoboost_host.commissioning.selftest import link_checks as links
from duoboost_host.commissioning.selftest import sensor_checks as sensors
from duoboost_host.commissioning.selftest.evidence import Evidence, Result, Unjudged
from duoboost_host.commissioning.selftest.measuring import Measured

# Each is known by its function's name, on the screen and in the file.
CHECKS = (
    *(sensors.no_voltage, sensors.multiplexer, sensors.dividers, sensors.offsets, sensors.noise),
    *(sensors.adc_speed, sensors.scan, chip.interrupt, chip.cache),
    *(gates.pull_downs, gates.pv_gate, gates.wind_gate, gates.gate_phase, gates.dead_mans_handle),
    *(gates.heartbeat_guard, gates.bus_guard, chip.flash, chip.watchdog, chip.running),
)


@dataclass(frozen=True)
class Verdict:
    check: str
    result: Result
    seen: str
    advice: str = ""


def judge(measured: Measured, guards_wanted: bool = False) -> Iterator[Verdict]:
    run = Evidence(measured, guards_wanted)
    fitted = (x for x in (links.battery_link, links.drive_link) if x.__name__ in run.answers)
    for check in (*CHECKS, *fitted):
        try:
            if not measured.about and check is not sensors.no_voltage:
                raise Unjudged("the board was left running")
            seen, advice = check(run)
            yield Verdict(check.__name__, "fail" if advice else "pass", seen, advice)
        except Unjudged as unjudged:
            yield Verdict(check.__name__, *unjudged.verdict)
