"""A board: which signal is on which pin, and the rules that such a choice must keep."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any, NamedTuple

from duoboost.hardware import description
from duoboost_hil.boards.chips import CHIPS, Chip
from duoboost_hil.client.setting_values import to_firmware

__all__ = ["Board"]

_FLOW_METER = "instruments.flow_meter"
_PWM = ("gates.pv", "gates.wind", "outputs.speed", "outputs.dump", _FLOW_METER)
_GUARDS = ("outputs.heartbeat", "outputs.guard_test", "inputs.gate_fault")


class Use(NamedTuple):
    name: str  # as in the file: "gates.pv"
    pin: int
    channel: int | None = None


@dataclass(frozen=True)
class Board:
    name: str
    title: str
    chip: str
    gates: Mapping[str, int]
    multiplexer: tuple[int, ...]  # select pins, least significant first
    sensors: Mapping[str, Use]
    outputs: Mapping[str, int]
    inputs: Mapping[str, int]
    reserved: tuple[int, ...]
    settings: Mapping[str, float | str]  # the board's own defaults, in natural units
    machine: str = ""  # MicroPython's name for the board; "" for any with this chip
    instruments: Mapping[str, int] = field(default_factory=dict)  # sda, scl and flow_meter
    driver_frequency: int = 0  # the gate drivers' rating in Hz; 0 if it is not known
    guards: Mapping[str, float] = field(default_factory=dict)  # volts; empty for the prototype's
    links: Mapping[str, Any] = field(default_factory=dict)  # as the firmware takes them

    def uses(self) -> list[Use]:
        tables = {"gates": self.gates, "outputs": self.outputs, "inputs": self.inputs}
        tables["instruments"] = self.instruments
        for name, link in self.links.items():
            tables[f"links.{name}"] = {pin: link[pin] for pin in ("tx", "rx")}
        return [
            *self.sensors.values(),
            *(Use(f"multiplexer[{bit}]", pin) for bit, pin in enumerate(self.multiplexer)),
            *(Use(f"{t}.{key}", pin) for t, pins in tables.items() for key, pin in pins.items()),
        ]

    def description(self) -> dict[str, Any]:
        """What the firmware reads from /board.json."""
        feed = {"feed_sensor": 1} if self.settings.get("feed_sensor") == "yes" else {}
        return {
            "version": description.VERSION,
            "name": self.name,
            "chip": self.chip,
            **({"machine": self.machine} if self.machine else {}),
            "gates": dict(self.gates),
            "multiplexer": list(self.multiplexer),
            "sensors": {
                name: {"pin": use.pin} | ({} if use.channel is None else {"channel": use.channel})
                for name, use in self.sensors.items()
            },
            "outputs": dict(self.outputs),
            "inputs": dict(self.inputs),
            **({"instruments": dict(self.instruments) | feed} if self.instruments else {}),
            **({"links": dict(self.links)} if self.links else {}),
            **({"driver_frequency": self.driver_frequency} if self.driver_frequency else {}),
            **(
                {"guards": {k: round(1000 * v) for k, v in self.guards.items()}}
                if self.guards
                else {}
            ),
            "settings": to_firmware(self.settings),
        }


def pin_problems(board: Board) -> Iterator[str]:
    """A sentence, with its cure, for each thing that the chip cannot do or cannot do safely."""
    chip = CHIPS[board.chip]
    for use in board.uses():
        if reason := _unfit(use, board, chip):
            yield f"{use.name} is on GPIO {use.pin}, which {reason}"
        if use.channel is not None and use.channel >= 2 ** len(board.multiplexer):
            yield (
                f"{use.name} is on channel {use.channel}, which {len(board.multiplexer)} select "
                "pins cannot reach. Add a pin to multiplexer, or use a lower channel."
            )
    for one, other in combinations(board.uses(), 2):
        if clash := _clash(one, other, chip):
            yield f"{one.name} and {other.name} {clash}"


def _unfit(use: Use, board: Board, chip: Chip) -> str:
    move = "Move it to another pin."
    if use.pin not in chip.pins:
        return f"the {board.chip} does not have. Give the GPIO number, not the header's."
    if use.pin in chip.taken:
        return f"the {board.chip} needs for {chip.taken[use.pin]}. {move}"
    if use.pin in board.reserved:
        return f"this board reserves. {move}"
    if use.name.startswith("sensors"):
        if use.pin not in chip.analogue:
            return f"has no usable ADC. Use one of {', '.join(map(str, chip.analogue))}."
    elif use.pin in chip.input_only:
        return f"can neither drive an output nor pull an input up. {move}"
    if use.name == _FLOW_METER and chip.pwm_slices and use.pin % 2 == 0:
        return "cannot count pulses. Move it to an odd pin."
    harmless = use.name.startswith("multiplexer") or use.name == "outputs.led"
    # A glitch on a guard's pin can enable a gate but never drive it, so it is harmless. GPIO 0 is
    # the exception: a guard holds its pin low, and the chip boots only with that one high.
    harmless |= use.name in _GUARDS and use.pin != 0
    if use.pin in chip.unsettled and not harmless:
        return f"the {board.chip} drives, pulls up or samples during a reset. {move}"
    return ""


def _clash(one: Use, other: Use, chip: Chip) -> str:
    if one.pin == other.pin:
        if one.channel is None or other.channel is None:
            return f"are both on GPIO {one.pin}. Move one of them."
        if one.channel == other.channel:
            return f"are both on channel {one.channel} of GPIO {one.pin}. Move one of them."
    elif chip.pwm_slices and one.name in _PWM and other.name in _PWM:
        first, second = (use.pin // 2 % chip.pwm_slices for use in (one, other))
        if first == second:
            return (
                f"(GPIO {one.pin} and {other.pin}) share PWM slice {first}, and each needs its "
                "own. Move one of them by two pins."
            )
    return ""
