"""From a board's measurements to a verdict on each, with what to check when it is wrong."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

from duoboost.control.readings import TICK_MS
from duoboost_host.commissioning.calibration import unit, zero_counts
from duoboost_host.commissioning.diagnosis import ZERO_COUNTS
from duoboost_host.commissioning.selftest import pulses
from duoboost_host.commissioning.selftest.measuring import Measured

_MOST_NOISE = {"rp": 10, "es": 25}  # counts RMS, by the chip's family
_SCAN_SLACK = 8  # counts
_CROSSTALK = 0.005
_OPEN_COUNTS = 3000
_LEAST_CACHE_HITS = 0.8
_DUTY_DUE = 0.5
_FREQUENCY_SLACK = 0.01
_PULSE_SLACK_US = 1
_HANDLE_PERIODS = 3
_HOLD_US = (1100, 2000)
_WATCHDOG_MS = (800, 1500)
_LEAST_FREE_BYTES = 16_384
_LEAST_RATE_SHARE = 0.99
_BROKEN = ("crash", "fast_loop_stalled", "settings_refused")
_CHIP = "If the standard MicroPython with no boot.py does the same, try another board."

Result = Literal["pass", "fail", "skip"]


@dataclass(frozen=True)
class Verdict:
    check: str
    result: Result
    seen: str
    advice: str = ""


class _Unjudged(Exception):
    """The check has no measurement to go by."""

    def __init__(self, seen: str, result: Result = "skip", advice: str = "") -> None:
        self.verdict = (result, seen, advice)


# What was seen; and what to check, or "" if that is right.
Finding = tuple[str, str]


class _Judge:
    def __init__(self, measured: Measured, guards_wanted: bool) -> None:
        self._measured = measured
        self._guards_wanted = guards_wanted
        self._settings = measured.settings
        self._board = measured.about.get("board", {})

    def _found(self, name: str) -> Any:
        answer = self._measured.answers.get(name)
        if answer is None:
            raise _Unjudged("only a Pico can measure this")
        if "live" in answer:
            raise _Unjudged("no gate is pulsed while there is voltage")
        if "error" in answer:
            raise _Unjudged(f"it could not be measured: {answer['error']}", "fail", _CHIP)
        return answer["found"]

    def _sensor(self, name: str) -> str:
        wire = self._board["sensors"][name]
        channel = f", channel {wire['channel']}" if "channel" in wire else ""
        return f"{name} (GPIO {wire['pin']}{channel})"

    def _each_sensor(self, wrong: dict[str, str], right: str, advice: str) -> Finding:
        seen = "; ".join(f"{self._sensor(name)} {what}" for name, what in wrong.items())
        return (seen, advice) if wrong else (right, "")

    def no_voltage(self) -> Finding:
        answers = self._measured.answers.values()
        live = sorted({name for answer in answers for name in answer.get("live", ())})
        if not live:
            self._found("refuse_if_live")
            return "none on the inputs or the bus", ""
        return f"{', '.join(live)} {'show' if live[1:] else 'shows'} voltage", (
            "Open both breakers, disconnect the battery's converter, and let the capacitors "
            "empty. If a meter shows none, check that sensor's supply, wire and divider."
        )

    def multiplexer(self) -> Finding:
        shown, pins = self._found("select_lines"), self._board["multiplexer"]
        if not pins:
            raise _Unjudged("the board has none")
        wrong = [
            f"GPIO {pin}"
            for bit, pin in enumerate(pins)
            if any((address ^ seen) >> bit & 1 for address, seen in enumerate(shown))
        ]
        if wrong:
            seen = f"{' and '.join(wrong)} did not follow the address"
            return seen, "Look for a short from there to ground, 3.3 V or another select pin."
        return "its select pins show every address", ""

    def dividers(self) -> Finding:
        found, plain = self._found("pulled_up"), self._found("plain")
        floating = [name for name in found if found[name] > _OPEN_COUNTS > plain[name][0]]
        return self._each_sensor(
            dict.fromkeys(floating, "is open"),
            "each one reaches its pin",
            "Check the wire from its divider, and the multiplexer's supply and its E pin.",
        )

    def _readings(self) -> dict[str, list[float]]:
        """Each sensor's mean and noise, as the fast loop has them where that can be told."""
        scanned = "found" in self._measured.answers.get("scan", ())
        return self._found("scan" if scanned and not self._adc_too_slow() else "plain")

    def _adc_too_slow(self) -> bool:
        return bool(self._measured.answers["timing"].get("found", {}).get("unready_scans"))

    def offsets(self) -> Finding:
        apart = {
            name: mean - zero_counts(name, self._settings)
            for name, (mean, _) in self._found("plain").items()
            if name != "battery_soc"
        }
        if self._board["chip"].startswith("esp32") and not any(
            self._found("plain")[name][0] for name in apart
        ):
            return "all under 160 mV, which is the least that this chip can read", ""
        return self._each_sensor(
            {
                name: f"is {counts:+.0f} counts from zero"
                for name, counts in apart.items()
                if abs(counts) > ZERO_COUNTS[unit(name)]
            },
            f"{min(apart.values()):+.1f} to {max(apart.values()):+.1f} counts",
            "With its input empty, check the sensor's zero, its supply and its ground.",
        )

    def noise(self) -> Finding:
        noises = {name: noise for name, (_, noise) in self._readings().items()}
        most = _MOST_NOISE[self._board["chip"][:2]]
        return self._each_sensor(
            {name: f"has {rms:.0f} counts RMS" for name, rms in noises.items() if rms > most},
            f"at most {max(noises.values()):.1f} counts RMS",
            "Check the divider's 10 nF, its ground to AGND, and the sensor's supply.",
        )

    def adc_speed(self) -> Finding:
        if unready := self._found("timing")["unready_scans"]:
            return f"it was not ready in {unready} scans", f"It needs its 48 MHz clock. {_CHIP}"
        return "ready in every scan", ""

    def _needs_adc(self) -> None:
        self._found("timing")
        if self._adc_too_slow():
            raise _Unjudged("the ADC is too slow for the fast loop")

    def scan(self) -> Finding:
        self._needs_adc()
        scan, plain = self._found("scan"), self._found("plain")
        slack = _SCAN_SLACK + _CROSSTALK * max(mean for mean, _ in plain.values())
        apart = {name: scan[name][0] - plain[name][0] for name in plain}
        return self._each_sensor(
            {
                name: f"is {scan[name][0]:.0f} in the scan and {plain[name][0]:.0f} by the driver"
                for name in plain
                if abs(apart[name]) > slack + (scan[name][1] + plain[name][1]) / 2
            },
            f"within {max(map(abs, apart.values())):.1f} counts of the driver's readings",
            "The multiplexer settles too slowly. Use a 74HC4052, with a short wire to the ADC "
            "and no capacitor on it.",
        )

    def interrupt(self) -> Finding:
        self._needs_adc()
        found = self._found("timing")
        longest, late = found["longest_interrupt"], found["late_duties"]
        seen = f"ends by {longest:.0%} of a period, with {late} late duties"
        if late or longest > _DUTY_DUE:
            return seen, "Remove any timer or clock change from boot.py, or lower loop_rate."
        return seen, ""

    def cache(self) -> Finding:
        found = self._found("timing")
        share = found["cache_hits"] / max(found["cache_accesses"], 1)
        return f"{share:.1%} hits", _CHIP * (share < _LEAST_CACHE_HITS)

    def pull_downs(self) -> Finding:
        gates = self._board["gates"]
        held = self._found("pull_downs")
        if loose := [f"{name} (GPIO {gates[name]})" for name in held if not held[name]]:
            return f"nothing holds gate {' or '.join(loose)} low", (
                "Fit 10 kΩ from the pin to ground (8.2 kΩ on a Pico 2), and close no breaker "
                "until then: a reset could turn that MOSFET on."
            )
        return "each gate is held low", ""

    def _train(self, gate: str) -> pulses.Train | None:
        self._needs_adc()
        if gate not in self._measured.inputs:
            raise _Unjudged("that input is left out")
        found = self._found("pulses")
        return pulses.train(found["edges"], self._board["gates"][gate], found["unfed"])

    def _gate(self, gate: str) -> Finding:
        train, pin = self._train(gate), self._board["gates"][gate]
        shorts = "Look for a short from that pin to ground, to 3.3 V or to the other gate."
        if train is None:
            return f"GPIO {pin} gave no steady pulses", shorts
        hertz, wanted = 1e6 / train.period, float(self._settings["pwm_frequency"])
        width = self._found("pulses")["duties"][gate] * 1e6 / wanted
        seen = f"{hertz:.0f} Hz and {train.width:.1f} µs on GPIO {pin}"
        if abs(hertz / wanted - 1) > _FREQUENCY_SLACK or abs(train.width - width) > _PULSE_SLACK_US:
            return f"{seen}, not {wanted:.0f} Hz and {width:.1f} µs", f"{shorts} {_CHIP}"
        return seen, ""

    def pv_gate(self) -> Finding:
        return self._gate("pv")

    def wind_gate(self) -> Finding:
        return self._gate("wind")

    def gate_phase(self) -> Finding:
        pv, wind = self._train("pv"), self._train("wind")
        if not (pv and wind) or self._gate("pv")[1] or self._gate("wind")[1]:
            raise _Unjudged("it needs right pulses on both gates")
        lag = pulses.lag(pv, wind)
        wrong = abs(lag - pv.period / 2) > _PULSE_SLACK_US + 0.02 * pv.period
        return f"{360 * lag / pv.period:.0f}° apart", f"It should be 180°. {_CHIP}" * wrong

    def dead_mans_handle(self) -> Finding:
        trains = [train for gate in self._measured.inputs if (train := self._train(gate))]
        if not trains:
            raise _Unjudged("it needs pulses on a gate")
        after = max(train.last for train in trains) - self._found("pulses")["unfed"]
        periods = max(after, 0) * float(self._settings["loop_rate"]) / 1e6
        if periods > _HANDLE_PERIODS:
            seen = "the gates went on switching with no interrupt"
            return seen, f"DMA does not reach the pins. Close no breaker. {_CHIP}"
        return f"the pulses end {periods:.1f} periods after the interrupt", ""

    def _guards(self) -> dict[str, int]:
        found = self._found("guards")
        if found and not found["at_rest"]:
            return found
        seen = "the board file has no heartbeat and gate_fault"
        if found:
            seen = "gate_fault is high with no heartbeat: not fitted, or never blocking"
        advice = "Check the guards' 5 V, the 74HCT4538 and the diode to gate_fault."
        raise _Unjudged(seen, "fail", advice) if self._guards_wanted else _Unjudged(seen)

    def heartbeat_guard(self) -> Finding:
        found = self._guards()
        holds = found["rising"], found["falling"]
        if not any(holds):
            return "a heartbeat does not enable the gates", (
                "Check the wire from heartbeat, and the bus guard's supply and optocoupler."
            )
        seen = "the gates are blocked {:.2f} and {:.2f} ms after its two edges"
        seen = seen.format(*(hold / 1000 for hold in holds))
        if not all(_HOLD_US[0] <= hold <= _HOLD_US[1] for hold in holds):
            return seen, "Each must be 1.1 to 2 ms. Check the 74HCT4538's resistors and capacitors."
        running = self._measured.answers["running"].get("found", {})
        if running.get("guards") == "blocking" and running["fault"] not in _BROKEN:
            return "the running firmware does not enable the gates", _CHIP
        return seen, ""

    def bus_guard(self) -> Finding:
        found = self._guards()
        if "tripped" not in found:
            raise _Unjudged("the board file has no guard_test")
        if not (found["rising"] or found["falling"]):
            raise _Unjudged("the gates are never enabled")
        if found["tripped"] or not found["released"]:
            seen = "it does not block the gates" if found["tripped"] else "it does not let go"
            return seen, "Check its two optocouplers, its LM393 and the wire from guard_test."
        return "it blocks the gates on its test input, and lets go", ""

    def flash(self) -> Finding:
        advice = "Delete your own files from the board. If it has room, try another board."
        if error := self._measured.answers["flash"].get("error"):
            return f"4 kB could not be written: {error}", advice
        found = self._found("flash")
        if not found["same"]:
            return "4 kB read back wrongly", advice
        seen = f"4 kB written in {found['milliseconds']} ms; {found['free'] // 1000} kB free"
        return seen, advice * (found["free"] < _LEAST_FREE_BYTES)

    def watchdog(self) -> Finding:
        unfed = self._found("watchdog")
        if not _WATCHDOG_MS[0] <= unfed <= _WATCHDOG_MS[1]:
            return f"set to 1 s, it let the chip run unfed for {unfed / 1000:.2f} s", _CHIP
        return f"set to 1 s, it reset the chip after {unfed / 1000:.2f} s", ""

    def running(self) -> Finding:
        found, wanted = self._found("running"), float(self._settings["loop_rate"])
        if found["fault"] in _BROKEN:
            return f"it stops with {found['fault']}", "See `duoboost config faults`."
        slow = 1000 * found["longest_slow_tick"]
        seen = (
            f"{found['loop_rate']:.0f} Hz of {wanted:.0f}; slow tick {slow:.0f} ms of {TICK_MS}; "
            f"{found['free_heap'] // 1000} kB of heap free"
        )
        behind = found["loop_rate"] < _LEAST_RATE_SHARE * wanted or slow >= TICK_MS
        return seen, "It falls behind. Lower loop_rate, and tune again." * behind


CHECKS = (
    *("no_voltage", "multiplexer", "dividers", "offsets", "noise", "adc_speed", "scan"),
    *("interrupt", "cache", "pull_downs", "pv_gate", "wind_gate", "gate_phase"),
    *("dead_mans_handle", "heartbeat_guard", "bus_guard", "flash", "watchdog", "running"),
)


def judge(measured: Measured, guards_wanted: bool = False) -> Iterator[Verdict]:
    checks = _Judge(measured, guards_wanted)
    for name in CHECKS:
        check: Callable[[], Finding] = getattr(checks, name)
        try:
            if not measured.about and name != "no_voltage":
                raise _Unjudged("the board was left running")
            seen, advice = check()
            yield Verdict(name, "fail" if advice else "pass", seen, advice)
        except _Unjudged as unjudged:
            yield Verdict(name, *unjudged.verdict)
