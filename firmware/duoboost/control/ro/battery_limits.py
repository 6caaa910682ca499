"""Keeping the battery between its floor and its ceiling."""

from duoboost.control.readings import BATTERY_CHARGE, BATTERY_DISCHARGE

RECHARGE_GAP = 30  # per mille under the ceiling


class BatteryLimits:
    """`allowed` holds the enable bits that the state of charge permits."""

    def __init__(self) -> None:
        self.allowed = 0

    def configure(self, values: dict[str, int]) -> None:
        floor = values["battery_floor"]
        self.fitted = values["battery"] == 1
        self.empty = floor + values["battery_reserve"]
        self.resume = values["battery_resume"]
        self._ceiling = values["battery_ceiling"]
        # The floor is a promise about the true charge, and the gauge may read 1% high.
        self._cut_off = floor + floor // 100 + 3
        self.last_call = (self.empty + self._cut_off) // 2 if self.fitted else -1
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
