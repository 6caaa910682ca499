import struct

import pytest

from duoboost.link import frames, telemetry
from duoboost_host.monitoring.stream import Stream
from duoboost_sim import scan
from tests.served_board import running_board


def subscribe(board, every=1):
    board.device.handlers[telemetry.SUBSCRIBE](struct.pack("<H", every))


def taken(board):
    payloads = [payload for _, _, payload in frames.Decoder().feed(bytes(board.output))]
    board.output.clear()
    return payloads


def test_a_row_shows_what_the_plant_does():
    board = running_board(bus_voltage=0)  # from where the output current's zero is measured
    subscribe(board)
    board.advance(0.1)
    assert len(board.output) < 64  # one USB packet
    row = Stream(1).decode(*taken(board))
    # A supply carries a share of each pulse, and its current is always read at the same instant.
    ripple = scan.ripple(1 / 18000, 20e-6, 0.015, 9400e-6)[2, 0, int(row["pv_duty"] * scan.DUTIES)]
    bias = 1 + ripple / (0.05 + 0.015)
    for name in ("bus_voltage", "pv_voltage", "pv_current", "pv_power", "pv_duty"):
        true = board.rig.value(name) * (bias if name in ("pv_current", "pv_power") else 1)
        assert row[name] == pytest.approx(true, rel=0.05), name
    assert row["output_power"] == pytest.approx(100, rel=0.04)
    assert (row["state"], row["fault"]) == ("regulating", "")


def test_a_host_that_stops_reading_changes_nothing_and_its_losses_are_counted():
    board, undisturbed, stream = running_board(), running_board(), Stream(1)
    subscribe(board)
    board.advance(2.0)
    kept = taken(board)
    board.advance(0.1)
    rows = [stream.decode(payload) for payload in kept + taken(board)]
    undisturbed.advance(2.1)

    assert 0 < len(kept) < 20
    assert rows[-1]["dropped"] == rows[-1]["missed"] == 20 - len(kept)
    assert rows[-1]["time"] == 2.0
    assert board.device.controller.shared == undisturbed.device.controller.shared


def test_rows_come_at_the_interval_asked_for_until_the_lease_ends():
    board = running_board()
    assert not board.output
    subscribe(board, every=25)
    board.advance(0.1 * (telemetry.LEASE_TICKS + 30))
    assert len(taken(board)) == telemetry.LEASE_TICKS // 25


def test_time_runs_on_through_a_reset_of_the_board():
    def sample(tick, dropped):
        return struct.pack(telemetry.FORMAT, tick, dropped, *[0] * (len(telemetry.FIELDS) - 2))

    stream = Stream(1)
    rows = [stream.decode(sample(*at)) for at in [(500, 65535), (503, 1), (1, 0), (2, 0)]]
    assert [row["time"] for row in rows] == [0, 0.3, 0.4, 0.5]
    assert (stream.dropped, stream.missed) == (2, 2)
