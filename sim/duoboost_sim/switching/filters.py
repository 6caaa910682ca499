"""The sensors' filters, run on the circuit's waveforms and read at the scan's instants."""

import numpy as np

from duoboost_sim import scan

WIRED = scan.NAMES.index("battery_soc")  # the sensors before it are on the circuit


class Filters:
    def __init__(self, period: float, filter_time: float) -> None:
        read = -np.array(scan.STEPS_EARLY[:WIRED]) * scan.STEP % period
        self._instants = np.array([read, np.full(WIRED, period)])[:, :, None]
        self._tau = max(filter_time, 1e-12)
        self._outputs: np.ndarray | None = None
        self.readings = np.zeros(WIRED)

    def follow(self, time: np.ndarray, waves: np.ndarray) -> None:
        """One period of each sensor's input, a row each, with straight lines between points."""
        first = waves[:, 0]
        gap = 0.0 if self._outputs is None else self._outputs - first
        ago = np.maximum(self._instants - time, 0.0)
        kept = np.exp(-ago / self._tau)
        slopes = np.diff(waves) / np.maximum(np.diff(time), 1e-18)
        followed = -(slopes * np.diff(ago + self._tau * kept)).sum(axis=2)
        self.readings, self._outputs = first + gap * kept[:, :, 0] + followed
