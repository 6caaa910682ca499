"""The checks of the chip's timing, flash and watchdog."""

from duoboost.control.readings import TICK_MS
from duoboost_host.commissioning.selftest.evidence import (
    BLAME_THE_CHIP,
    BROKEN,
    Evidence,
    Finding,
)

_DUTY_DUE = 0.5
_LEAST_CACHE_HITS = 0.8
_LEAST_FREE_BYTES = 16_384
_WATCHDOG_MS = (800, 1500)


def interrupt(run: Evidence) -> Finding:
    run.needs_adc()
    found = run.found("timing")
    longest, late = found["longest_interrupt"], found["late_duties"]
    seen = f"ends by {longest:.0%} of a period, with {late} late duties"
    if late or longest > _DUTY_DUE:
        return seen, "Remove any timer or clock change from boot.py, or lower loop_rate."
    return seen, ""


def cache(run: Evidence) -> Finding:
    found = run.found("timing")
    share = found["cache_hits"] / max(found["cache_accesses"], 1)
    return f"{share:.1%} hits", BLAME_THE_CHIP * (share < _LEAST_CACHE_HITS)


def flash(run: Evidence) -> Finding:
    advice = "Delete your own files from the board. If it has room, try another board."
    if error := run.answers["flash"].get("error"):
        return f"4 kB could not be written: {error}", advice
    found = run.found("flash")
    if not found["same"]:
        return "4 kB read back wrongly", advice
    seen = f"4 kB written in {found['milliseconds']} ms; {found['free'] // 1000} kB free"
    return seen, advice * (found["free"] < _LEAST_FREE_BYTES)


def watchdog(run: Evidence) -> Finding:
    unfed = run.found("watchdog")
    if not _WATCHDOG_MS[0] <= unfed <= _WATCHDOG_MS[1]:
        return f"set to 1 s, it let the chip run unfed for {unfed / 1000:.2f} s", BLAME_THE_CHIP
    return f"set to 1 s, it reset the chip after {unfed / 1000:.2f} s", ""


def running(run: Evidence) -> Finding:
    found, wanted = run.found("running"), float(run.settings["loop_rate"])
    if found["fault"] in BROKEN:
        return f"it stops with {found['fault']}", "See `duoboost config faults`."
    slow = 1000 * found["longest_slow_tick"]
    seen = (
        f"{found['loop_rate']:.0f} Hz of {wanted:.0f}; slow tick {slow:.0f} ms of {TICK_MS}; "
        f"{found['free_heap'] // 1000} kB of heap free"
    )
    if found.get("late_duties"):
        seen += f"; {found['late_duties']} late duties"
    behind = not found["keeps_up"]
    return seen, "It falls behind. See `duoboost board health`." * behind
