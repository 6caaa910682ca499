"""Hardware-in-the-loop regression: the firmware against the simulated plant."""

from typing import TYPE_CHECKING

from duoboost_sim.lazy import front_door

if TYPE_CHECKING:
    from duoboost_hil.boards.board_file import load_board
    from duoboost_hil.client.link import open_port
    from duoboost_hil.client.ports import find_port
    from duoboost_hil.client.remote import Remote
    from duoboost_hil.results.result import Result
    from duoboost_hil.running.runner import run_scenario
    from duoboost_hil.running.simulation import simulate
    from duoboost_hil.scenario import Scenario, load_scenario, parse_scenario
    from duoboost_hil.scenario.scenario_files import shipped_scenarios
    from duoboost_hil.targets import open_target

__all__ = [
    "Remote",
    "Result",
    "Scenario",
    "find_port",
    "load_board",
    "load_scenario",
    "open_port",
    "open_target",
    "parse_scenario",
    "run_scenario",
    "shipped_scenarios",
    "simulate",
]

__getattr__, __dir__ = front_door(
    __name__,
    {
        ".boards.board_file": "load_board",
        ".client.link": "open_port",
        ".client.ports": "find_port",
        ".client.remote": "Remote",
        ".results.result": "Result",
        ".running.runner": "run_scenario",
        ".running.simulation": "simulate",
        ".scenario": "Scenario load_scenario parse_scenario",
        ".scenario.scenario_files": "shipped_scenarios",
        ".targets": "open_target",
    },
)
