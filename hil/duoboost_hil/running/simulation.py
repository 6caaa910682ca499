"""Closing the loop: a scenario's plant and a target's firmware, in lockstep."""

import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from duoboost.control.fast import regulator
from duoboost.control.readings import TICK_MS
from duoboost.controller import Controller
from duoboost_hil.client.setting_values import whole_set
from duoboost_hil.rig import circuit as switching
from duoboost_hil.rig import fast, slow, state
from duoboost_hil.running.controller_faults import FaultyController, spans_of
from duoboost_hil.scenario import Scenario
from duoboost_hil.scenario.commissioning import firmware_settings
from duoboost_hil.signals import ANSWERED, FAULTS, SENT, STATES, UNITS
from duoboost_hil.targets import Target
from duoboost_hil.targets.in_process import PythonTarget
from duoboost_sim import steady
from duoboost_sim.columns import PLANT_UNITS
from duoboost_sim.compiled import as_record, bind
from duoboost_sim.files.errors import UserError
from duoboost_sim.stage.map import stage_map

__all__ = ["FAULTS", "STATES", "UNITS", "Block", "firmware_settings", "simulate"]


@dataclass(frozen=True)
class Block:
    """Consecutive ticks. Each row holds the plant at the end of its tick."""

    columns: Mapping[str, np.ndarray]
    sent: np.ndarray
    answered: np.ndarray


def _block(bench: state.Bench, rate: str, rows: int) -> Block:
    words = ANSWERED[rate]
    answered = bench.answer_log[:rows, : len(words)].copy()
    columns = dict(zip(PLANT_UNITS, bench.columns[:, :rows].copy(), strict=True))
    for name in ("state", "fault"):
        columns[name] = answered[:, words.index(name)].astype(float)
    for name in ("pi_duty", "probe"):
        known = name in words
        columns[name] = answered[:, words.index(name)] / regulator.FULL if known else np.zeros(rows)
    return Block(columns, bench.sent_log[:rows, : len(SENT[rate])].copy(), answered)


def _named_ticks(bench: state.Bench, rate: str) -> Iterator[Block]:
    """The bench's ticks, up to the first state or fault that this firmware source cannot name."""
    rows, unknown, answers = int(bench.row), "", bench.answer_log
    for word, names in (("state", STATES), ("fault", FAULTS)):
        codes = answers[:rows, ANSWERED[rate].index(word)]
        if (beyond := (codes < 0) | (codes >= len(names))).any():
            rows = int(beyond.argmax())
            unknown = f"{word} {codes[rows]}"
    if rows:
        yield _block(bench, rate, rows)
    if unknown:
        raise UserError(
            f"the firmware answered with {unknown}, which has no name in the firmware source on "
            "this computer. Put its own firmware/ folder first on PYTHONPATH, or flash this one."
        )


def _exchanges(
    bench: state.Bench,
    rate: str,
    controller: FaultyController,
    ticker: Callable[[], Callable[[], None]],
) -> Callable[[int], None]:
    sent = bench.sent[: len(SENT[rate])].data.cast("B")
    answer = bench.answer[: len(ANSWERED[rate])].data.cast("B")
    bound = functools.cache(ticker)

    def run(rows: int) -> None:
        ask, advance = controller.answerer(rows), bound()
        for _ in range(rows):
            answer[:] = ask(sent.tobytes())
            advance()

    return run


def _fast(
    scenario: Scenario, values: dict[str, int], controller: FaultyController
) -> tuple[state.Bench, Callable[[int], None]]:
    frequency, rate = values["pwm_frequency"] // 1000, values["loop_rate"] // 1000
    bench = as_record(state.build(scenario, frequency, 1 / rate, frequency // rate))
    exchange = _exchanges(bench, "fast", controller, lambda: bind(fast.tick_held, bench))
    close_loop = functools.cache(lambda: fast.bound_run(bench))

    def run(rows: int) -> None:
        if not bench.ticks:
            fast.begin(bench)
        target = controller.target
        if not (isinstance(target, PythonTarget) and target.direct and controller.skip(rows)):
            return exchange(rows)
        lockstep, resume = target.lockstep, False
        shared = np.frombuffer(lockstep.controller.shared, np.int32)
        step, every = target.compiled_step(), lockstep.periods_a_tick
        while resume := close_loop()(step, shared, every, rows, resume):
            lockstep.run_slow_loop()

    return bench, run


def _circuit(
    scenario: Scenario, values: dict[str, int], controller: FaultyController
) -> tuple[state.Bench, Callable[[int], None]]:
    switching.check(scenario)
    bench, _ = _fast(scenario, values, controller)
    tick = switching.ticker(bench, scenario, values["pwm_frequency"] // 1000)
    exchange = _exchanges(bench, "fast", controller, lambda: tick)

    def run(rows: int) -> None:
        if not bench.ticks:
            fast.begin(bench)
        exchange(rows)

    return bench, run


def _slow(
    scenario: Scenario, values: dict[str, int], controller: FaultyController
) -> tuple[state.Bench, Callable[[int], None]]:
    dt, frequency = TICK_MS / 1000, values["pwm_frequency"] // 1000
    periods = values["loop_rate"] * TICK_MS // 1_000_000
    model = state.build(scenario, frequency, dt, periods)
    bus = scenario.plant.bus
    spread = bus.stage_spread if max(bus.pv_stages, bus.wind_stages) > 1 else 0.0
    orders = steady.Orders(stage_map(state.stage_at(scenario, frequency), spread), dt)
    record = as_record(slow.SlowBench(model, orders, np.array(Controller(values).shared)))
    exchange = _exchanges(record.bench, "slow", controller, lambda: bind(slow.tick_held, record))

    def run(rows: int) -> None:
        slow.begin(record)
        exchange(rows)

    return record.bench, run


def simulate(scenario: Scenario, target: Target, *, circuit: bool = False) -> Iterator[Block]:
    """Every tick of the run. When the device fails, the ticks so far come before the error.

    With `circuit`, the stages are a switching circuit in ngspice.
    """
    settings = firmware_settings(scenario)
    try:
        values = whole_set(settings)
    except UserError as error:
        raise UserError(f"{scenario.name}: {error}") from None
    rig = _circuit if circuit else _fast if scenario.rate == "fast" else _slow
    controller = FaultyController(target, scenario.rate, spans_of(scenario))
    bench, run = rig(scenario, values, controller)
    link_faults = [fault for fault in scenario.faults if fault.signal == "link"]
    target.damage(link_faults, float(bench.dt), scenario.seed)
    if isinstance(target, PythonTarget):
        target.expect(scenario.duration)
    target.start(settings, scenario.rate)

    total = max(round(scenario.duration / bench.dt), 1)
    while bench.ticks < total:
        state.next_block(bench, scenario)
        try:
            run(min(switching.BLOCK if circuit else state.BLOCK, total - int(bench.ticks)))
        except (UserError, KeyboardInterrupt):
            yield from _named_ticks(bench, scenario.rate)
            raise
        yield from _named_ticks(bench, scenario.rate)
