"""A plausibility check of the battery's gauge: it must not jump, jitter, or freeze under load.

Charges are per mille of the battery, powers per mille of the RO plant's rating, and energies are
those powers times ticks. A charge that is estimated from the voltage also counts the energy, so it
always moves. There it is the voltage that must not freeze.
"""

from duoboost.control.readings import BATTERY_CHARGE, BATTERY_DISCHARGE, TICK_MS, Readings
from duoboost.control.start_guard import HOUR

JUMP = 15  # in a tick. A gauge may count in whole percent
_DEAD = 20  # a gauge that is unplugged, or still starting, reads no more
_FADE_TICKS = 60_000 // TICK_MS  # for each per mille of a jump to be accepted as a correction
_MOVED = 10  # a reading that changes by this is not frozen
_STILL_SHARE = 20  # a twentieth of the capacity must move the gauge
_STILL_SHARE_BY_VOLTAGE = 10  # LiFePO4's curve is nearly flat
_SURELY_CHARGING = 100  # over the error of the pump's draw
_NO_POWER = 10
_NEARLY_FULL = 900
_REFUSED_TICKS = 600_000 // TICK_MS  # a battery that refuses power for so long is full
_USUAL_HOURS = 8


def capacity(values: dict[str, int]) -> int:
    """As an energy. An unknown one is taken to be large, so that a slow gauge is not blamed."""
    milliwatt_hours, watts = values["battery_capacity"], values["ro_rated_power"] // 1000
    return (
        milliwatt_hours * HOUR // watts if milliwatt_hours and watts else _USUAL_HOURS * HOUR * 1000
    )


class GaugeWatch:
    def __init__(self) -> None:
        self.frozen = False
        self._excused = False
        self._last = self._anchor = -1
        self._error = self._error_before = self._jumped = self._fading = 0
        self._counted = self._refused = self._jitter_q6 = 0

    def configure(self, values: dict[str, int]) -> None:
        self._by_voltage = values["battery_gauge"] != 0
        share = _STILL_SHARE_BY_VOLTAGE if self._by_voltage else _STILL_SHARE
        self._most_still = capacity(values) // share

    def update(self, readings: Readings, switches: int, load: int, given: int, spare: bool) -> bool:
        """Lower `readings.battery_soc` to what is safe to assume. True while it is implausible.

        `load` is what the pump should draw, and `given` what the converter gives.
        """
        charge = readings.battery_soc
        taken, slack = given - load, load // 6 + 10  # the pump's draw is known only roughly
        # With a cold feed the pump draws up to a third more.
        charging = switches & BATTERY_CHARGE and taken > 2 * slack + _SURELY_CHARGING
        full = spare and not charging  # it refuses spare power
        level = readings.cell_level if self._by_voltage else charge
        if level is None:
            return self.frozen
        if not self._by_voltage and (
            self._error or self._jumped or abs(charge - self._last) > JUMP
        ):
            self._follow_jumps(charge, full)
        if not self._by_voltage:
            self._jitter_q6 += min(abs(charge - self._last), JUMP) - (self._jitter_q6 >> 6)
        self._last = charge
        # Wild samples pull each tick's mean towards half scale, by about three times the square of
        # the jitter that they cause.
        pulled = 3 * self._jitter_q6 * self._jitter_q6 >> 12

        # Near full, a gauge may stop rising early. A charger may hold the voltage still.
        must_rise = charging and charge < _NEARLY_FULL and not self._by_voltage
        unfed = not self._by_voltage and (taken < -slack or given < _NO_POWER)
        if unfed and 0 <= self._anchor < level:
            # Nothing is charging it, so a rise does not show that the gauge works. It may be a late
            # response to a gust, so move the anchor up, but keep the count of the discharge.
            self._anchor, self._counted = level, min(self._counted, 0)
        if abs(level - self._anchor) >= _MOVED or self._anchor < 0:
            self.frozen = self.frozen and self._anchor < 0
            self._anchor, self._counted, self._excused = level, 0, False
        elif self.frozen:
            self._refused += full  # once it is full, it is safe to try the gauge again
            self.frozen = self._refused < _REFUSED_TICKS
        elif must_rise or (switches & BATTERY_DISCHARGE and taken < -slack and not spare):
            self._counted += taken
            if abs(self._counted) > self._most_still:
                self.frozen, self._counted, self._refused = True, 0, 0

        readings.gauge_frozen = self.frozen
        if self.frozen:
            readings.battery_soc = 0
        elif self._error > 0 or pulled > JUMP:
            readings.battery_soc = max(charge - max(self._error, 0) - pulled * (pulled > JUMP), 0)
        return self.frozen or self._error != 0 or pulled > JUMP

    def excuse(self) -> None:
        """The pump drew nothing, so the count was wrong. Only once, until the gauge moves."""
        if self.frozen and not self._excused:
            self.frozen, self._excused = False, True

    def _follow_jumps(self, charge: int, full: bool) -> None:
        """No battery's charge jumps. So a jump is the gauge's error, and a jump back ends it."""
        jump = charge - self._last
        if abs(jump) > JUMP:
            if not self._jumped:  # it may be spread over two ticks
                self._error_before = -1 if self._last <= _DEAD else self._error
            self._jumped += jump
            back = self._jumped * self._error_before < 0
            self._error = 0 if back else self._error_before + self._jumped
            return
        self._jumped = 0
        self._fading = (self._fading + 1) % _FADE_TICKS
        # A jump down is accepted slowly. A jump up is accepted only while the battery acts as full.
        if not self._fading and (self._error < 0 or (self._error and full)):
            self._error -= 1 if self._error > 0 else -1
