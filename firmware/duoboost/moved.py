"""The names that modules had in release 0.1.0, on the board and on the desk. All still import."""

import sys

# From, to, and the modules that went. "a>b" changed its own name on the way.
_TABLE = """
duoboost .link capture device frames lockstep messages telemetry tick_frames
duoboost .control.safety faults
duoboost.control .fast fixed_point gains meter regulator
duoboost.control .ro battery_limits load_manager load_rule power_estimate pump_speed trains
duoboost.control .safety alarms protection
duoboost.control .tracking curve_height load_cycle panel_tracker search_timer shade_search
duoboost.control .tracking storm_brake textbook_tracker tracker turbine_tracker
duoboost_sim .files errors textfile
duoboost_sim .stage spice stage_circuit>circuit stage_map>map
duoboost_hil .boards board board_file chips
duoboost_hil .client health link ports remote setting_values settings_file
duoboost_hil .pytest_plugin pytest_bench>bench
duoboost_hil .results envelope figures junit recording result trace
duoboost_hil .running replay runner simulation sweep variations virtual_board
duoboost_hil .scenario commissioning scenario_files
duoboost_hil .targets link_faults
duoboost_host .commands board_options weather_flags
duoboost_host .reports terminal
"""


def homes(prefix: str = "") -> dict[str, str]:
    """Today's name for each old one that starts with `prefix`."""
    found = {}
    for row in _TABLE.strip().split("\n"):
        package, folder, *modules = row.split()
        for module in modules:
            names = module.split(">")
            if (old := package + "." + names[0]).startswith(prefix):
                found[old] = package + folder + "." + names[-1]
    return found


def _load(name: str) -> object:
    __import__(name)
    return sys.modules[name]


class _StandIn:
    """MicroPython has no import hooks, but it takes whatever `sys.modules` holds for a name."""

    def __init__(self, home: str) -> None:
        self._home = home

    def __getattr__(self, name: str) -> object:
        return getattr(_load(self._home), name)


class _Finder:
    """CPython's finder and loader. An old name becomes the very module that the new one is."""

    def __init__(self) -> None:
        self._homes = homes()

    def find_spec(self, name: str, path: object = None, target: object = None) -> object:
        if name not in self._homes:
            return None
        from importlib.machinery import ModuleSpec  # type: ignore

        return ModuleSpec(name, self)  # type: ignore

    def create_module(self, spec: object) -> None:
        return None

    def exec_module(self, module: type) -> None:
        sys.modules[module.__name__] = _load(self._homes[module.__name__])  # type: ignore


def keep_old_names() -> None:
    if sys.implementation.name != "micropython":
        # First, so that a file left behind by an upgrade is not found instead.
        sys.meta_path.insert(0, _Finder())  # type: ignore
        return
    for old, home in homes("duoboost.").items():
        package, name = old.rsplit(".", 1)
        sys.modules[old] = stand_in = _StandIn(home)  # type: ignore
        setattr(_load(package), name, stand_in)
