"""The best height of a turbine's power curve, estimated from noisy measurements of its slope.

The load steps to and fro in a steady cycle (see load_cycle.py). Of the power's response, the part
in step with the rotor's speed is the slope of power against speed. Inertia's part, which misleads
plain P&O, is a quarter of a cycle away and drops out. Gusts are in step with nothing, so cycles are
added up until the response stands clear of them. Each such block moves the estimate by a share
that falls as the estimate firms up: a Kalman filter of one state.
"""

_LEAST_SWING_Q10 = 40
_MOST_SWING_Q10 = 600
_FEWEST_CYCLES = 3
_MOST_CYCLES = 96
_LOWEST_Q10 = 170
_HIGHEST_Q10 = 6144

# A gust raises speed and power together, which passes for a slope. Too much load costs more than
# too little, so the whole of it is allowed for only once the height is sure. Fitted in simulation.
_GUSTS_SLOPE_Q8 = 100
_LEAST_GUSTS_SLOPE_Q8 = 40
_STRONG_GUSTS_Q10 = 400

# Variances of the height's logarithm.
_FIRST_DOUBT_Q16 = 24_000
_FIRM_Q16 = 3000
_SURE_Q16 = 700
_DRIFT_Q16 = 8  # for each block
_GUSTY_BLOCK_Q16 = 24_000
_STEADY_BLOCK_Q16 = 2000


class CurveHeight:
    def __init__(self) -> None:
        self.height_q10 = 1024  # of the configured curve
        self.swing_q10 = _LEAST_SWING_Q10  # by how much to perturb the load either way
        self.too_fast = False  # the last block found the rotor above its best speed
        self._doubt_q16 = _FIRST_DOUBT_Q16
        self._lean_q10 = 0  # the recent mean of the errors
        self._gusts_q14 = 0
        self._new_block()

    def remember(self) -> list[int]:
        return [self.height_q10, self._doubt_q16]

    def recall(self, learnt: list[int]) -> None:
        self.height_q10, self._doubt_q16 = learnt

    def in_doubt(self) -> bool:
        return self._doubt_q16 > _FIRM_Q16

    def feel_gusts(self, change_q10: int, copper: int = 100) -> None:
        """Take the share by which the wind changed from one cycle to the next.

        `copper` is the per mille of the power that the windings turn into heat.
        """
        miss = (change_q10 << 4) - self._gusts_q14
        self._gusts_q14 += miss >> (2 if miss > 2 * self._gusts_q14 else 4)
        # Perturbing adds to that heat, so it is bold with little heat or much to learn.
        boldness_q4 = min(8 + self._doubt_q16 // 100, 200) * 115 // (max(copper, 15) + 15)
        swing = self._gusts_q14 * boldness_q4 >> 8
        least = max(_LEAST_SWING_Q10, min(self._doubt_q16 >> 8, 100))
        self.swing_q10 = max(least, min(swing, _MOST_SWING_Q10))

    def add(self, response: tuple[int, int, int, int], drawn: int, curve: int) -> bool:
        """Take one cycle, and say whether it completed a block.

        `response` holds the sine and cosine parts of speed, then of power, as shares in Q18.
        Inertia's part can be twenty times the slope's, so their angles need that many bits.
        `drawn` is the current that flowed, and `curve` what the configured curve would have drawn.
        """
        block = self._block
        for i in range(4):
            block[i] += response[i]
        self._drawn += drawn
        self._curve += curve
        self._cycles += 1

        speed_sin, speed_cos, power_sin, power_cos = block
        speed = speed_sin * speed_sin + speed_cos * speed_cos
        gusts = self._gusts_q14 * 5 >> 4
        clear = max(gusts, _LEAST_SWING_Q10)
        if self._cycles < _FEWEST_CYCLES or speed >> 12 < 2 * clear * clear * self._cycles:
            if self._cycles >= _MOST_CYCLES:
                self._new_block()
            return False
        slope_q8 = (power_sin * speed_sin + power_cos * speed_cos) // (speed >> 8)
        allowed_q8 = _GUSTS_SLOPE_Q8 * _SURE_Q16 // max(self._doubt_q16, _SURE_Q16)
        allowed_q8 = max(allowed_q8, _LEAST_GUSTS_SLOPE_Q8)
        slope_q8 -= allowed_q8 * min(gusts, _STRONG_GUSTS_Q10) // _STRONG_GUSTS_Q10
        self._move(slope_q8, max(_GUSTY_BLOCK_Q16 * gusts // clear, _STEADY_BLOCK_Q16))
        self._new_block()
        return True

    def _move(self, slope_q8: int, noise_q16: int) -> None:
        # The slope belongs to the load that was really drawn, which a limit may have changed.
        height = self.height_q10
        drawn_q10 = (self._drawn << 10) // self._curve
        self.too_fast = slope_q8 < 0
        if self.too_fast and drawn_q10 * 2 < height:
            return  # a wind so light that the rotor's best speed is under the lowest voltage
        # Near the top, a rotor's slope is about 2.25 times the logarithm of its excess load.
        error_q10 = 2048 * (height - drawn_q10) // (height + drawn_q10) + slope_q8 * 16 // 9
        error_q10 = max(-2048, min(error_q10, 2048))

        # Errors that lean one way mean that the turbine has changed, or was set up far wrong.
        self._lean_q10 = lean = self._lean_q10 + (error_q10 - self._lean_q10 >> 2)
        doubt = max(self._doubt_q16, (lean * lean >> 4) - noise_q16 // 2)
        gain_q10 = (doubt << 10) // (doubt + noise_q16)
        wanted_q10 = error_q10 * gain_q10 >> 10
        step_q10 = max(-600, min(wanted_q10, 400))
        if step_q10 == wanted_q10:  # a step that was cut short settles nothing
            doubt -= doubt * gain_q10 >> 10
        self._doubt_q16 = doubt + _DRIFT_Q16
        height = height * (2048 - step_q10) // (2048 + step_q10)
        self.height_q10 = max(_LOWEST_Q10, min(height, _HIGHEST_Q10))

    def _new_block(self) -> None:
        self._block = [0, 0, 0, 0]
        self._cycles = self._drawn = 0
        self._curve = 1
