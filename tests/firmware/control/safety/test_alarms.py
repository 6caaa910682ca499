"""What follows from a fault: what it stops, its retries, its latch, and the log."""

from duoboost.control.safety import faults
from duoboost.control.safety.alarms import Alarms

code = faults.NAMES.index
OVERVOLTAGE, NOTICE = code("bus_overvoltage"), code("pv_lost")
RETRY_TICKS = 10 * faults.FAULTS[OVERVOLTAGE].retry_s


def wait(alarms, ticks):
    for _ in range(ticks):
        alarms.tick()
    return alarms.worst


def in_force(*names):
    alarms = Alarms()
    for name in names:
        alarms.report(code(name))
    return faults.NAMES[alarms.worst], alarms.stops, alarms.latched


def test_fault_is_retried_after_its_delay_from_when_it_was_last_seen():
    alarms = Alarms()
    alarms.report(OVERVOLTAGE)
    assert wait(alarms, RETRY_TICKS - 1) == OVERVOLTAGE
    alarms.report(OVERVOLTAGE)
    assert wait(alarms, RETRY_TICKS - 1) == OVERVOLTAGE
    assert (wait(alarms, 1), alarms.stops, alarms.logged) == (faults.NONE, 0, 1)


def test_notice_lasts_while_it_is_reported_and_never_latches():
    alarms = Alarms()
    for _ in range(6):
        alarms.report(NOTICE)
        assert (wait(alarms, 1), alarms.stops, wait(alarms, 1)) == (NOTICE, 0, faults.NONE)


def test_fourth_trip_in_ten_minutes_latches_until_it_is_cleared():
    alarms = Alarms()
    for _ in range(3):
        alarms.report(OVERVOLTAGE)
        assert not alarms.latched and wait(alarms, 1990) == faults.NONE
    alarms.report(OVERVOLTAGE)
    alarms.report(OVERVOLTAGE)
    assert wait(alarms, 2 * RETRY_TICKS) == OVERVOLTAGE and alarms.latched
    alarms.clear()
    assert (alarms.worst, alarms.stops, alarms.latched, len(alarms.log)) == (0, 0, False, 4)
    for _ in range(3):
        alarms.report(OVERVOLTAGE)
        assert wait(alarms, RETRY_TICKS) == faults.NONE


def test_trips_further_apart_never_latch():
    alarms = Alarms()
    for _ in range(5):
        alarms.report(OVERVOLTAGE)
        assert wait(alarms, 2010) == faults.NONE


def test_widest_stop_is_shown_and_a_latched_cause_before_its_effect():
    assert in_force() == ("", 0, False)
    assert in_force("pv_lost") == ("pv_lost", 0, False)
    assert in_force("pv_overcurrent", "pv_lost") == ("pv_overcurrent", 1, False)
    assert in_force("pv_overcurrent", "pv_current_sensor") == ("pv_current_sensor", 1, True)
    assert in_force("pv_current_sensor", "wind_overcurrent") == ("wind_overcurrent", 3, False)
    assert in_force("wind_current_sensor", "short_circuit") == ("short_circuit", 7, False)
    assert in_force("bus_overvoltage", "bus_voltage_sensor") == ("bus_voltage_sensor", 7, True)


def test_log_keeps_the_last_32_faults_with_their_times():
    alarms = Alarms()
    for _ in range(40):
        wait(alarms, 9)
        alarms.report(NOTICE)
        wait(alarms, 11)
    assert alarms.log == [(NOTICE, 2 * n) for n in range(8, 40)]
    assert alarms.logged == 40
