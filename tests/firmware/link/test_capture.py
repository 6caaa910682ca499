import json
import random
import struct
import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from duoboost.control.fast import regulator as r
from duoboost.link import capture
from duoboost_hil.client.link import Link, Refused
from duoboost_hil.client.remote import Remote
from duoboost_hil.targets import unix_port
from duoboost_hil.targets.in_process import DevicePort

SLOTS = (0, 1, 2, 3, 4, 5, r.PV_DUTY, r.WIND_DUTY)


class Scope:
    def __init__(self, trigger, rows=8, before=3, shift=0, channel=0, level=0):
        port = DevicePort()
        self.link, self.device, self.rows = Link(port, "board"), port.device, rows
        self.shared = self.device.controller.shared
        arm = struct.pack(capture.ARM_FORMAT, rows, before, shift, trigger, channel, level)
        self.link.request(capture.ARM, arm)

    def feed(self, *bus_counts):
        for count in bus_counts:
            self.shared[0] = count
            self.device.capture.sample()

    def read(self):
        firsts = range(0, self.rows, capture.ROWS_A_REPLY)
        data = b"".join(self.link.request(capture.READ, struct.pack("<H", n)) for n in firsts)
        return list(struct.iter_unpack("<8H", data))

    def bus(self):
        return [row[0] / 8 for row in self.read()]


def test_the_crossing_stands_at_the_row_asked_for():
    scope = Scope(capture.RISING, level=100)
    scope.feed(*range(200))
    assert not scope.device.capture.armed
    assert scope.bus() == [98, 99, 100, 101, 102, 103, 104, 105]


def test_a_signal_already_past_the_level_must_cross_it():
    scope = Scope(capture.FALLING, level=100)
    scope.feed(*[50] * 30)
    assert scope.device.capture.armed
    scope.feed(100, 99, 1, 2, 3, 4)
    assert scope.bus() == [50, 50, 100, 99, 1, 2, 3, 4]


def test_one_tick_triggers_although_rows_are_means():
    scope = Scope(capture.RISING, shift=3, level=100)
    scope.feed(*[10] * 45, 170, *[10] * 100)
    assert scope.bus() == [10, 10, 10, 30, 10, 10, 10, 10]


@pytest.mark.parametrize(("slot", "value"), [(r.TRIPS, r.TRIP_CURRENT), (r.FAULT, 3)])
def test_a_new_trip_or_fault_triggers_and_a_standing_one_does_not(slot, value):
    scope = Scope(capture.ON_FAULT)
    scope.shared[r.FAULT] = 19
    scope.feed(*[1] * 20)
    scope.shared[slot] = value
    scope.feed(*[2] * 20)
    assert scope.bus() == [1, 1, 1, 2, 2, 2, 2, 2]


@pytest.mark.parametrize("change", [{"bus_setpoint": 198}, {"max_duty": 0.5}])
def test_new_settings_trigger_and_the_slow_loop_s_own_trim_does_not(change):
    scope = Scope(capture.ON_SETTINGS)
    scope.feed(*[1] * 10)
    scope.shared[r.SETPOINT_Q8] += 40
    scope.feed(*[1] * 10)
    Remote(scope.link).set(change)
    scope.feed(*[2] * 20)
    assert scope.bus() == [1, 1, 1, 2, 2, 2, 2, 2]


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(st.integers(2, 70), st.integers(0, 40), st.integers(0, capture.MAX_SHIFT), st.booleans())
def test_every_row_is_the_mean_of_its_ticks(rows, before, shift, full_scale):
    scope = Scope(capture.FORCED, rows, 1 + before % (rows - 1), shift)
    draw, expected = random.Random(rows), []
    tops = [4095] * 6 + [r.FULL] * 2
    for _ in range(rows):
        ticks = [[top if full_scale else draw.randint(0, top) for top in tops] for _ in range(2)]
        ticks = (ticks * 128)[: 1 << shift]
        for tick in ticks:
            for slot, value in zip(SLOTS, tick, strict=True):
                scope.shared[slot] = value
            scope.device.capture.sample()
        means = [sum(column) / len(ticks) for column in zip(*ticks, strict=True)]
        expected.append((*(int(m * 8) for m in means[:6]), *(int(m / 2) for m in means[6:])))
    assert scope.read() == expected


def test_a_capture_that_its_host_has_left_is_released():
    scope = Scope(capture.RISING, level=100)
    for _ in range(capture.LEASE_TICKS):
        assert scope.device.capture.armed
        scope.device.capture.tick()
    assert not scope.device.capture.armed
    with pytest.raises(Refused, match="no finished capture"):
        scope.read()


@pytest.mark.parametrize(
    "wrong",
    [{"rows": capture.MAX_ROWS + 1}, {"before": 8}, {"before": 0}, {"shift": 9}, {"channel": 8}],
)
def test_a_request_that_would_write_outside_the_ring_is_refused(wrong):
    with pytest.raises(Refused):
        Scope(capture.RISING, **wrong)


RUN = """
import struct
from duoboost import capture
from duoboost.link.device import Device
from duoboost.platform import Platform

def run(trigger, lock, unlock):
    device = Device(len, "test", Platform())
    shared, sample = device.controller.shared, device.capture.sample
    device.handlers[capture.ARM](struct.pack(capture.ARM_FORMAT, 15, 5, 2, trigger, 0, 150))
    x = tick = 0
    lock()
    while tick < 900:
        for slot in range(12):
            x = (x * 75 + 74) % 65537
            shared[slot] = x & (4095 if slot < 10 else 65535)
        shared[22] = 4 if tick > 200 else 0
        sample()
        tick += 1
    unlock()
    return list(device.handlers[capture.READ](bytes(2)))
""".replace("shared[22]", f"shared[{r.TRIPS}]")


def test_micropython_records_the_same_and_allocates_nothing():
    ending = "from micropython import *\nprint([run(t, heap_lock, heap_unlock) for t in range(4)])"
    command = [*unix_port.interpreter(), "-c", RUN + ending]
    printed = subprocess.check_output(command, env=unix_port.environment())
    names = {}
    exec(RUN, names)
    expected = [names["run"](trigger, int, int) for trigger in range(4)]
    assert json.loads(printed) == expected
    assert len(set(map(bytes, expected))) >= 3
