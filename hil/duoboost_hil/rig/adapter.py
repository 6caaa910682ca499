"""The adapter between the contract's words and a user's `duoboost_step`, which has floats in SI.

`kit/duoboost_tick.c` does the same on a microcontroller, in the same single precision.
"""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numba
import numpy as np

from duoboost_hil import contract
from duoboost_hil.contract import FULL_COUNT, FULL_SHARE, OUTPUTS, places
from duoboost_hil.rig.c_call import call
from duoboost_hil.rig.fast import ANSWERED, INPUT_SWITCHES, SENT, SWITCHES
from duoboost_hil.rig.state import KEY

_SENSORS, _SHARES = len(contract.SENSORS), len(contract.SHARE_FIELDS)
_SWITCHES, _OUTPUTS = len(contract.SWITCH_FIELDS), len(contract.WRITTEN_FIELDS)
_FIRST_SENSOR = 2  # among the readings, after the time and the period
(_CURTAILED,) = places(OUTPUTS["fast"], "curtailed")

# The words come first, because the rig passes the record's address as theirs.
EXCHANGE = np.dtype(
    [
        ("words", "i4", SENT + ANSWERED),
        ("readings", "f4", len(contract.READ_FIELDS)),
        ("outputs", "f4", _OUTPUTS),
        ("units_a_count", "f4", _SENSORS),
        ("zero", "f4"),  # counts
        ("period", "f4"),
        ("step", "i8"),  # the address of the user's function
        ("ticks", "i8"),  # that it has answered
        ("compiling", "i8"),  # above 0 while it waits for numba
        ("not_finite", "i8"),  # the first output that was NaN or infinite, counted from 1
    ],
    align=True,
)


def begin(exchange: Any, values: Mapping[str, int]) -> None:
    """Put every output at rest. `values` are the firmware's settings, in thousandths."""
    exchange.view(np.uint8)[:] = 0
    scales = np.array([values[f"{name}_full_scale"] for name in contract.SENSORS], np.float32)
    exchange["units_a_count"] = scales / np.float32(1000 * FULL_COUNT)
    exchange["zero"] = values["adc_offset"] // 1000
    exchange["period"] = np.float32(1) / np.float32(values["loop_rate"] // 1000)


def _adapt(x: Any) -> None:
    words, readings, outputs = x.words, x.readings, x.outputs
    if not x.not_finite:
        readings[0], readings[1] = np.float32(x.ticks) * x.period, x.period
        for k in range(_SENSORS):
            readings[_FIRST_SENSOR + k] = (np.float32(words[k]) - x.zero) * x.units_a_count[k]
        for bit in range(2):
            readings[_FIRST_SENSOR + _SENSORS + bit] = words[INPUT_SWITCHES] >> bit & 1
        call(x.step, (readings, outputs))
        for k in range(_OUTPUTS):
            if not (math.isfinite(outputs[k]) or x.not_finite):
                x.not_finite = k + 1
    if x.not_finite:
        for k in range(ANSWERED):
            words[SENT + k] = 0
        return
    x.ticks += 1
    for k in range(_SHARES):
        share = min(max(outputs[k], np.float32(0)), np.float32(1))
        words[SENT + k] = int(share * np.float32(FULL_SHARE) + np.float32(0.5))
    bits = 0
    for k in range(_OUTPUTS - _SHARES):
        bits |= (outputs[_SHARES + k] >= 0.5) << k
    words[SENT + SWITCHES] = bits & (1 << _SWITCHES) - 1
    words[SENT + _CURTAILED] = bits >> _SWITCHES


@functools.cache
def compiled() -> Any:
    """A C function that takes the address of an `EXCHANGE`, and answers the readings in it."""
    signature = numba.void(numba.from_dtype(EXCHANGE))
    _adapt.__qualname__ += "_" + KEY  # which names its file in numba's cache
    return numba.cfunc(signature, cache=True, error_model="numpy")(_adapt)
