"""Finding a fouled membrane: it passes less water for its pressure than it did, corrected to 25 °C.

With a pressure sensor this is the makers' normalised permeate flow: the flow over the pressure
above the osmotic one, over the temperature's factor. With none, the flow is compared with the
estimate from the pump's speed, band by band. A piston pump answers a tighter membrane with more
pressure, so that flow falls only as the permeability to the power 0.4.

A meter can count interference, so a best rises only to what has held for an hour. Flows are mL/h.
"""

from duoboost.control.readings import Readings

# FilmTec's temperature factor in per mille, at every 5 °C from 0. Then that to the power 0.4.
_PERMEABILITY = (395, 482, 584, 703, 841, 1000, 1157, 1333, 1529, 1746)
_FLOW = (690, 747, 806, 869, 933, 1000, 1060, 1122, 1185, 1250)
_STEP = 5000
# With no sensor, the per mille of each that is left for each kelvin of `feed_swing`.
_PERMEABILITY_A_KELVIN, _FLOW_A_KELVIN = 964, 984
# Per mille of the best under which it is fouled, and the hysteresis.
_FOULED_PERMEABILITY, _FOULED_FLOW, _HYSTERESIS = 885, 930, 40
_FOULED_CORRECTED_FLOW = 890  # since that power of 0.4 is rough

_BANDS = 10  # of speed
_LEAST_SPEED = 650  # under this the osmotic pressure, which is only estimated, counts for too much
_OSMOTIC = 950  # mbar for each g/L of the feed: table salt, a fifth stronger along the vessel
_BLOCK_S = 600  # over which a ratio is averaged
_HELD_BLOCKS = 6  # in a row over the best, to raise it
_MOST_FIRST = 1050  # per mille: a first best is capped, if the estimate is from `ro_rated_flow`
# A fall to under this per cent of the best is more likely lost pulses, unless it lasts this long.
_SUDDEN, _SUDDEN_S = 60, 1800


def _factor(table: tuple[int, ...], millidegrees: "int | None") -> int:
    if millidegrees is None:
        return 1000
    place = min(max(millidegrees, 0), _STEP * (len(table) - 1) - 1)
    row = place // _STEP
    return table[row] + (table[row + 1] - table[row]) * (place % _STEP) // _STEP


class FoulingWatch:
    def __init__(self, readings: Readings) -> None:
        self.fouled = False
        self._readings = readings
        self._shortfall_q4 = self._sudden = 0
        self.forget()

    def forget(self) -> None:
        # Per mille of the estimate, for each band of speed, and last for the permeability.
        self.best = [0] * (_BANDS + 1)
        self._sums = [[0, 0, 0] for _ in self.best]  # seconds, measured and estimated
        self._better = [[0, 0] for _ in self.best]  # blocks over the best, and the lowest

    def configure(self, values: dict[str, int]) -> None:
        self._rated, self._limit = values["ro_rated_flow"], values["pressure_limit"]
        self._osmotic = values["feed_salinity"] // 1000 * _OSMOTIC // 1000
        self._has_sensor = values["feed_sensor"] > 0
        self._by_pressure = values["pressure_range"] > 0
        least = _FOULED_CORRECTED_FLOW if self._has_sensor else _FOULED_FLOW
        least = _FOULED_PERMEABILITY if self._by_pressure else least
        left = _PERMEABILITY_A_KELVIN if self._by_pressure else _FLOW_A_KELVIN
        for _ in range(0 if self._has_sensor else values["feed_swing"] // 1000):
            least = least * left // 1000
        self._least = least

    def compare(self, flow: int, expected: int, of_trains: int) -> None:
        """Once a second. `of_trains` is the rated flow of those that run."""
        readings = self._readings
        celsius, pressure = readings.feed_temperature, readings.pressure
        if self._has_sensor and celsius is None:
            return
        band = min(readings.speed * _BANDS // 1000, _BANDS - 1)
        expected = expected // 10 * _factor(_FLOW, celsius) // 100
        self._shortfall_q4 += expected // 100 * self.best[band] // 1000 * _SUDDEN - flow
        self._shortfall_q4 -= self._shortfall_q4 >> 4
        self._sudden = self._sudden + 1 if self._shortfall_q4 > 0 else 0
        if 0 < self._sudden < _SUDDEN_S:
            return
        self._add(band, flow, expected, not self._by_pressure)
        if pressure is not None and pressure > self._osmotic and readings.speed >= _LEAST_SPEED:
            driving = (pressure - self._osmotic) * _factor(_PERMEABILITY, celsius) // self._limit
            self._add(_BANDS, flow, of_trains // 100 * driving // 10, True)

    def _add(self, band: int, flow: int, expected: int, decides: bool) -> None:
        sums, best = self._sums[band], self.best[band]
        sums[0] += 1
        sums[1] += flow >> 4
        sums[2] += expected >> 4
        if sums[0] < _BLOCK_S:
            return
        share = sums[1] * 1000 // (sums[2] + 1)
        sums[0] = sums[1] = sums[2] = 0
        if not best:
            capped = self._rated and band < _BANDS
            self.best[band] = min(share, _MOST_FIRST) if capped else share
            return
        if decides:
            self.fouled = share * 1000 < best * (self._least + _HYSTERESIS * self.fouled)
        blocks, least = self._better[band]
        blocks, least = blocks + 1 if share > best else 0, min(share, least) if blocks else share
        if blocks == _HELD_BLOCKS:
            self.best[band], blocks = least, 0
        self._better[band] = [blocks, least]
