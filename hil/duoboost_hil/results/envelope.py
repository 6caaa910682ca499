"""A run thinned for plotting, with every peak kept."""

import numba
import numpy as np

from duoboost_hil.checks.measures import Columns
from duoboost_hil.signals import UNITS

BUCKETS = 3000
_LOW, _LOW_TIME, _HIGH, _HIGH_TIME = range(4)


@numba.njit("void(f8[:, ::1], i8[::1], i8[::1], f8[::1], f8[::1])", cache=True)
def _widen(
    peaks: np.ndarray, buckets: np.ndarray, ends: np.ndarray, time: np.ndarray, values: np.ndarray
) -> None:
    """`ends` are the ticks after each run of them that shares a bucket."""
    tick = 0
    for end in ends:
        bucket = buckets[tick]
        low, high = peaks[bucket, _LOW], peaks[bucket, _HIGH]
        while tick < end:
            value = values[tick]
            if value < low:
                low, peaks[bucket, _LOW_TIME] = value, time[tick]
            if value >= high:
                high, peaks[bucket, _HIGH_TIME] = value, time[tick]
            tick += 1
        peaks[bucket, _LOW], peaks[bucket, _HIGH] = low, high


class Envelope:
    """Each signal's lowest and highest tick in each of `BUCKETS` equal spans of the run."""

    def __init__(self, duration: float) -> None:
        self._rate = BUCKETS / duration
        empty = np.tile([np.inf, np.nan, -np.inf, np.nan], (BUCKETS, 1))
        self._peaks = {name: empty.copy() for name in UNITS if name != "time"}

    def feed(self, columns: Columns) -> None:
        time = np.require(columns["time"], np.float64, ["C", "W"])
        buckets = np.clip((time * self._rate).astype(np.int64), 0, BUCKETS - 1)
        ends = np.flatnonzero(np.diff(buckets, append=BUCKETS)) + 1
        for name, peaks in self._peaks.items():
            _widen(peaks, buckets, ends, time, np.require(columns[name], np.float64, ["C", "W"]))

    def curves(self) -> dict[str, np.ndarray]:
        """For each signal, a row of times and a row of values."""
        return {name: _curve(peaks) for name, peaks in self._peaks.items()}


def _curve(peaks: np.ndarray) -> np.ndarray:
    values, times = peaks[~np.isnan(peaks[:, _HIGH_TIME])].reshape(-1, 2).T
    times, first = np.unique(times, return_index=True)
    values = values[first]
    corner = np.ones(len(values), bool)
    corner[1:-1] = (values[1:-1] != values[:-2]) | (values[1:-1] != values[2:])
    return np.array([times[corner], values[corner]], np.float32)
