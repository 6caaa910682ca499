"""The interrupt's own checks, and the emulator's instruments for them."""

import pytest

from duoboost_hil.client.health import read_health
from duoboost_hil.emulator import CLOCK_HZ, connect
from tests.emulator.setups import misbehave, repl

pytestmark = pytest.mark.emulator


def test_late_duties_are_counted_and_a_slow_adc_holds_the_gates_low(board):
    pico = board.pico
    pico.pause(False)
    read_health(board.link)
    before = board.late_duties()
    misbehave(pico, "late_interrupts")
    pico.run(0.1)
    pico.pause(False)
    health = read_health(board.link)
    # Interrupts were held off 20 times. The probe counts every stale period. The firmware counts
    # each spell of them, and also a duty that was only just in time.
    assert board.late_duties() - before >= 10
    assert 10 <= health.late_duties <= 2 * 20
    assert health.longest_interrupt > 0.5
    assert 0.9 * health.cache_accesses < health.cache_hits < health.cache_accesses
    assert (health.unready_scans, read_health(board.link).late_duties) == (0, 0)

    pico.pause()
    board.run_until_switching()
    pico.set_conversion_time(2.5e-6)
    slowed = pico.time
    pico.run(0.3)
    for pin in board.wiring["gates"].values():
        assert pico.pin(pin).last_high < slowed + 2 * board.period
    pico.pause(False)
    assert read_health(board.link).unready_scans > 1000
    assert [fault.name for fault in board.remote.fault_log()] == ["fast_loop_stalled"]


def test_a_stock_board_has_90_kb_free_and_a_stop_leaves_dma_and_the_vector_table_clean(pico):
    vector = lambda line: pico.read_word(pico.read_word(0xE000ED08) + 4 * (16 + line))  # noqa: E731
    with connect(pico) as link:
        assert read_health(link).free_heap >= 90_000
    assert vector(12) != vector(19)  # SPI1's, which nothing uses
    assert 12 <= pico.read_word(0x4004C004) <= 18  # the ADC's offset, with no plant
    with repl(pico) as prompt:
        assert vector(12) == vector(19)
        assert pico.read_word(0x5000042C) == 0x0000FFFF
        assert pico.read_word(0x50000414) == pico.read_word(0xE000E100) & 1 << 12 == 0

        # A miss costs 56 cycles, and reading 64 kB of flash misses on each of its lines.
        prompt.exec("import time, uctypes\nram = bytearray(4096)")
        timed = "t = time.ticks_us()\nfor n in range(16): ram[:] = uctypes.bytearray_at(%s, 4096)\n"
        timed += "print(time.ticks_diff(time.ticks_us(), t))"
        places = ("0x10100000 + 4096 * n", "0x10100000 + 0 * n")
        cold, warm = (int(prompt.exec(timed % place)) for place in places)
        least = 15 * 512 * 56  # and more for the interpreter's own lines, which those push out
        assert least < (cold - warm) * CLOCK_HZ / 1e6 < 1.5 * least


@pytest.mark.parametrize(
    ("path", "change", "said"),
    [
        ("lib/duoboost/hardware/rp2040/handler.py", lambda _: b"# mine", b"handler.py is not the"),
        ("board.json", lambda old: old.replace(b"Pi Pico", b"Pi Pico W"), b"right --board"),
    ],
    ids=["stale machine code", "another board"],
)
def test_the_firmware_refuses_to_start_with(pico, path, change, said):
    with repl(pico) as prompt:
        prompt.fs_writefile(path, change(bytes(prompt.fs_readfile("board.json"))))
        prompt.exit_raw_repl()
        rises = pico.pin(2).rises, pico.pin(4).rises
        pico.interrupt(12)
        prompt.serial.write(b"\x04")
        pico.run(1.5)
        assert said in prompt.serial.read(prompt.serial.in_waiting)
    assert (pico.pin(2).rises, pico.pin(4).rises) == rises
    assert not pico.interrupt(12).count
