"""A battery monitor: whether to believe it, and stopping the battery before its BMS has to.

It only ever reads. Powers are per mille of the RO plant's rating.
"""

from duoboost.control.converter import USUAL_WATTS, WITH_CONVERTER
from duoboost.control.links.charge_band import ChargeBand
from duoboost.control.links.codec import Codec
from duoboost.control.readings import BATTERY_CHARGE, BATTERY_DISCHARGE, TICK_MS, Readings
from duoboost.control.ro.load_manager import LoadManager
from duoboost.control.safety import faults
from duoboost.control.safety.alarms import Alarms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_TICKS_A_SECOND = 1000 // TICK_MS
_READS, _READ_BYTES = 4, 128  # in a tick, at the most: as much as a UART's buffer holds
_STALE_S, _NOTICE_S = 5, 15
# With no word of its cells or their temperature, a battery is charged for so long, and only while
# it is surely under this charge, where no cell can be near its limit.
_BLIND_S, _BLIND_CHARGE = 7200, 900_000
_CELL_HYSTERESIS = 200  # mV
_CELL_CUT_OFF = 150  # mV under the lower limit, where the pump's ramp down is no longer waited for
# Tenths of a °C, inside a BMS's usual limits. Lithium plates if it is charged under 0 °C.
_CHARGES_FROM, _CHARGES_TO, _DISCHARGES_FROM, _DISCHARGES_TO, _HYSTERESIS = 30, 450, -150, 550, 20
_FULL_S = 600  # of refusing spare power
_IDLE = 20  # a battery that takes less refuses


def codec_of(kind: str) -> Codec:
    """Only the one that is fitted takes heap."""
    if kind == "jbd":
        from duoboost.control.links.jbd import Jbd

        return Jbd()
    if kind == "jk":
        from duoboost.control.links.jk import Jk

        return Jk()
    from duoboost.control.links.vedirect import VeDirect

    return VeDirect()


class BatteryMonitor:
    def __init__(
        self, readings: Readings, alarms: Alarms, load: LoadManager, fitted: dict, port: "Any"
    ) -> None:
        self.codec, self.band = codec_of(fitted["kind"]), ChargeBand()
        self.bars_charge = False
        self._readings, self._alarms, self._load, self._port = readings, alarms, load, port
        self._lowest_cell, self._highest_cell = fitted["cell"]
        self._buffer = bytearray(_READ_BYTES)
        self._ticks = self._frames = self._least = self._most = self._refused = self._doubted = 0
        self._silent, self._heard = 0, False  # seconds since a reading; there has been one
        self._cell_high = self._cell_low = self._unfit = False
        self._most_charge = 1000  # that it is let show, so that the pump stops

    def configure(self, values: dict[str, int]) -> None:
        self.band.configure(values)
        self._watts = values["ro_rated_power"] // 1000 or USUAL_WATTS
        self._on_bus = values["battery"] > WITH_CONVERTER
        self._nearly_full = values["battery_ceiling"] - 100

    def fresh(self) -> bool:
        return self._heard and self._silent < _STALE_S

    def charge(self, otherwise: int) -> int:
        """The per mille for the load manager. `otherwise` is another gauge's, or -1."""
        usual = self.band.charge() if self.band.believed or otherwise < 0 else otherwise
        return min(usual, self._most_charge)

    def tick(self, switches: int) -> None:
        codec, port, buffer = self.codec, self._port, self._buffer
        for _ in range(_READS):
            count = min(port.any(), _READ_BYTES)
            if not count:
                break
            for place in range(port.readinto(buffer, count) or 0):
                codec.take(buffer[place])
        self._ticks = ticks = (self._ticks + 1) % _TICKS_A_SECOND
        if not ticks % (_TICKS_A_SECOND >> 1) and (request := codec.request(1 if ticks else 0)):
            port.write(request)
        self._count(BATTERY_CHARGE | BATTERY_DISCHARGE if self._on_bus else switches)
        if ticks == _TICKS_A_SECOND - 1:
            self._each_second(switches)
        if self._doubted > _NOTICE_S:
            silent = self._silent >= _STALE_S
            self._alarms.report(faults.BATTERY_LINK if silent else faults.BATTERY_SOC_SENSOR)
        if not self._on_bus:  # else the charger takes them
            self._readings.battery_soc = self.charge(-1)
            self._load.follower.battery.barred = BATTERY_CHARGE if self.bars_charge else 0

    def _measured(self) -> int:
        return self.codec.millivolts // 100 * (self.codec.milliamps // 100) * 10 // self._watts

    def _count(self, switches: int) -> None:
        """The pump's draw is known only roughly, so the monitor's own power counts if it fits."""
        readings = self._readings
        load = self._load.follower.expected(readings)
        taken = readings.output_milliwatts // self._watts - load
        least, most = taken - load // 3 - 10, taken + load // 5 + 10  # a cold feed takes more
        if not switches & BATTERY_CHARGE:
            least, most = min(least, 0), min(most, 0)
        if not switches & BATTERY_DISCHARGE or (readings.curtailed() and not self._on_bus):
            least, most = max(least, 0), max(most, 0)
        if self.band.believed and least <= self._measured() <= most:
            least = most = self._measured()
        self._least += least
        self._most += most

    def _each_second(self, switches: int) -> None:
        codec, band = self.codec, self.band
        heard = codec.frames != self._frames and codec.millivolts > 0
        self._frames, self._heard = codec.frames, self._heard or heard
        self._silent = 0 if heard else min(self._silent + 1, _BLIND_S)
        band.count(self._least, self._most)
        idle = self._least <= _IDLE * _TICKS_A_SECOND and self._readings.curtailed()
        self._least = self._most = 0
        offered = switches & BATTERY_CHARGE and not band.believed and codec.may_charge
        self._refused = self._refused + 1 if idle and offered else 0
        if self._refused == _FULL_S:
            band.is_full(self._nearly_full)

        fresh, charge = self.fresh(), codec.charge
        band.read(charge if fresh and codec.millivolts and charge is not None else -1)
        self._doubted = 0 if band.believed else min(self._doubted + 1, _BLIND_S)
        if heard:
            self._judge()
        if fresh:
            self.bars_charge = self._cell_high or self._unfit or not codec.may_charge
        elif not self._on_bus:  # a charger has limits of its own
            blind = self._silent >= _BLIND_S or band.high > _BLIND_CHARGE
            self.bars_charge = self._unfit or blind
        else:
            self.bars_charge = False

    def _judge(self) -> None:
        codec = self.codec
        highest, lowest = codec.highest_cell, codec.lowest_cell
        spent = not codec.may_discharge
        if highest is not None and lowest is not None:
            self._cell_high = highest > self._highest_cell - _CELL_HYSTERESIS * self._cell_high
            self._cell_low = lowest < self._lowest_cell + _CELL_HYSTERESIS * self._cell_low
            spent = spent or lowest < self._lowest_cell - _CELL_CUT_OFF
        coldest, hottest, strained = codec.coldest, codec.hottest, self._cell_low
        if coldest is not None and hottest is not None and not self._on_bus:
            margin = _HYSTERESIS * self._unfit
            self._unfit = coldest < _CHARGES_FROM + margin or hottest > _CHARGES_TO - margin
            strained = strained or coldest < _DISCHARGES_FROM or hottest > _DISCHARGES_TO
        stop_charge = max(self._load.follower.battery.stop_charge, 0)
        self._most_charge = 0 if spent else stop_charge if strained else 1000
        if self._unfit or strained or spent:
            self._alarms.report(faults.BATTERY_LIMITED)

    def tenths(self) -> "int | None":
        """Of a °C: the sensor that is further from 25 °C."""
        coldest, hottest = self.codec.coldest, self.codec.hottest
        if coldest is None or hottest is None or not self._heard or self._silent >= _BLIND_S:
            return None
        return coldest if coldest + hottest < 500 else hottest

    def shown(self) -> list:
        """In thousandths: charge, V, A, °C, highest and lowest cell, and what the BMS allows."""
        codec, tenths = self.codec, self.tenths()
        found = [codec.charge, codec.millivolts, codec.milliamps, tenths and 100 * tenths]
        found += [codec.highest_cell, codec.lowest_cell]
        found += [1000 * codec.may_charge, 1000 * codec.may_discharge]
        return found if self.fresh() else [None] * len(found)
