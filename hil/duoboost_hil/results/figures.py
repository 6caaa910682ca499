"""The headline figures of a run, taken from every tick."""

import math

import numpy as np

from duoboost.control.safety import faults
from duoboost_hil.checks.measures import Columns
from duoboost_hil.signals import FAULTS, STATES

# Start-up is over this long after the bus first comes this near to its set point.
_START_UP_SHARE = 0.95
_START_UP_SECONDS = 0.25
_MOST_FAULTS = 100
_SOURCES = {"pv": faults.STOPS_PV, "wind": faults.STOPS_WIND}
_PEAKS = [f"{source}_switch_{what}" for source in _SOURCES for what in ("current", "voltage")]
_STOPS = np.array([fault.stops for fault in faults.FAULTS])
_HALTED = np.array([state in ("fault", "latched") for state in STATES])


def _highest(values: np.ndarray) -> float:
    return values.item(values.argmax())  # `max` takes several times as long to start


def _stops(columns: Columns) -> np.ndarray:
    """What the faults have stopped, at each tick.

    `fault` shows only one of them, so a fault on each input is known by the halted `state`.
    """
    halted = _HALTED[columns["state"].astype(np.intp)]
    return np.where(halted, faults.STOPS_ALL, _STOPS[columns["fault"].astype(np.intp)])


class Figures:
    def __init__(
        self,
        setpoint: float,
        turbines: tuple[str, ...] = (),
        inertia: float = 0,
        tracked: tuple[str, ...] = tuple(_SOURCES),
    ) -> None:
        """`inertia` is that of all the rotors together, in kg m²."""
        self._tracked = tracked
        self.faults: list[tuple[float, str]] = []
        self._fault = 0.0
        self._turbines = turbines
        self._threshold = _START_UP_SHARE * setpoint
        self._started = math.inf
        self._bus: dict[str, tuple[float, float]] = {}
        # Sums of power taken and available: over all ticks, and over those in which MPPT is in
        # control.
        self._sums = {source: np.zeros(4) for source in _SOURCES}
        self._water = self._diverted = 0.0
        self._peaks = dict.fromkeys(_PEAKS, math.nan)
        self._inertia = inertia
        self._last: tuple[float, float] | None = None  # the time, and the rotors' energy
        # Sums of the power that the rotors gave up by slowing, over the same two sets of ticks.
        self._released = {source: np.zeros(2) for source in _SOURCES}

    def feed(self, columns: Columns) -> None:
        time, bus = columns["time"], columns["bus_voltage"]
        if self._started == math.inf and (up := bus >= self._threshold).any():
            self._started = time[up.argmax()] + _START_UP_SECONDS
        self._widen("while pumping", bus[columns["pump_running"] > 0])
        self._widen("after start-up", bus[time.searchsorted(self._started) :])
        if "after start-up" not in self._bus:  # which would be shown in its place
            self._widen("over the whole run", bus)
        if self._tracked:
            self._sum_sources(columns)
        self._water, self._diverted = (float(columns[x][-1]) for x in ("water", "water_diverted"))
        for name, peak in self._peaks.items():
            self._peaks[name] = float(np.fmax(peak, _highest(columns[name])))
        fault = columns["fault"]
        if _highest(fault):
            raised = np.flatnonzero((np.diff(fault, prepend=self._fault) != 0) & (fault != 0))
            for tick in raised[: _MOST_FAULTS - len(self.faults)]:
                self.faults.append((float(time[tick]), FAULTS[int(fault[tick])]))
        self._fault = fault[-1]

    def _sum_sources(self, columns: Columns) -> None:
        stops, released = _stops(columns), self._slowing(columns)
        for source, sums in self._sums.items():
            power, available = columns[f"{source}_power"], columns[f"{source}_available"]
            wanted = (1 - columns[f"{source}_curtailed"]) * (stops & _SOURCES[source] == 0)
            if source in self._turbines:
                wanted *= columns["dump_power"] == 0
                self._released[source] += released.sum(), (released * wanted).sum()
            sums += power.sum(), available.sum(), (power * wanted).sum(), (available * wanted).sum()

    def _slowing(self, columns: Columns) -> np.ndarray:
        time, joules = columns["time"], 0.5 * self._inertia * columns["rotor_speed"] ** 2
        since, before = self._last or (-math.inf, joules[0])
        self._last = time[-1], joules[-1]
        return -np.diff(joules, prepend=before) / np.diff(time, prepend=since)

    def _widen(self, window: str, bus: np.ndarray) -> None:
        if bus.size:
            low, high = self._bus.get(window, (math.inf, -math.inf))
            self._bus[window] = min(low, bus.item(bus.argmin())), max(high, _highest(bus))

    @property
    def bus_window(self) -> str:
        """The span that `bus_low` and `bus_high` cover."""
        windows = ("while pumping", "after start-up")
        return next((window for window in windows if window in self._bus), "over the whole run")

    def values(self, tracked: tuple[str, ...]) -> dict[str, float]:
        """NaN for a figure that this run does not have. `tracked` are the panels and turbines."""
        low, high = self._bus.get(self.bus_window, (math.nan, math.nan))
        figures = {"bus_low": low, "bus_high": high}
        for source, sums in self._sums.items():
            taken, available, tracking, wanted = sums.tolist()
            present = source in tracked and available > 0
            # Give no MPPT efficiency if the MPPT was in control only briefly, as at start-up.
            tested = present and wanted > 0.05 * available
            # What a rotor had stored was on offer too. The input capacitors can add a trace more.
            stored, stored_then = np.maximum(self._released[source], 0).tolist()
            harvest = min(taken / (available + stored), 1.0) if present else math.nan
            tracking = min(tracking / (wanted + stored_then), 1.0) if tested else math.nan
            figures |= {f"{source}_harvest": harvest, f"{source}_tracking": tracking}
        return figures | {"water": self._water, "water_diverted": self._diverted} | self._peaks
