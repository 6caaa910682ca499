"""The virtual board of `--demo`."""

import contextlib
import dataclasses
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from duoboost_host.dashboard.child import Child

if TYPE_CHECKING:
    from duoboost_sim.spec import PlantSpec

# A bright day and a full battery leave power to spare, so the bus loop can be stepped. Each minute
# or two a cloud makes the sources track their peaks.
_SUN = [[0, 1000], [90, 1000], [95, 200], [115, 200], [120, 1000]]
_SCENARIO = {
    "preset": "reference",
    "plant": {"ro": {"rated_power": 120}},
    "rate": "slow",
    "duration": 3600,
    "settings": {"ro_start_delay": 1, "ro_ramp_time": 4, "battery_ceiling": 0.9},
    "inputs": {
        "irradiance": [[start + at, sun] for start in range(0, 3600, 121) for at, sun in _SUN],
        "wind_speed": {"turbulent": 8.5, "intensity": 0.08},
        "battery_soc": 0.97,
    },
}


def _serve(line: Any, plant: "PlantSpec | None") -> None:
    from duoboost_hil.running.served_lines import open_socket
    from duoboost_hil.running.virtual_board import VirtualBoard, serve
    from duoboost_hil.scenario import parse_scenario

    scenario = parse_scenario(_SCENARIO, "demo")
    board = VirtualBoard(dataclasses.replace(scenario, plant=plant or scenario.plant))
    board.advance(0.001)  # compiles the plant now, so that the port answers as soon as it is named
    with open_socket() as (link, port):
        line.send(port)
        serve(board, link, lambda: False)


@contextlib.contextmanager
def demo_board(plant: "PlantSpec | None") -> Iterator[str]:
    """Gives its port."""
    print("Starting a virtual board. The first time takes about a minute.", file=sys.stderr)
    with contextlib.closing(Child(_serve, plant)) as child:
        yield child.ask()
