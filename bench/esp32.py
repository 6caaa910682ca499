"""The ESP32 with no chip: its tick's instructions under qemu, and the bus on the register model.

The bus carries 100 W, at Kp 9.1 and Ki 1.7. The times of a conversion and of a garbage collection
are estimates, which docs/understanding/esp32.md lists.
"""

from tests.firmware.esp32 import xtensa
from tests.firmware.esp32.board import BOARDS, COLLECTION_MICROS, Board
from tests.firmware.esp32.power_up import first_power_up
from tests.firmware.esp32.silicon import CONVERSION_MICROS
from tests.firmware.esp32.tick_images import Ticks

PERIOD_MICROS = 1e6 / 4500
MOST_SHARE = 0.6
INSTRUCTION_MICROS = 2 / 240
CONVERSIONS = 8
HELPER_INSTRUCTIONS = 60  # a guess at each of MicroPython's functions, for which qemu has a stub
BAND = (190, 210)

# Not in step with the slow loop, so that collections meet the steps at every phase.
_STEPS = "{ steps = [15, 40], every = 0.107, edge = 0.0005, start = 1 }"
_LARGER_BUS = "\n[plant.bus]\ncapacitance = 560e-6"


def _instructions() -> bool:
    if not xtensa.QEMU:
        print("Not measured: qemu-xtensa is missing. Install qemu-user.")
        return False
    ticks = Ticks("esp32", every=20)
    images = ticks.images + [ticks.upset(image) for image in ticks.images]
    _, counts = xtensa.run([bytes(image) for image in images], count=True)
    most, calls = max(counts)
    micros = most * INSTRUCTION_MICROS + CONVERSIONS * CONVERSION_MICROS
    helped = micros + calls * HELPER_INSTRUCTIONS * INSTRUCTION_MICROS
    print(
        f"qemu: the longest of {len(counts)} ticks, with a capture armed, is {most} instructions."
    )
    print(
        f"  At two cycles each and with {CONVERSIONS} conversions of {CONVERSION_MICROS:g} us: "
        f"{micros:.0f} us, {micros / PERIOD_MICROS:.1%} of a period (limit {MOST_SHARE:.0%})"
    )
    print(f"  With a guess at its {calls} calls into MicroPython: {helped / PERIOD_MICROS:.1%}")
    return micros <= MOST_SHARE * PERIOD_MICROS


def _steps(name: str, wind: str, seconds: float) -> bool:
    plant = f"pv_supply = {_STEPS}\nwind_supply = {wind}\nload_resistance = 400"
    with Board(name, plant, guards=True) as board:
        board.run(1)
        before = board.heap.planned
        board.run(seconds)
        (low, high), collections = board.bus(seconds), board.heap.planned - before
        inputs = "one input" if wind == "0" else "both inputs"
        print(
            f"  {name:9}{inputs:12}{low:.1f} to {high:.1f} V, {collections} collections in "
            f"{seconds} s, faults: {', '.join(board.faults) or 'none'}"
        )
        return BAND[0] <= low and high <= BAND[1] and not board.faults and not board.heap.forced


def _fall_in_a_collection(bus: str) -> float:
    """The lowest bus when a steady 40 V falls to 15 V during a collection, or just after it."""
    rest = f"\nwind_supply = 0\nload_resistance = 400\nbus_voltage = 200{bus}"
    with Board("esp32", "pv_supply = 40" + rest, guards=True) as board:
        board.run(0.8)
        before = board.heap.planned
        while board.heap.planned == before:
            board.run(0.0002)
        end = board.silicon.now / 1e6
    lows = []
    for at in (end + milliseconds / 1000 for milliseconds in (-12, -6, -1, 1, 3)):
        fall = f"pv_supply = [[{at}, 40], [{at + 0.0005}, 15]]"
        with Board("esp32", fall + rest, guards=True) as board:
            board.run(end + 0.05)
            lows.append(board.bus(0.07)[0])
    return min(lows)


def main() -> bool:
    met = [_instructions()]
    print(f"The register model, with collections of {COLLECTION_MICROS / 1000} ms")
    for name in BOARDS:
        first_power_up(name)
        print(f"  {name:9}passes the first power-up order")
    print(f"15 and 40 V in turn, 100 W, Kp 9.1 and Ki 1.7 (limits {BAND[0]} and {BAND[1]} V)")
    met += [_steps(name, wind, 10) for name in BOARDS for wind in ("0", _STEPS)]
    print("A lone fall from 40 to 15 V that meets a collection, at the worst of five moments")
    for farads, bus in (("330", ""), ("560", _LARGER_BUS)):
        print(f"  {farads} uF on the bus: {_fall_in_a_collection(bus):.1f} V")
    return all(met)
