"""The user's folder for what is fetched or built once."""

import os
from pathlib import Path


def cache_folder() -> Path:
    """Keep in step with tools/emulator.mk."""
    default = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "duoboost"
    return Path(os.environ.get("DUOBOOST_CACHE") or default).resolve()
