"""Keeping the battery's state of charge between `battery_floor` and `battery_ceiling`."""

from duoboost.control.readings import BATTERY_CHARGE, BATTERY_DISCHARGE

RECHARGE_GAP = 30  # per mille: the hysteresis under the ceiling
_CUT_OFF_MARGIN = 3  # per mille, for the gauge's noise and rounding


class BatteryLimits:
    """`allowed` holds the enable bits that the state of charge permits."""

    def __init__(self) -> None:
        self.allowed = 0
        self.barred = 0  # by its monitor

    def configure(self, values: dict[str, int]) -> None:
        floor = values["battery_floor"]
        self.fitted = values["battery"] > 0
        self.empty = floor + values["battery_reserve"]
        self.resume = values["battery_resume"]
        self._ceiling = values["battery_ceiling"]
        # The true charge must stay over the floor, and the gauge may read 1% high.
        self._cut_off = floor + floor // 100 + _CUT_OFF_MARGIN
        # Here a pump on the battery ramps down at once, to be at rest before the cut-off.
        self.stop_charge = (self.empty + self._cut_off) // 2 if self.fitted else -1
        self.allowed = self.allowed | BATTERY_CHARGE if self.fitted else 0

    def update(self, charge: int) -> None:
        if not self.fitted:
            return
        if charge >= self._ceiling:
            self.allowed &= ~BATTERY_CHARGE
        elif charge <= self._ceiling - RECHARGE_GAP:
            self.allowed |= BATTERY_CHARGE
        if charge >= self.empty:
            self.allowed |= BATTERY_DISCHARGE
        elif charge <= self._cut_off:
            self.allowed &= ~BATTERY_DISCHARGE
        self.allowed &= ~self.barred
