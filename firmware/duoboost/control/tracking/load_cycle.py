"""Perturbing a turbine's load in a steady cycle, and observing how speed and power respond."""

from duoboost.control.readings import InputReadings
from duoboost.control.tracking.curve_height import CurveHeight
from duoboost.control.tracking.tracker import MOSTLY

_TICKS = 64
_QUARTER = (0, 6, 12, 19, 24, 30, 36, 41, 45, 49, 53, 56, 59, 61, 63, 64, 64)  # 64 sin
_HALF = _QUARTER + tuple(_QUARTER[i] for i in range(15, 0, -1))
_SINE = _HALF + tuple(-value for value in _HALF)

_LEAST_MILLIWATTS = 3000
_LEAST_DRAW = 10_000  # mA²
_LEAST_FIT = 700  # per mille of the voltage's variance that the current must explain
_LIFT_PAUSE = 96  # cycles


class LoadCycle:
    """The load is lighter for half a cycle, then heavier. Its steps also measure the windings."""

    def __init__(self, milliohms: int) -> None:
        self.curve = CurveHeight()
        self.loading_q10 = 1024  # the curve's height with the perturbation on it
        self.lift = 0  # mV to add to the lowest floor
        self.milliohms = milliohms
        self._mean_milliwatts = self._swing_q10 = 0
        self._emf = self._milliwatts = 0
        self._volts = self._amps = self._volts_rise = self._amps_rise = 0
        self._mean_drop = self._mean_draw = self._mean_sway = 0
        self._lifting = self._skewed = False
        self._lift_pause = self._span = self._earlier_span = 0
        self.interrupt()

    def interrupt(self) -> None:
        """Drop the cycle in progress. Another begins once the turbine has been at its limit."""
        self._phase = -_TICKS // 2
        self.loading_q10 = self.curve.height_q10
        self.lift = self._mean_emf = 0
        self._new_cycle()

    def observe(self, source: InputReadings, emf: int, curve_amps: int, pinned: bool) -> None:
        """Take one tick. `pinned` says that the floor could go no lower."""
        phase = self._phase
        if source.limited < MOSTLY or not source.enabled:
            self._spare += 1
            if phase < 0 or self._spare > _TICKS // 4:
                if phase > -_TICKS // 2:
                    self.interrupt()  # the bus, and not the cycle, is setting the load
                return
        volts, amps = source.millivolts, source.milliamps
        milliwatts = source.microwatts // 1000
        volts_rise, amps_rise = volts - self._volts, amps - self._amps
        # A wide code hides a part of the voltage's change, which would pass for less resistance.
        clear = source.span == self._span == self._earlier_span and not source.span & 1
        self._span, self._earlier_span = source.span, self._span
        if phase >= 0:
            # Differences, so that a wind that is steadily rising adds nothing.
            speed, power = emf - self._emf, milliwatts - self._milliwatts
            sine, cosine = _SINE[phase], _SINE[phase - _TICKS * 3 // 4]
            self._speed_sin += speed * sine
            self._speed_cos += speed * cosine
            self._power_sin += power * sine
            self._power_cos += power * cosine
            self._sum_emf += emf
            self._sum_milliwatts += milliwatts
            self._sum_amps += amps
            self._sum_curve += curve_amps
            if pinned:
                self._pinned += 1
            stepped = phase % (_TICKS // 2) < 3  # too lately for the speed to follow
            if stepped and clear:
                amps_bend = amps_rise - self._amps_rise
                volts_bend = volts_rise - self._volts_rise
                self._drop -= volts_bend * amps_bend
                self._sway += volts_bend * volts_bend
                self._draw += amps_bend * amps_bend
        self._volts, self._amps, self._emf, self._milliwatts = volts, amps, emf, milliwatts
        self._volts_rise, self._amps_rise = volts_rise, amps_rise

        phase += 1
        curve = self.curve
        if phase == _TICKS:
            self._end_cycle()
            phase = 0
        if phase == 0:
            self._swing_q10 = swing = curve.swing_q10
            self.loading_q10 = curve.height_q10 * (1024 - swing) >> 10
            self.lift = swing * 8 if self._lifting else 0
        elif phase == _TICKS // 2:
            self.loading_q10 = curve.height_q10 * (1024 + self._swing_q10) >> 10
            self.lift = 0
        self._phase = phase

    def _new_cycle(self) -> None:
        self._speed_sin = self._speed_cos = self._power_sin = self._power_cos = 0
        self._sum_emf = self._sum_milliwatts = self._sum_amps = self._sum_curve = 0
        self._drop = self._draw = self._sway = self._pinned = self._spare = 0

    def _measure_windings(self) -> None:
        """Least squares over the recent steps. An error here would pass for a slope.

        So would one sensor lagging the other, which shows as steps that fit no resistance.
        """
        self._mean_drop += self._drop - (self._mean_drop >> 4)
        self._mean_draw += self._draw - (self._mean_draw >> 4)
        self._mean_sway += self._sway - (self._mean_sway >> 4)
        if self._mean_draw > _LEAST_DRAW:
            milliohms = self._mean_drop * 1000 // self._mean_draw
            self._skewed = milliohms * self._mean_drop < self._mean_sway * _LEAST_FIT
            if not self._skewed:
                self.milliohms = max(50, min(milliohms, 5000))

    def _end_cycle(self) -> None:
        emf, milliwatts = self._sum_emf // _TICKS, self._sum_milliwatts // _TICKS
        pinned = self._pinned > _TICKS // 2
        if not pinned:
            self._measure_windings()

        if self._mean_emf and milliwatts > _LEAST_MILLIWATTS and not self._skewed:
            before = self._mean_milliwatts  # power goes with the cube of the wind
            change_q10 = (abs(milliwatts - before) << 11) // (3 * (milliwatts + before))
            self.curve.feel_gusts(change_q10, self._sum_amps // _TICKS * self.milliohms // emf)
            # A sine of amplitude A gives sums of 201 A. These make them shares of the mean, in Q18.
            speed, power = self._mean_emf, max(before, milliwatts // 2)
            response = (
                self._speed_sin * 1304 // speed,
                self._speed_cos * 1304 // speed,
                self._power_sin * 1304 // power,
                self._power_cos * 1304 // power,
            )
            judged = self.curve.add(response, self._sum_amps // _TICKS, self._sum_curve // _TICKS)
            if judged and self._lifting and self.curve.too_fast:
                self._lift_pause = _LIFT_PAUSE
        self._mean_emf, self._mean_milliwatts = emf, milliwatts

        # On the lowest floor, only lifting it tells a light wind from a load that is far too heavy.
        if self._lift_pause:
            self._lift_pause -= 1
        self._lifting = pinned and not self._lift_pause and self.curve.in_doubt()
        self._new_cycle()
