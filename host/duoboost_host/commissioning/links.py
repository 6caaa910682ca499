"""Commissioning the serial links, with the pump stopped."""

from collections.abc import Callable

from duoboost_hil.client.instruments import read_links
from duoboost_hil.client.link import Link
from duoboost_hil.client.workbench import Wiring
from duoboost_host.commissioning.bench import Bench
from duoboost_host.commissioning.diagnosis import Wrong

_LISTENING_S = 15
# The controller may be silent for a second while it writes its flash.
_TIMEOUTS_S = (2, 10)


def _read(bench: Bench, *names: str) -> list[float]:
    with bench.reading():
        for _ in range(_LISTENING_S):
            bench.converter.read(1)
            found = [read_links(bench.converter.link).get(name) for name in names]
            if None not in found:
                return [value or 0 for value in found]
    raise Wrong("It does not answer. `duoboost board selftest` looks for the cause.")


def _monitor(bench: Bench) -> None:
    bench.dialogue.arrange(
        Wiring(load_resistance=bench.progress.load_resistance),
        "Switch the supply off. Connect the battery's monitor through its isolator.",
    )
    volts, charge = _read(bench, "bms_voltage", "bms_charge")
    bench.dialogue.say(f"It reads {volts:.2f} V and {charge:.0%}.")


def _drive(bench: Bench) -> None:
    bench.dialogue.arrange(
        Wiring(load_resistance=bench.progress.load_resistance),
        "Switch the supply off. With the drive's DC terminals off the bus, power it from its mains "
        "input, and connect its RS-485 through the isolator.",
        again=True,
    )
    timeout, stops = _read(bench, "drive_timeout", "drive_stops")
    least, most = _TIMEOUTS_S
    if not least <= timeout <= most:
        state = f"is {timeout:g} s" if timeout else "is off, so a lost link would not stop it"
        raise Wrong(
            f"The drive's communication time-out {state}. Set it from {least} to {most} s: P14.04 "
            "on an INVT, or 09.03 on a Delta."
        )
    if not stops:
        raise Wrong(
            "The drive runs on after its time-out. Set it to stop: P14.05 = 0 on an INVT, or "
            "09.02 = 2 on a Delta."
        )
    bench.dialogue.say(f"It stops after {timeout:g} s of silence. Take its mains input off again.")


_STEPS = (
    ("bms_voltage", "battery_link", "The battery's monitor", _monitor),
    ("drive_timeout", "drive_link", "The drive's link and its time-out", _drive),
)


def fitted(link: Link) -> list[tuple[str, str, Callable[[Bench], None]]]:
    """The name, title and work of a step for each one that the board has."""
    readings = read_links(link)
    return [step[1:] for step in _STEPS if step[0] in readings]
