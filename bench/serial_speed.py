"""The serial targets' fast ticks, against a bare echo's round trips on the same kind of link.

The echo is a MicroPython loop that returns a frame's worth of bytes through pyserial. The figure is
the median ratio of 15 turns each, and moves by up to 8 points between runs. The emulated Pico is
sent a recorded scenario without the plant, which would add under 1%.
"""

import contextlib
import statistics
import time
from collections.abc import Callable
from typing import cast

import numpy as np
from mpremote.transport_serial import SerialTransport

from bench.hil_speed import input_steps, one_core
from duoboost.link import tick_frames
from duoboost_hil.client.link import Port
from duoboost_hil.emulator import EmulatedPico, connect, flash
from duoboost_hil.running.runner import run_scenario
from duoboost_hil.running.simulation import firmware_settings, simulate
from duoboost_hil.targets import open_target, unix_port
from duoboost_hil.targets.in_process import PythonTarget
from duoboost_hil.targets.serial_port import SerialTarget

LEAST_SHARE = 0.7
PAIRS = 15
RATE = 18_000
SLOW_EVERY = 1800  # ticks

UNIX_ECHO = """
import select
def echo(line):
    buffer, read, write = bytearray(256), line.readinto, line.write
    waiting = select.poll()
    waiting.register(line, select.POLLIN)
    while True:
        for _ in waiting.ipoll():
            write(buffer, read(buffer))
echo(open(0, "r+b"))
"""
PICO_ECHO = f"""
import sys
def echo(read, write, buffer):
    while True:
        read(buffer)
        write(buffer)
echo(sys.stdin.buffer.readinto, sys.stdout.buffer.write, bytearray({tick_frames.SIZE}))
"""


def _rate(trips: float, work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return trips / (time.perf_counter() - began)


def _echo_rate(port: Port, trips: int) -> float:
    frame, size = bytes(tick_frames.SIZE), tick_frames.SIZE
    port.timeout = 20

    def bounce() -> None:
        for _ in range(trips):
            port.write(frame)
            if len(port.read(size)) < size:
                raise RuntimeError("the echo stopped")

    return _rate(trips, bounce)


def _compare(name: str, ticks: Callable[[], float], echoes: Callable[[], float]) -> bool:
    """They take turns, because a computer's speed drifts by more than 10%."""
    pairs = [(ticks(), echoes()) for _ in range(1 + PAIRS)][1:]  # the first warms up
    low, share, high = statistics.quantiles([ours / bare for ours, bare in pairs], n=4)
    ours, bare = (statistics.median(each) for each in zip(*pairs, strict=True))
    met = share >= LEAST_SHARE
    print(
        f"{name}: {ours:.0f} ticks a second, a bare echo {bare:.0f}: {share:.0%}, quartiles "
        f"{low:.0%} and {high:.0%} (target {LEAST_SHARE:.0%}){'' if met else '  SHORT'}",
        flush=True,
    )
    return met


def _unix_port() -> bool:
    scenario = input_steps(1.5)
    with (
        contextlib.closing(unix_port.Interpreter(UNIX_ECHO)) as echo,
        echo.connect() as link,
        open_target("micropython") as target,
    ):
        return _compare(
            "micropython",
            lambda: _rate(scenario.duration * RATE, lambda: run_scenario(scenario, target)),
            lambda: _echo_rate(link.port, 20_000),
        )


def _while_running(pico: EmulatedPico, measure: Callable[[], float]) -> float:
    pico.pause(False)
    rate = measure()
    pico.pause()
    return rate


def _emulated_pico() -> bool:
    """A whole run for each turn would take minutes, so one recorded run is sent in pieces."""
    scenario = input_steps((1 + PAIRS) * SLOW_EVERY / RATE)
    blocks = list(simulate(scenario, PythonTarget()))
    sent = np.split(np.concatenate([block.sent for block in blocks]), 1 + PAIRS)
    answers = []
    with EmulatedPico() as bare, EmulatedPico() as pico:
        repl = SerialTransport(bare.port)
        bare.run(0.5)
        repl.enter_raw_repl()
        repl.exec_raw_no_follow(PICO_ECHO)
        bare.pause()
        flash(pico)
        with connect(pico) as link, contextlib.closing(repl):
            target = SerialTarget("pico-emulator", link)
            target.start(firmware_settings(scenario), "fast")

            def ticks() -> float:
                return _rate(SLOW_EVERY, lambda: answers.append(target.exchange(sent.pop(0))))

            met = _compare(
                "pico-emulator",
                lambda: _while_running(pico, ticks),
                lambda: _while_running(
                    bare, lambda: _echo_rate(cast(Port, repl.serial), SLOW_EVERY)
                ),
            )
    if (np.concatenate(answers) != np.concatenate([block.answered for block in blocks])).any():
        raise AssertionError("the emulated Pico answered differently from the python target")
    return met


def main() -> bool:
    print("Round trips in a second of wall time, with both ends on one core.")
    with one_core():
        return all([_unix_port(), _emulated_pico()])
