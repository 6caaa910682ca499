"""The battery monitors' and the drive's codecs, on captured frames and seeded ones."""

import json
import random

import pytest

from bench import _fuzzing
from bench._fuzzing import decoded, noise
from duoboost.control.links import modbus
from duoboost.control.links.monitor import codec_of
from duoboost_sim.devices.drives import sealed
from duoboost_sim.devices.monitors import Battery, Jk, VeDirect
from tests.outside_data import outside_file

BATTERY = Battery(0.5, 52.0, -3.0, 20, (3.25,) * 16, 100)


def captured(kind):
    frames = outside_file(f"bms/{kind}/{kind}.hex").read_text().splitlines()
    for each in json.loads(outside_file(f"bms/{kind}/{kind}.json").read_text())["frames"]:
        yield bytes.fromhex(frames[each["line"] - 1]), each.get("stated") or each["derived"], each


@pytest.mark.parametrize("kind", ["jbd", "jk"])
@pytest.mark.parametrize("seed", range(20))
def test_every_captured_frame_decodes_to_its_stated_values_among_noise(kind, seed):
    dice = random.Random(seed)
    for frame, stated, about in captured(kind):
        codec = codec_of(kind)
        stump = frame[: dice.randrange(len(frame) - 2)]
        found = list(decoded(codec, noise(dice) + stump + noise(dice) + frame + noise(dice)))
        assert len(found) == ("soc_pct" in stated)
        if found:
            volts, amps = round(1000 * stated["voltage_v"]), round(1000 * stated["current_a"])
            assert found[0][:3] == (10 * stated["soc_pct"], volts, amps)
            assert (codec.may_charge, codec.may_discharge) == (
                stated["charge_on"],
                stated["discharge_on"],
            )
            tenths = [round(10 * x) for x in stated["temps_c"][kind == "jk" :]] or [None]
            assert (codec.coldest, codec.hottest) == (min(tenths), max(tenths))
            assert codec.request(0) == bytes.fromhex(about["request"])
        cells = [round(1000 * x) for x in stated.get("cells_v", ())] or [None]
        assert (codec.lowest_cell, codec.highest_cell) == (min(cells), max(cells))


def test_a_captured_shunt_gives_each_live_block_and_a_charger_gives_no_charge():
    found = list(decoded(codec_of("vedirect"), outside_file("vedirect/bvm702.dump").read_bytes()))
    assert len(found) == 453
    assert (found[0], found[-1]) == ((839, 12065, -7625, None), (837, 12169, -2673, None))
    stream = outside_file("vedirect/bluesolar_1.23.dump").read_bytes()
    found = list(decoded(codec_of("vedirect"), stream))
    assert len(found) == 248 and found[0] == (None, 12530, 620, None)


def test_the_captured_shunt_loses_nothing_to_noise_between_its_blocks():
    dice, stream = random.Random(1), outside_file("vedirect/bvm702.dump").read_bytes()
    noisy = b"".join(noise(dice) + b"\r\nPID" + block for block in stream.split(b"\r\nPID")[1:])
    assert list(decoded(codec_of("vedirect"), noisy)) == list(decoded(codec_of("vedirect"), stream))


@pytest.mark.parametrize("kind", ["vedirect", "jbd", "jk"])
def test_seeded_frames_among_noise_and_damage_give_no_false_reading(kind):
    assert _fuzzing.monitor_errors(kind, 7, 150) == (0, 0)


def test_seeded_modbus_replies_likewise():
    assert _fuzzing.modbus_errors(7, 300) == (0, 0)


def test_a_checksum_may_be_any_byte_and_an_unsynchronised_shunt_has_no_charge():
    codec, sums = codec_of("vedirect"), set()
    for tenths in range(3000):
        block = VeDirect._block(
            (("PID", "0x204"), ("V", tenths), ("I", 1), ("X", "5" * (tenths % 29)))
        )
        sums.add(block[-1])
        assert list(decoded(codec, block)) == [(None, tenths, 1, None)]
    assert sums >= set(b":\r\n")
    frame = next(VeDirect().frames(BATTERY._replace(charge=None)))[1]
    assert list(decoded(codec, frame)) == [(None, 52000, -3000, 200)]


def test_a_jk_of_the_old_protocol_counts_its_current_down_from_100_amps():
    frame = bytearray(next(Jk().frames(BATTERY._replace(amps=-110)))[1])
    frame[-10] = 0
    frame[-2:] = (sum(frame[:-4]) & 0xFFFF).to_bytes(2)
    assert next(decoded(codec_of("jk"), frame))[2] == -10_000


def test_the_masters_frames_are_the_manuals_and_a_refusal_is_no_value():
    master = modbus.Master(1)
    assert master.ask(modbus.READ, 0x2102, 2).hex() == "0103210200026ff7"
    assert [master.take(x) for x in sealed(b"\1\x83\2")][-1] == modbus.REFUSED
    request = bytes(master.ask(modbus.WRITE, 0x2000, 1))
    assert request.hex() == "01062000000143ca"
    for other in (sealed(b"\1\6\x20\1\0\1"), sealed(b"\2" + request[1:6]), sealed(b"\1\3\2\0\1")):
        assert {master.take(x) for x in other} == {modbus.WAITING}
    assert [master.take(x) for x in request][-1] == 1
