import struct
from types import SimpleNamespace

import pytest

from duoboost.hardware import health
from duoboost_hil.client.health import read_health


@pytest.fixture
def report(monkeypatch):
    monkeypatch.setattr(health, "gc", SimpleNamespace(collect=list, mem_free=lambda: 9000))
    totals = iter([(5, 1, 240, 99, 100), (2**32 - 1, 1, 250, 7, 8), (2, 1, 250, 7, 8)])
    return health.Health(lambda: next(totals)).report


def test_the_released_host_sends_no_payload_and_gets_its_four_words(report):
    assert struct.unpack("<IIII", report(b"")) == (9000, 0, 0, 0)


def test_counts_are_since_the_last_request_even_when_they_wrap(report):
    link = SimpleNamespace(request=lambda _, payload: report(payload))
    first, _, last = (read_health(link) for _ in range(3))
    assert (first.late_duties, first.unready_scans, first.longest_interrupt) == (5, 1, 0.24)
    assert (last.late_duties, last.unready_scans, last.cache_accesses) == (3, 0, 8)


def test_released_firmware_ignores_the_payload_and_reports_no_timing(report):
    found = read_health(SimpleNamespace(request=lambda *_: report(b"")))
    assert (found.free_heap, found.late_duties) == (9000, None)
