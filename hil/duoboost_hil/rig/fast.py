"""The fast rate: one exchange for each tick of the fast loop, against the dynamic plant."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from duoboost.control.fast import regulator as r
from duoboost.link import messages
from duoboost_hil.rig.state import Bench, kernel
from duoboost_sim import plant, sensors
from duoboost_sim.compiled import bind

SENT = messages.FAST_SENT
ANSWERED = len(messages.FAST_ANSWER)
_LIGHT_EVERY = 9  # ticks: working out a panel's curve costs more than the rest of a tick


@kernel
def read(b: Bench) -> None:
    sensors.follow_faults(b.sensors, b.plant.time + 0.5 * b.dt, b.dt)
    for k in range(sensors.COUNT):
        b.sent[k] = sensors.sample(b.sensors, k)


@kernel
def sense(b: Bench) -> None:
    b.sent[r.INPUT_SWITCHES] = plant.show_sensors(b.plant, b.sensors)
    read(b)


@kernel
def begin(b: Bench) -> None:
    plant.start(b.plant, b.conditions, b.plant.bus_volts)
    sense(b)


@kernel
def obey(b: Bench) -> None:
    m, answer = b.plant, b.answer
    m.pv.duty = min(max(answer[0] / r.FULL, 0.0), 1.0)
    m.wind.duty = min(max(answer[1] / r.FULL, 0.0), 1.0)
    m.speed = answer[r.SPEED - r.PV_DUTY] / r.FULL
    m.dump = answer[r.DUMP - r.PV_DUTY] / r.FULL
    m.switches = answer[r.SWITCHES - r.PV_DUTY]
    m.pv.curtailed = answer[r.CURTAILED - r.PV_DUTY] & 1
    m.wind.curtailed = answer[r.CURTAILED - r.PV_DUTY] >> 1 & 1


@kernel
def open_tick(b: Bench) -> None:
    m, row = b.plant, b.row
    for k in range(SENT):
        b.sent_log[row, k] = b.sent[k]
    for k in range(ANSWERED):
        b.answer_log[row, k] = b.answer[k]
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
    """For outputs read from a PWM, which has delayed them already."""
    obey(holder[0])
    tick(holder[0])


@intrinsic
def _call(typing_context: Any, address: Any, array: Any) -> Any:
    """Call the C function at `address` with a pointer to the array's data."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[1])(context, builder, arguments[1]).data
        prototype = ir.FunctionType(ir.VoidType(), [data.type])
        builder.call(builder.inttoptr(arguments[0], prototype.as_pointer()), [data])
        return context.get_dummy_value()

    return types.void(address, array), generate


@kernel
def run_compiled(
    b: Bench, step: int, shared: np.ndarray, slow_every: int, rows: int, resume: bool
) -> bool:
    """Close the loop through the machine code at `step` until `rows` are filled.

    Returns True early when the slow loop is due; run it, then call again with `resume`.
    """
    while b.row < rows:
        if not resume:
            for k in range(SENT):
                shared[k] = b.sent[k]
            _call(step, shared)  # type: ignore[call-arg]
            if shared[r.COUNT] >= slow_every:
                return True
        resume = False
        for k in range(ANSWERED):
            b.answer[k] = shared[r.PV_DUTY + k]
        tick(b)
    return False


@kernel
def _run_held(
    holder: np.ndarray, step: int, shared: np.ndarray, slow_every: int, rows: int, resume: bool
) -> bool:
    return run_compiled(holder[0], step, shared, slow_every, rows, resume)


def bound_run(bench: Any) -> Callable[..., bool]:
    """`run_compiled` for this bench, without numba's typing of so large a record at each call."""
    rest = (types.int64, types.int32[::1], types.int64, types.int64, types.boolean)
    return bind(_run_held, bench, *rest)
