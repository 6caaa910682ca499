"""What the gates of an ESP32 do when its tick stalls, its host leaves or its chip resets."""

import json

import pytest

from duoboost.link import capture, frames, messages, telemetry
from duoboost_hil.client.health import read_health
from duoboost_host.commissioning.selftest import measuring, verdicts
from duoboost_host.flashing import repl
from tests.firmware.esp32.board import BOARDS, Board

pytestmark = pytest.mark.lengthy

SUPPLIES = "pv_supply = 24\nwind_supply = 24\nload_resistance = 400\nbus_voltage = 200"
DAY = 86_400


def switching(name, **options):
    board = Board(name, SUPPLIES, stored={"soft_start": 2000}, **options)
    board.run(0.36)
    assert all(board.wiring.duties)
    return board


def watch_stalls(board):
    """Returns a list that gains the length of each stall for which a gate was left on."""
    stalls, stall, gates = [], board.cpu.stall, board.description["gates"].values()

    def watched(micros):
        if micros > 500 and any(board.silicon.share(pin) for pin in gates):
            stalls.append(micros)
        stall(micros)

    board.cpu.stall = watched
    return stalls


@pytest.mark.parametrize("how", ["cable pulled", "not reading"])
def test_a_usb_host_that_leaves_during_monitor_changes_nothing(how):
    with switching("esp32-s3") as board:
        stalls = watch_stalls(board)
        board.link.request(telemetry.SUBSCRIBE, b"\1\0")
        board.run(0.15)
        board.link.listen()
        assert board.link.unsolicited
        board.usb.plugged, board.usb.reading = how != "cable pulled", False
        board.run(0.9)  # more telemetry than USB's buffer holds
        assert board.bus(0.9) == pytest.approx((200, 200), rel=0.02)
        assert (stalls, board.resets, board.faults) == ([], [], [])
        board.usb.plugged = board.usb.reading = True
        assert board.remote.status().state == "regulating"


@pytest.mark.parametrize("name", BOARDS)
def test_a_busy_host_on_the_uart_never_stalls_the_tick_with_a_gate_on(name):
    with switching(name, usb=False) as board:
        stalls = watch_stalls(board)
        assert board.remote.get()["kp"] == 9.1
        board.link.request(capture.ARM, b"\0\1\1\0\0\0\0\0\0")
        board.remote.set({"kp": 8})
        board.remote.save()
        assert read_health(board.link).late_duties == 0
        assert (stalls, board.resets, board.faults) == ([], [], [])


def test_a_collection_that_was_not_foreseen_brings_the_next_ones_forward():
    with switching("esp32", free_heap=40_000) as board:
        board.heap.free = 22_000  # as if something had been loaded
        board.run(1)
        assert board.heap.forced == 1
        board.run(1)
        assert board.heap.forced == 1 and board.resets == []


@pytest.mark.parametrize(("name", "guards"), [("esp32", False), ("esp32-s3", True)])
def test_a_stall_as_the_load_goes_ends_in_a_reset_that_is_logged(name, guards):
    with switching(name, guards=guards) as board:

        def freeze():
            board.wiring.rig.hold(load_resistance=1e9)
            for _ in range(5000):
                board.cpu.stall(100)

        board.run(0.03, freeze)
        assert board.resets == ["watchdog"] and not board.silicon.routes
        board.run(0.3)
        assert board.bus(0.33)[1] < (204 if guards else 230)
        # With no guards the bus ends near its trip, above or below by the duty that froze.
        first, *later = board.faults
        assert first == "watchdog_reset" and later in ([], ["bus_overvoltage"] * (not guards))


@pytest.mark.parametrize(("cause", "logged"), [("panic", ["watchdog_reset"]), ("power", [])])
def test_a_restart_takes_the_gates_low_at_once(cause, logged):
    with switching("esp32") as board:
        board.run(0.01, lambda: board.silicon.reset(cause))
        assert not board.switched(0.0098)
        board.run(0.3)
        assert board.faults == logged


def test_a_main_loop_that_hangs_loses_its_gates_and_is_reset():
    with switching("esp32") as board:
        board.run(0.55, lambda: board.cpu.sleep(60e6))
        assert not board.switched(0.04) and board.resets == []
        board.wiring.next_event = float("inf")  # the plant is not needed
        board.run(1.55)
        assert board.resets == ["watchdog"]


def test_an_adc_that_does_not_answer_takes_the_gates_low_and_ends_the_heartbeat():
    with switching("esp32-s3", guards=True) as board:
        board.silicon.conversion_micros = 1e9
        board.run(0.004)
        assert not board.switched(0.0025)
        assert not board.wiring.input_level(board.description["inputs"]["gate_fault"])
        board.run(0.4)
        assert "fast_loop_stalled" in board.faults and board.resets == []


@pytest.mark.parametrize("name", BOARDS)
def test_a_day_in_a_simulation_leaves_the_gates_low_until_it_is_ended(name):
    with switching(name) as board:
        board.remote.simulate({})
        board.wait_idle(DAY + 3600)
        assert board.remote.status().simulating
        assert board.resets == [] and not board.switched(0.05)
        board.remote.end_simulation()
        board.run(0.35)
        assert board.switched(0.01)
        board.run(0.03, lambda: board.cpu.stall(30_000))
        assert board.resets == ["watchdog"]


@pytest.mark.parametrize("name", BOARDS)
def test_a_day_at_the_repl_starts_nothing_even_after_another_program_s_watchdog(name):
    with switching(name) as board:
        board.link.request(messages.MAINTENANCE)
        board.run(0.01)
        board.wait_idle(DAY + 3600)
        board.type_at_repl("import machine; machine.WDT(timeout=5000)" + repl._QUIET_WATCHDOG)
        board.wait_idle(DAY + 3600)
        assert board.resets == [] and board.at_repl and not board.switched(0.1)


@pytest.mark.parametrize(("name", "guards"), [("esp32", True), ("esp32-s3", False)])
def test_the_self_test_passes_and_leaves_a_running_board(name, guards):
    with Board(
        name, "pv_supply = 0\nwind_supply = 0\nload_resistance = 400", guards=guards
    ) as board:
        board.run(0.01)
        values = board.interpreter.device.values
        measured = measuring.Measured("", board.remote.get(), ["pv", "wind"], [])
        board.link.request(messages.MAINTENANCE)
        board.run(0.01)
        names = ("about", *(name for name in measuring._ON_ANY_CHIP if name != "flash"))
        printed = board.type_at_repl(
            "from duoboost.hardware.selftest import SelfTest\n"
            f"test = SelfTest({values}, ['pv', 'wind'])\n"
            f"for name in {names}: test.answer(name)"
        )
        measured.answers = dict(zip(names, map(json.loads, printed), strict=True))
        measured.about = measured.answers.pop("about")["found"]
        board.wiring.next_event += 1e6
        unfed = board.type_at_repl("test.starve_watchdog()")[-1]
        measured.answers["watchdog"] = {"found": int(unfed.strip("unfed ;"))}
        measured.answers["flash"] = {"found": {"same": True, "milliseconds": 1, "free": 1 << 20}}
        board.run(0.9)
        health = read_health(board.link)
        running = {"keeps_up": health.keeps_up(4500), "fault": board.remote.status().fault}
        measured.answers["running"] = {"found": vars(health) | running}

        results = {each.check: each.result for each in verdicts.judge(measured, guards)}
        passed = {check for check, result in results.items() if result == "pass"}
        assert "fail" not in results.values() and board.faults == []
        assert passed >= {"no_voltage", "multiplexer", "offsets", "watchdog", "running"}
        assert ({"heartbeat_guard", "bus_guard"} <= passed) == guards


@pytest.mark.parametrize("first", [messages.HELLO, messages.STATUS])
def test_the_frame_that_flash_repeats_at_a_booting_chip_holds_no_ctrl_c(first):
    """One during boot.py would make MicroPython skip main.py."""
    assert 3 not in frames.encode(first, 1, b"")
