"""The folder of public data files that are not in the project; see docs/sizing/weather.md."""

import os
from pathlib import Path

DATA = Path(os.environ.get("DUOBOOST_DATA") or Path(__file__).parents[2] / "shared" / "data")
