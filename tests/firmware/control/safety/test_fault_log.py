import collections
import random

import pytest

from duoboost.control.readings import Readings
from duoboost.control.safety import fault_log, faults
from duoboost.control.safety.fault_log import FaultLog


def entries(log):
    rows = (log.entry(index) for index in range(len(log.codes())))
    return [dict(zip(fault_log.FIELDS, row, strict=True)) for row in rows]


def test_an_entry_keeps_the_readings_of_its_first_time_and_counts_the_rest():
    readings = Readings()
    log = FaultLog(readings)
    log.earlier = 1000
    vars(readings.pv).update(millivolts=31_250, milliamps=6000, stages=25)
    vars(readings.wind).update(millivolts=99_000, milliamps=118_000, stages=500)
    vars(readings).update(bus_millivolts=599_990, output_milliamps=9, speed=524, battery_soc=2000)
    assert log.add(3, 20, repeat=True)
    readings.bus_millivolts = 0
    assert not log.add(3, 50, repeat=True)
    assert list(entries(log)[0].values()) == [
        *(3, 20, 2, 1020, 1050, 150_000, 59_000_000, 9, 59_999, 3125, 9900, 524, 2000)
    ]


@pytest.mark.parametrize("seed", range(5))
def test_a_full_log_keeps_each_faults_first_and_last_time_and_its_count(seed):
    dice, log = random.Random(seed), FaultLog(Readings())
    codes = range(1, len(faults.FAULTS))
    came = dice.choices(codes, [dice.random() ** 6 for _ in codes], k=400) + list(codes)
    times = collections.defaultdict(list)
    for second, code in enumerate(came):
        log.add(code, second, repeat=dice.random() < 0.3)
        times[code].append(second)
    assert len(log.codes()) == fault_log.LENGTH
    for code, when in times.items():
        own = [entry for entry in entries(log) if entry["code"] == code]
        assert (own[0]["first"], own[-1]["last"]) == (when[0], when[-1])
        assert sum(entry["count"] for entry in own) == len(when)
