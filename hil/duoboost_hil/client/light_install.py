"""What the light install leaves out, and what stands in for it."""

import importlib.util
import tomllib
from pathlib import Path

from duoboost_hil.client.setting_values import Value

# `python light/write_presets.py` writes it, since working them out takes the simulator.
PRESET_SETTINGS = Path(__file__).with_name("preset_settings.toml")
SIMULATOR = ("numpy", "numba", "scipy")

_LEFT_OUT = (*SIMULATOR, "control", "llvmlite", "openpyxl", "pandas", "plotly", "pvlib")
_CURE = "{}, which the light install leaves out. In duoboost's folder, run `pip install .`"


def missing(*packages: str) -> str:
    """The end of a sentence that names the first of these that is not installed, or ""."""
    for name in packages:
        try:
            found = importlib.util.find_spec(name)
        except ImportError:
            found = None
        if not found:
            return _CURE.format(name)
    return ""


def lacking(error: ModuleNotFoundError) -> str:
    """The same, for an import that failed for want of the full install."""
    name = (error.name or "").partition(".")[0]
    return _CURE.format(name) if name in _LEFT_OUT else ""


def preset_settings() -> dict[str, dict[str, Value]]:
    """What a board needs for each preset's plant."""
    return tomllib.loads(PRESET_SETTINGS.read_text("utf-8"))
