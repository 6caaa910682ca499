"""The fast rate: one exchange for each tick of the fast loop, against the dynamic plant."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types

from duoboost_hil.contract import FULL_SHARE, OUTPUTS, READINGS, places
from duoboost_hil.rig.c_call import call
from duoboost_hil.rig.prefetch import look_ahead
from duoboost_hil.rig.state import Bench, kernel
from duoboost_sim import plant, sensors
from duoboost_sim.compiled import bind

SENT = len(READINGS["fast"])
ANSWERED = len(OUTPUTS["fast"])
(INPUT_SWITCHES,) = places(READINGS["fast"], "input_switches")
_PV_DUTY, _WIND_DUTY, _SPEED, _DUMP, SWITCHES, _CURTAILED = places(
    OUTPUTS["fast"], "pv_duty", "wind_duty", "speed", "dump", "switches", "curtailed"
)
_LIGHT_EVERY = 9  # ticks: working out a panel's curve costs more than the rest of a tick


@kernel
def read(b: Bench) -> None:
    sensors.follow_faults(b.sensors, b.plant.time + 0.5 * b.dt, b.dt)
    sensors.read(b.sensors, b.sent)


@kernel
def sense(b: Bench) -> None:
    b.sent[INPUT_SWITCHES] = plant.show_sensors(b.plant, b.sensors)
    read(b)


@kernel
def begin(holder: np.ndarray) -> None:
    b = holder[0]
    plant.start(b.plant, b.conditions, b.plant.bus_volts)
    sense(b)


@kernel
def obey(b: Bench) -> None:
    """Apply `answer` to the plant."""
    m, answer = b.plant, b.answer
    m.pv.duty = min(max(answer[_PV_DUTY] / FULL_SHARE, 0.0), 1.0)
    m.wind.duty = min(max(answer[_WIND_DUTY] / FULL_SHARE, 0.0), 1.0)
    m.speed = answer[_SPEED] / FULL_SHARE
    m.dump = answer[_DUMP] / FULL_SHARE
    m.switches = answer[SWITCHES]
    m.pv.curtailed = answer[_CURTAILED] & 1
    m.wind.curtailed = answer[_CURTAILED] >> 1 & 1


@kernel
def open_tick(b: Bench) -> None:
    m, row = b.plant, b.row
    look_ahead(b.columns, row)
    for k in range(SENT):
        b.sent_log[row, k] = b.sent[k]
    for k in range(ANSWERED):
        b.answer_log[row, k] = b.answer[k]
    if b.eventful:
        look_ahead(b.conditions, row)
        plant.expose_to_events(m, b.conditions, row)
    plant.expose(m, b.conditions, row, b.ticks % _LIGHT_EVERY == 0)


@kernel
def close_tick(b: Bench) -> None:
    m, row = b.plant, b.row
    b.ticks += 1
    m.time = b.ticks * b.dt
    plant.write_row(m, b.columns, row)
    b.row = row + 1
    obey(b)


@kernel
def tick(b: Bench) -> None:
    """Take `answer`, and put the next readings in `sent`.

    A PWM takes up a new duty at its next period, so this tick still runs on the last answer.
    """
    open_tick(b)
    for _ in range(b.periods):
        plant.guard_gates(b.plant, b.dt / b.periods)
        plant.step(b.plant, b.dt / b.periods)
    close_tick(b)
    sense(b)


@kernel
def tick_held(holder: np.ndarray) -> None:
    tick(holder[0])


@kernel
def tick_at_once(holder: np.ndarray) -> None:
    """A tick that obeys `answer` at once: one read from a PWM's pins is a period late already."""
    obey(holder[0])
    tick(holder[0])


@kernel
def run_compiled(
    b: Bench, step: int, shared: np.ndarray, due: int, rows: int, resume: bool
) -> bool:
    """Close the loop through the C function at `step` until `rows` are filled.

    It is passed `shared`, which begins with the contract's readings and then its outputs.
    Returns True early after `due` calls, for the slow loop to run. Then call again with `resume`.
    """
    while b.row < rows:
        if not resume:
            for k in range(SENT):
                shared[k] = b.sent[k]
            call(step, (shared,))
            due -= 1
            if due <= 0:
                return True
        resume = False
        for k in range(ANSWERED):
            b.answer[k] = shared[SENT + k]
        tick(b)
    return False


@kernel
def _run_held(
    holder: np.ndarray, step: int, shared: np.ndarray, due: int, rows: int, resume: bool
) -> bool:
    return run_compiled(holder[0], step, shared, due, rows, resume)


def bound_run(bench: Any) -> Callable[..., bool]:
    """`run_compiled` for this bench, without numba's typing of so large a record at each call."""
    rest = (types.int64, types.int32[::1], types.int64, types.int64, types.boolean)
    return bind(_run_held, bench, *rest)
