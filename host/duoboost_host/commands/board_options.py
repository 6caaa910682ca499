"""What the commands that talk to a board have in common."""

from enum import StrEnum
from typing import Annotated

import typer

from duoboost_sim.files.errors import UserError

Port = Annotated[
    str | None,
    typer.Option(
        envvar="DUOBOOST_PORT",
        help="The board's serial port or USB serial number. By default, the only board attached.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]

UNGUARDED_ESP32 = (
    "Warning: this ESP32 has no gate guards. If its firmware stalls, the gates keep switching and "
    "the bus can pass 300 V. Fit them as docs/building/wiring.md shows, and name heartbeat and "
    "gate_fault in its board file."
)


class Inputs(StrEnum):
    both = "both"
    pv = "pv"
    wind = "wind"

    @property
    def names(self) -> list[str]:
        return ["pv", "wind"] if self is Inputs.both else [self.value]


def parse_assignments(words: list[str]) -> dict[str, float | str]:
    """Checked settings from `kp=9.1 ki=2`, `kp = 9.1` or `kp 9.1`."""
    from duoboost_hil.client.setting_values import from_firmware, to_firmware

    parts = " ".join(words).replace("=", " ").split()
    if not parts or len(parts) % 2:
        raise UserError(f"cannot pair {' '.join(words)!r} up. Write each setting as NAME=VALUE.")
    names = parts[::2]
    for name in names:
        if names.count(name) > 1:
            raise UserError(f"{name!r} is given twice. Give it once.")
    return from_firmware(to_firmware(dict(zip(names, parts[1::2], strict=True))))
