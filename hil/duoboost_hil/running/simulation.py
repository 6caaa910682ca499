"""Closing the loop: a scenario's plant and a target's firmware, in lockstep."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from duoboost.control.fast import regulator
from duoboost.control.links import misfit
from duoboost.control.readings import TICK_MS
from duoboost.controller import Controller
from duoboost_hil.client.setting_values import whole_set
from duoboost_hil.results.recording import Exchange
from duoboost_hil.rig import circuit as switching
from duoboost_hil.rig import fast, slow, state
from duoboost_hil.rig.conditions import Conditions
from duoboost_hil.rig.side_by_side import compiling_too
from duoboost_hil.rig.wires import Wires
from duoboost_hil.running.bench_logs import BenchLogs
from duoboost_hil.running.controller_faults import FaultyController, spans_of
from duoboost_hil.scenario import Scenario
from duoboost_hil.scenario.commissioning import firmware_settings, plant_links
from duoboost_hil.scenario.reader import MAX_DURATION
from duoboost_hil.signals import ANSWERED, FAULTS, SENT, STATES, UNITS
from duoboost_hil.targets import Target
from duoboost_hil.targets.compiled_fast_loop import steady_state_addresses
from duoboost_hil.targets.in_process import PythonTarget
from duoboost_hil.targets.own_controller import OwnController
from duoboost_io.errors import UserError
from duoboost_sim import steady
from duoboost_sim.compiled import as_record, bind, view_of
from duoboost_sim.stage import physics
from duoboost_sim.stage.map import stage_map
from duoboost_sim.stage.ratings import StageReport

__all__ = ["FAULTS", "STATES", "UNITS", "Block", "firmware_settings", "simulate"]

# Ticks in each `Block`, which a script may count. The `python` target runs quicker with more.
_ROWS = 3000


@dataclass(frozen=True)
class Block:
    """Consecutive ticks. Each row holds the plant at the end of its tick."""

    columns: Mapping[str, np.ndarray]
    sent: np.ndarray
    answered: np.ndarray
    stages: tuple[StageReport, ...] = ()  # of the PV and wind inputs, since the run began
    links: Sequence[Exchange] = ()  # the bytes on the serial links, for each slow tick


def _exchanges(
    bench: state.Bench,
    rate: str,
    controller: FaultyController,
    ticker: Callable[[], Callable[[], None]],
) -> Callable[[int], None]:
    sent = bench.sent[: len(SENT[rate])].data.cast("B")
    answer = bench.answer[: len(ANSWERED[rate])].data.cast("B")

    def run(rows: int) -> None:
        target, advance = controller.target, ticker()
        plain = rate == "slow" and not (controller.traffic or target.tracker)
        if plain and isinstance(target, PythonTarget) and target.direct and controller.skip(rows):
            return target.close_slow_loop(sent, answer, advance, rows)
        ask = controller.answerer(rows)
        for _ in range(rows):
            answer[:] = ask(sent.tobytes())
            advance()

    return run


def _fast(
    scenario: Scenario, values: dict[str, int], controller: FaultyController
) -> tuple[state.Bench, Callable[[int], None]]:
    frequency, rate = values["pwm_frequency"] // 1000, values["loop_rate"] // 1000
    bench = as_record(state.build(scenario, frequency, 1 / rate, frequency // rate))
    target = controller.target
    if isinstance(target, OwnController):
        bench = target.share(bench)
    ticker = functools.cache(lambda: bind(fast.tick_held, bench))
    exchange = _exchanges(bench, "fast", controller, ticker)
    close_loop = functools.cache(lambda: fast.bound_run(bench))
    ticks = view_of(bench, "ticks")

    def compile_the_stage() -> None:
        physics.period(bench.plant.pv.stage, 24.0, 200.0, 0.1, (0.0, 0.0, 0.0, 0.0, 0.0))
        if isinstance(target, PythonTarget):
            target.compiled_step()

    def run(rows: int) -> None:
        direct = isinstance(target, PythonTarget) and target.direct
        if not ticks:
            if not isinstance(target, OwnController):  # a child would share its bench
                with compiling_too(lambda: bind(fast.begin, bench)(), compile_the_stage):
                    (close_loop if direct else ticker)()
            bind(fast.begin, bench)()
        if isinstance(target, OwnController) and controller.skip(rows):
            return target.close_loop(rows)
        # After a reset the slow loop is out of step with the links, which count the ticks.
        traffic = controller.traffic
        if not direct or (traffic and controller.spans) or not controller.skip(rows):
            return exchange(rows)
        assert isinstance(target, PythonTarget)
        lockstep, resume = target.lockstep, False
        words = lockstep.controller.shared
        shared = np.frombuffer(words, np.int32)
        step, every = target.compiled_step(), lockstep.periods_a_tick
        while resume := close_loop()(step, shared, every - words[regulator.COUNT], rows, resume):
            lockstep.run_slow_loop()
            if traffic:
                traffic.exchange()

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
            bind(fast.begin, bench)()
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
    part = bus.around(state.stage_at(scenario, frequency))
    orders = steady.Orders(stage_map(part, spread, bus.voltage), dt)
    shared = np.array(Controller(values).shared)
    record = as_record(slow.SlowBench(model, orders, steady_state_addresses(), shared))
    ticker = functools.cache(lambda: bind(slow.tick_held, record))
    exchange = _exchanges(record.bench, "slow", controller, ticker)
    begin = functools.cache(lambda: bind(slow.begin, record))

    def run(rows: int) -> None:
        begin()()
        exchange(rows)

    return record.bench, run


def suited(scenario: Scenario, target: Target) -> Scenario:
    """The slow rate needs duoboost's steady state, so a user's controller gets the fast rate."""
    if scenario.rate == "fast" or not isinstance(target, OwnController):
        return scenario
    if scenario.duration > MAX_DURATION["fast"]:
        raise UserError(
            f"{scenario.name} is too long for {target.name}, which runs at the fast rate. Shorten "
            f"it to {MAX_DURATION['fast']:.0f} s."
        )
    return replace(scenario, rate="fast")


def simulate(scenario: Scenario, target: Target, *, circuit: bool = False) -> Iterator[Block]:
    """Every tick of the run. When the device fails, the ticks so far come before the error.

    With `circuit`, the stages are a switching circuit in ngspice.
    """
    for logs in borrowed_blocks(scenario, target, circuit, _ROWS):
        columns = {name: logs.columns[name].copy() for name in UNITS}
        yield Block(columns, logs.sent.copy(), logs.answered.copy(), logs.stages(), logs.links)


def borrowed_blocks(
    scenario: Scenario, target: Target, circuit: bool, rows: int = 0
) -> Iterator[BenchLogs]:
    """`simulate` without its copying: each block's arrays are overwritten by the next one's."""
    scenario = suited(scenario, target)
    settings = firmware_settings(scenario)
    try:
        values = whole_set(settings)
    except UserError as error:
        raise UserError(f"{scenario.name}: {error}") from None
    rig = _circuit if circuit else _fast if scenario.rate == "fast" else _slow
    controller = FaultyController(target, scenario.rate, spans_of(scenario))
    bench, run = rig(scenario, values, controller)
    target.links = plant_links(scenario)
    if target.links:
        if not target.runs_duoboost:
            raise UserError(
                f"{scenario.name} has serial links, which {target.name} cannot be given. Use the "
                "battery's signal and an analogue drive."
            )
        if reason := misfit(target.links, values):
            raise UserError(f"{scenario.name}: {reason}")
        controller.carry_links(values, Wires(scenario, bench).step)
    link_faults = [fault for fault in scenario.faults if fault.signal == "link"]
    target.damage(link_faults, float(bench.dt), scenario.seed)
    if isinstance(target, PythonTarget):
        target.expect(scenario.duration)
    target.start(settings, scenario.rate)

    total = max(round(scenario.duration / bench.dt), 1)
    rows = rows or (state.BLOCK if isinstance(target, PythonTarget) else _ROWS)
    bench.rows = size = switching.BLOCK if circuit else rows
    conditions = Conditions(bench, scenario)
    logs = BenchLogs(bench, scenario.rate, controller.traffic)
    for done in range(0, total, size):
        conditions.next_block()
        try:
            run(min(size, total - done))
        except (UserError, KeyboardInterrupt):
            yield from logs.named_ticks()
            raise
        yield from logs.named_ticks()
