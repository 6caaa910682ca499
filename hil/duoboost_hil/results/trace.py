"""trace.csv: the plant's true values, written as the run goes."""

from typing import TextIO

import numpy as np

from duoboost_hil.checks.measures import SLACK, Columns
from duoboost_hil.signals import FAULTS, STATES, UNITS

# Outside scripts rely on these, in this order. The other signals follow.
_FIRST = (
    *("time", "bus_voltage", "pv_voltage", "pv_current", "pv_power", "pv_available", "pv_duty"),
    *("wind_voltage", "wind_current", "wind_power", "wind_available", "wind_duty", "ro_power"),
    *("battery_soc", "state", "fault"),
)
COLUMNS = (*_FIRST, *(name for name in UNITS if name not in _FIRST))
_LABELS = {"state": np.array(STATES, object), "fault": np.array(["", *FAULTS[1:]], object)}
_FORMATS = {"time": "%.10g", "state": "%s", "fault": "%s"}


class TraceWriter:
    """Writes the first tick of each `interval`, or every tick if it is zero."""

    def __init__(self, file: TextIO, interval: float) -> None:
        self._file = file
        self._interval = max(interval, 10 * SLACK)
        self._last_slot = -1.0
        file.write(",".join(COLUMNS) + "\n")

    def feed(self, columns: Columns) -> None:
        slots = np.floor((columns["time"] + SLACK) / self._interval)
        rows = np.flatnonzero(np.diff(slots, prepend=self._last_slot))
        self._last_slot = slots[-1]
        if not rows.size:
            return
        # Printing floats is the whole cost, so a column that holds still is printed only once.
        table = np.array([columns[name][rows] for name in COLUMNS]) + 0.0
        stills = (table == table[:, :1]).all(axis=1).tolist()
        cells, moving = [], []
        for name, values, held in zip(COLUMNS, table, stills, strict=True):
            still, style = held and name != "time", _FORMATS.get(name, "%.6g")
            if name in _LABELS:
                values = _LABELS[name][values.astype(np.intp)]
            cells.append(style % values[0] if still else style)
            if not still:
                moving.append(values.tolist())
        row = ",".join(cells) + "\n"
        self._file.write("".join(map(row.__mod__, zip(*moving, strict=True))))
        self._file.flush()
