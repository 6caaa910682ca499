"""Incremental conductance. At the maximum power point, dI/dV = -I/V."""

STEP = 0.2  # V
OPEN_CIRCUIT_AMPS = 0.005


class Tracker:
    sources = ("panel",)  # a turbine keeps the built-in tracker

    def __init__(self) -> None:
        self.volts = self.amps = 0.0

    def step(self, volts: float, amps: float) -> float:
        dv, di = volts - self.volts, amps - self.amps
        self.volts, self.amps = volts, amps
        if amps < OPEN_CIRCUIT_AMPS:
            return 0.9 * volts
        # The slope of the power is I + V dI/dV. With no change of voltage, follow the light.
        slope = amps + volts * di / dv if abs(dv) > STEP / 10 else di
        return volts + (STEP if slope > 0 else -STEP)
