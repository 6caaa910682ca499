"""Which benchmarks there are, and how each is run. They are read, since importing them is slow."""

import ast
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[1]

# `make bench-long` runs these. Any other module is in `make bench`, so keep it to a few minutes.
LONG = {
    *("any_bus", "circuit", "emulator_tests", "esp32", "fault_table", "flash_wear", "fleet"),
    *("instrument_table", "instruments", "learning", "preset_faults", "real_parts", "reference"),
    *("serial_speed", "sizing_accuracy", "sizing_search", "stages", "unattended", "update_cuts"),
    *("water", "wind"),
}
# Where the figures come from, if not from simulation alone.
ORIGINS = {
    **dict.fromkeys(
        ("any_bus", "circuit", "hil_speed", "reference", "stages", "tuning"),
        "simulation and ngspice",
    ),
    **dict.fromkeys(("emulator_tests", "fast_loop", "flash_wear", "update_cuts"), "the emulator"),
    "esp32": "qemu and a model of the registers",
    **dict.fromkeys(("dashboard", "serial_speed"), "simulation and the emulator"),
}
_CLOCKS = {"time", "timeit", "resource"}


@dataclass(frozen=True)
class Benchmark:
    name: str
    method: str  # its docstring
    timed: bool  # it imports a clock, so nothing else may run beside it

    @property
    def long(self) -> bool:
        return self.name in LONG

    @property
    def origin(self) -> str:
        return ORIGINS.get(self.name, "simulation")


def _imported(module: ast.Module) -> set[str]:
    nodes = list(ast.walk(module))
    whole = {each.name for node in nodes if isinstance(node, ast.Import) for each in node.names}
    return whole | {node.module or "" for node in nodes if isinstance(node, ast.ImportFrom)}


def benchmarks() -> list[Benchmark]:
    """Every module of this folder that has a `main`."""
    found = []
    for path in sorted((ROOT / "bench").glob("[!_]*.py")):
        module = ast.parse(path.read_text("utf-8"), path)
        if any(isinstance(node, ast.FunctionDef) and node.name == "main" for node in module.body):
            timed = bool(_imported(module) & _CLOCKS)
            found.append(Benchmark(path.stem, ast.get_docstring(module) or "", timed))
    return found
