"""The plant keeps its own copy of when and in what order a Pico reads the sensors."""

from array import array

import pytest

from duoboost.link.messages import SENSORS
from duoboost_hil.boards.board_file import load_board
from duoboost_sim import scan as plant
from tests.firmware.pico_layer import pico_layer

PICOS = {"pico": 125_000_000, "pico-w": 125_000_000, "pico2": 150_000_000}


def play(name):
    """Follow the list that DMA is given. For each sensor: steps from the end, pin and address."""
    board = load_board(name).description()
    with pico_layer(board["chip"]) as layer:
        chip, memory, readings = layer.registers, layer.memory, array("i", bytes(40))
        scan = layer.Scan(board, layer.interrupt.address_of(0))
        cycles = PICOS[name] // 18_000
        count = dict(scan.prepare(readings, cycles, PICOS[name]))[layer.wires.HALF_SCAN]
        select = [chip.pin_control(pin) for pin in board["multiplexer"]]
        levels, seen, waits, started = [0] * len(select), {}, set(), None
        for index in [*range(count)] * 2:  # the second begins where the multiplexer was left
            source, target = scan._script[2 * index : 2 * index + 2]
            if target in select:
                high = memory.read(source) & chip.FORCE_HIGH == chip.FORCE_HIGH
                levels[select.index(target)] = high
            elif target == chip.ADC:
                address = sum(level << bit for bit, level in enumerate(levels))
                started = count - index, 26 + (memory.read(source) >> 12), address
            elif source in (chip.ADC, chip.ADC + 4):
                waits.add((source - chip.ADC, started[0] - (count - index)))
                if source != chip.ADC:
                    seen[(target - memory.addressof(readings)) // 4] = started
    return [seen[slot] for slot in range(len(SENSORS))], waits, 1 / 18_000 / count


@pytest.mark.parametrize("name", PICOS)
def test_the_plant_is_read_as_the_firmware_scans(name):
    seen, _, step = play(name)
    assert plant.NAMES == SENSORS
    assert tuple(early for early, _, _ in seen) == plant.STEPS_EARLY
    assert step == pytest.approx(plant.STEP, rel=0.02)
    for pin, half in zip((27, 28), plant.MULTIPLEXED, strict=True):
        assert [seen[slot][1:] for slot in half] == [(pin, address) for address in range(4)]
        in_time = sorted(half, key=lambda slot: -seen[slot][0])
        assert tuple(seen[slot][2] for slot in in_time) == plant.ADDRESS_ORDER


def test_ready_is_fetched_as_long_after_a_start_as_every_result_is():
    _, waits, _ = play("pico")
    assert waits == {(0, 2), (4, 2)}
