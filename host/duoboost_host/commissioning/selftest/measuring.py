"""Stopping a board, having its chip measure itself, and starting it again."""

import json
import re
import struct
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from duoboost.control.converter import CHANNELS
from duoboost.control.fast import fixed_point
from duoboost.control.fast import regulator as r
from duoboost.hardware import LOADING_GC_THRESHOLD
from duoboost.link import messages
from duoboost_hil.client.health import read_guards, read_health
from duoboost_hil.client.link import Refused, open_port
from duoboost_hil.client.remote import Remote
from duoboost_hil.client.setting_values import Value, to_firmware
from duoboost_host.flashing.procedure import lasting_name, reconnect
from duoboost_host.flashing.repl import Repl, open_repl
from duoboost_io.errors import UserError

_CHIP_VERSION = 1  # of hardware/selftest.py, which only MicroPython can import
_ON_ANY_CHIP = ("refuse_if_live", "plain", "select_lines", "pull_downs", "guards", "flash")
_ON_A_PICO = ("pulled_up", "scan", "timing", "pulses")
_SOURCE_MILLIVOLTS = 10_000  # a little under what the firmware starts switching at
_HEALTH_S = 2
_FLASH_FIRST = "Flash it first: `duoboost flash --board ...`."


@dataclass
class Measured:
    """Each of `answers` has one key: `found`, `live` (sensors with voltage) or `error`."""

    firmware: str
    settings: dict[str, Value]
    inputs: list[str]
    faults: list[str]
    about: dict[str, Any] = field(default_factory=dict)  # empty if the board was left running
    answers: dict[str, dict[str, Any]] = field(default_factory=dict)


def measure(
    port: str, inputs: Sequence[str], patience: float, show: Callable[[str, float], None]
) -> Measured:
    name = lasting_name(port)
    with open_port(port, patience) as link:
        remote = Remote(link)
        _check_fit(remote)
        faults = [fault.name for fault in remote.fault_log()]
        measured = Measured(remote.info().version, remote.get(), list(inputs), faults)
        if sources := _sources(remote, measured):  # live inputs: leave the board running
            measured.answers["refuse_if_live"] = {"live": sources}
            return measured

    show("Stopping the board", 0)
    with open_repl(port, patience) as repl:
        try:
            _measure_at_repl(repl, measured, show)
        except UserError:
            repl.leave("reset")
            raise
        show("Starving the watchdog", 0.8)
        heard = repl.overhear("test.starve_watchdog()", max(2, patience / 10))
    counted = [int(each) for each in re.findall(rb"unfed (\d+);", heard)]
    measured.answers["watchdog"] = {"found": max(counted, default=0)}

    show("Starting the firmware", 0.9)
    try:
        measured.answers["running"] = {"found": _running(name, measured, patience)}
    except UserError:
        measured.answers["running"] = {"error": f"no answer within {patience:g} s of the reset"}
    return measured


def _check_fit(remote: Remote) -> None:
    name = remote.link.name
    if remote.status().simulating:
        raise UserError(f"{name} is still taking simulated readings. Reset it.")
    try:
        read_health(remote.link)
    except Refused:
        raise UserError(f"{name} has no chip to test. Use a real board.") from None
    if read_guards(remote.link) is None:
        raise UserError(f"the firmware on {name} has no self-test. {_FLASH_FIRST}")


def _sources(remote: Remote, measured: Measured) -> list[str]:
    """The inputs' sensors that showed a source in the last slow tick."""
    sums = struct.unpack_from(f"<{r.SUMS_END - r.SUMS}i", remote.link.request(messages.WATCH), 3)
    values = to_firmware(measured.settings)
    return [
        f"{name}_voltage"
        for c, name in enumerate(CHANNELS)
        if name in measured.inputs
        and sums[r.SUM_VOLTAGE + c - r.SUMS]
        > sums[r.COUNT - r.SUMS]
        * fixed_point.reading(values, f"{name}_voltage", _SOURCE_MILLIVOLTS)
    ]


def _measure_at_repl(repl: Repl, measured: Measured, show: Callable[[str, float], None]) -> None:
    pico = " with RP2" in repl.interpreter().machine
    layer = "duoboost.hardware.rp2040" if pico else "duoboost.hardware"
    # Importing the package sets this, but not if a boot.py has already imported and started it.
    repl.run(f"import gc; gc.threshold({LOADING_GC_THRESHOLD})")
    repl.run("from duoboost.hardware import selftest")
    if repl.run("print(selftest.VERSION)").strip() != str(_CHIP_VERSION):
        raise UserError(f"the board's self-test is another duoboost's. {_FLASH_FIRST}")
    repl.run(f"from {layer}.selftest import SelfTest")
    repl.run(f"test = SelfTest({to_firmware(measured.settings)!r}, {measured.inputs!r})")
    repl.run("gc.threshold(-1)")

    def answer(name: str) -> dict[str, Any]:
        return json.loads(repl.run(f"test.answer({name!r})"))

    measured.about = answer("about")["found"]
    links = (f"{name}_link" for name in measured.about["board"].get("links", ()))
    names = (*_ON_ANY_CHIP, *_ON_A_PICO * pico, *links)
    for done, name in enumerate(names):
        show("Measuring", 0.8 * done / len(names))
        measured.answers[name] = answer(name)


def _running(name: str, measured: Measured, patience: float) -> dict[str, Any]:
    remote = reconnect(name, patience)
    with remote.link as link:
        deadline = time.monotonic() + patience
        while remote.status().state == "zeroing" and time.monotonic() < deadline:
            time.sleep(0.1)
        read_health(link)  # starts the count afresh
        while True:
            time.sleep(_HEALTH_S)
            health, fault = read_health(link), remote.status().fault
            if health.loop_rate or fault or time.monotonic() > deadline:
                break
        keeps_up = health.keeps_up(float(measured.settings["loop_rate"]))
        return asdict(health) | {"keeps_up": keeps_up, "fault": fault, "guards": read_guards(link)}
