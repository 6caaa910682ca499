"""Seeded streams of the monitors' and the drive's frames, among noise and damaged frames."""

import random
from collections.abc import Iterator

from duoboost.control.links import modbus
from duoboost.control.links.codec import Codec
from duoboost.control.links.monitor import codec_of
from duoboost_sim.devices.drives import sealed
from duoboost_sim.devices.monitors import MONITORS, Battery

Reading = tuple[int | None, int, int, int | None]
_MARKERS = b"\xdd\x77\x03\x04\x00\x00\x1d\x4e\x57\x68\x01\r\n\t:V-0A"


def reading(codec: Codec) -> Reading:
    return codec.charge, codec.millivolts, codec.milliamps, codec.coldest


def decoded(codec: Codec, data: bytes) -> Iterator[Reading]:
    for byte in data:
        before = codec.frames
        codec.take(byte)
        if codec.frames != before:
            yield reading(codec)


def noise(dice: random.Random) -> bytes:
    """Random bytes, or ones that the protocols give a meaning to."""
    size = dice.choice((0, 1, 5, 40, 300))
    return dice.randbytes(size) if dice.random() < 0.5 else bytes(dice.choices(_MARKERS, k=size))


def damaged(frame: bytes, dice: random.Random) -> bytes:
    """With one byte changed, lost or added, or cut short."""
    place = dice.randrange(len(frame) - 1)
    wrong = bytes([frame[place] ^ dice.randrange(1, 256)])
    middle = dice.choice((wrong, b"", wrong + frame[place : place + 1]))
    return frame[:place] + dice.choice((middle + frame[place + 1 :], b""))


def monitor_errors(kind: str, seed: int, frames: int) -> tuple[int, int]:
    """How many whole frames were missed, and how many readings came that were never sent."""
    dice, device, codec = random.Random(seed), MONITORS[kind](), codec_of(kind)
    missed = false = 0
    for second in range(frames):
        percent, centivolts = dice.randrange(101), dice.randrange(1000, 12000)
        centiamps, celsius = dice.randrange(-30000, 30000), dice.randrange(-25, 70)
        cells = tuple(dice.uniform(2.5, 3.7) for _ in range(dice.choice((4, 16, 32))))
        charge = min(percent / 100 + 1e-6, 1)
        battery = Battery(charge, centivolts / 100, centiamps / 100, celsius, cells, 100)
        sent = (10 * percent, 10 * centivolts, 10 * centiamps, 10 * celsius)
        device.talk(codec.request(0), second)
        frame = next(device.frames(battery))[1]
        false += sum(x != sent for x in decoded(codec, noise(dice) + damaged(frame, dice)))
        found = list(decoded(codec, noise(dice) + frame))
        missed, false = missed + (sent not in found), false + sum(x != sent for x in found)
    return missed, false


def modbus_errors(seed: int, frames: int) -> tuple[int, int]:
    """Likewise, of replies to a read, some after an adapter's echo of the request."""
    dice, master, missed, false = random.Random(seed), modbus.Master(1), 0, 0
    for _ in range(frames):
        echo = bytes(master.ask(modbus.READ, dice.randrange(65536), 1)) * dice.randrange(2)
        value = dice.randrange(65536)
        reply = sealed(b"\1\3\2" + value.to_bytes(2))
        spoilt = [master.take(byte) for byte in echo + noise(dice) + damaged(reply, dice)]
        found = [master.take(byte) for byte in noise(dice) + reply]
        missed += found[-1] != value
        false += sum(each >= 0 and each != value for each in spoilt + found)
    return missed, false
