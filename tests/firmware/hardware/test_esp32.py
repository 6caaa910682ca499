"""The ESP32's layer on stand-ins for `machine`. They check its logic, and nothing of the chip."""

import importlib
import sys
import time
import types

import pytest

from duoboost import settings
from duoboost.control.fast import regulator as r
from duoboost.control.safety import faults
from duoboost.controller import Controller
from duoboost.link import messages
from duoboost_hil.boards.board_file import load_board
from duoboost_hil.client.setting_values import whole_set
from duoboost_hil.rig import Rig
from duoboost_hil.scenario.commissioning import firmware_settings
from tests.emulator.setups import scenario


class Bench:
    """The pins of one board, and the `machine` module that drives them."""

    def __init__(self, board):
        self.board = board
        self.shares = {}  # pin -> the share of the time for which it is high, 0..65535
        self.counts = [0] * len(messages.SENSORS)
        self.callback = None
        bench = self

        class Pin:
            OUT = 1

            def __init__(self, number, mode=None, value=None, hold=None):
                self.number = number
                if value is not None:
                    self.value(value)

            def init(self, hold):
                pass

            def value(self, level):
                bench.shares[self.number] = r.FULL * level

        class PWM:
            def __init__(self, pin, freq, duty_u16, invert=False):
                self.number, self.invert = pin.number, invert
                self.duty_u16(duty_u16)

            def duty_u16(self, duty):
                assert 0 <= duty <= r.FULL
                bench.shares[self.number] = r.FULL - duty if self.invert else duty

            def deinit(self):
                pass  # and the pin stays as it was

        class ADC:
            ATTN_11DB = 3

            def __init__(self, pin, atten):
                self.read_uv = lambda: bench.microvolts(pin.number)

        class Timer:
            PERIODIC = 1

            def __init__(self, number):
                pass

            def init(self, mode, freq, callback):
                bench.callback = callback

            def deinit(self):
                pass  # and calls that were queued still come

        self.machine = types.SimpleNamespace(Pin=Pin, PWM=PWM, ADC=ADC, Timer=Timer)

    def microvolts(self, pin):
        select = self.board["multiplexer"]
        address = sum(bool(self.shares[line]) << bit for bit, line in enumerate(select))
        (name,) = (
            name
            for name, wire in self.board["sensors"].items()
            if wire["pin"] == pin and wire.get("channel", address) == address
        )
        return round((self.counts[messages.SENSORS.index(name)] + 0.5) * 2_450_000 / 4095)

    @property
    def gates(self):
        return [self.shares[self.board["gates"][name]] for name in ("pv", "wind")]


@pytest.fixture(params=["esp32", "esp32-s3"])
def bench(request, monkeypatch):
    bench = Bench(load_board(request.param).description())
    monkeypatch.setitem(sys.modules, "machine", bench.machine)
    monkeypatch.setattr(time, "sleep_ms", lambda _: None, raising=False)
    bench.chip = importlib.import_module("duoboost.hardware.esp32").Chip(bench.board)
    yield bench
    del sys.modules["duoboost.hardware.esp32"]


def regulate(bench, inputs, seconds, logged=()):
    """The bus voltage in each tick, on the board file's own rate and gains."""
    plant = scenario(f'rate = "fast"\nduration = {seconds}\n[inputs]\n{inputs}')
    tuning = {k: v for k, v in bench.board["settings"].items() if not k.endswith("_full_scale")}
    values = whole_set(firmware_settings(plant)) | tuning
    rate = values["loop_rate"] // 1000
    assert not (settings.instability(values) or bench.chip.refuse(18_000, rate))
    rig, controller, bus = Rig(plant), Controller(values), []
    bench.chip.start(controller.shared, 18_000, rate)
    for tick in range(1, round(seconds * rate)):
        bench.counts, before = rig.readings.tolist(), bench.gates
        bench.callback(None)
        for period in range(18_000 // rate):  # sampling takes about half a tick
            rig.advance([*(before if period < 9 else bench.gates), 0, 0, 0])
        if tick % (rate // 10) == 0:
            bench.chip.take_sums(controller.shared, controller.sums)
            controller.slow_tick()
        bus.append(rig.value("bus_voltage"))
    assert [faults.NAMES[code] for code, _ in controller.alarms.log] == list(logged)
    return bus


@pytest.mark.parametrize("volts", [15, 24, 40])
def test_the_board_files_gains_hold_the_bus_through_a_load_step(bench, volts):
    supplies = f"pv_supply = {volts}\nwind_supply = {volts}\n"
    bus = regulate(bench, supplies + "load_resistance = [[1.5, 4000], [1.5, 400]]", 2)
    assert max(bus) < 210
    assert min(bus[1200:]) > 190
    assert max(bus[-200:]) - min(bus[-200:]) < 1


def test_a_fast_input_step_is_ridden_with_no_trip(bench):
    step = "pv_supply = [[1, 15], [1.0005, 40]]\nwind_supply = 0\nload_resistance = 400"
    bus = regulate(bench, step, 1.3)
    assert max(bus) < 212 and min(bus[1000:]) > 196


def test_a_rate_that_a_soft_timer_cannot_keep_is_refused(bench):
    assert "1000 Hz" in bench.chip.refuse(18_000, 18_000)


def test_the_default_gains_are_refused_at_this_rate():
    assert "kp is unstable" in settings.instability(whole_set({"loop_rate": 1000}))


@pytest.mark.parametrize("how", ["stop", "exception"])
def test_the_gates_go_low_and_a_queued_tick_cannot_raise_them(bench, how):
    regulate(bench, "pv_supply = 20\nwind_supply = 20\nload_resistance = 400", 1)
    assert all(bench.gates)
    if how == "stop":
        bench.chip.stop()
    else:
        bench.counts = None
        with pytest.raises(TypeError):
            bench.callback(None)
    bench.callback(None)
    assert bench.gates == [0, 0]
