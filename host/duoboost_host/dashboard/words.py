"""A plant's state in plain words: what it does, why the pump is off, and when it tries again.

A board does not send its timers. So a wait is counted from when this program saw it begin.
"""

import math
from collections.abc import Mapping

from duoboost.control.safety import faults
from duoboost_hil.client.setting_values import Value
from duoboost_host.monitoring.history import span
from duoboost_host.monitoring.stream import Row

_FAULTS = {fault.name: fault for fault in faults.FAULTS}
_STATES = {
    "zeroing": "Starting: the gates are off while the sensors' zeros are measured.",
    "no_power": "No source has power to give.",
    "regulating": "Holding the bus at its set point.",
    "limited": "The sources give all that they can, and the load wants more.",
    "fault": "Stopped by a fault.",
    "latched": "Stopped by a fault, until it is cleared.",
    "lockout": "The pump is locked out: the feed pressure failed again and again.",
    "low_feed": "The pump is off: the feed pressure is low.",
    "flushing": "The pump is off while feed water rinses the membrane.",
    "tank_full": "The pump is off: the tank is full.",
    "resting": "The pump is off: its motor rests between starts.",
    "waiting": "The pump is off: there is too little power.",
    "start_delay": "The pump is about to start.",
    "ramp_up": "The pump is speeding up.",
    "on_battery": "Making water on the battery, at the pump's least load.",
    "following": "Making water as fast as the sun and wind allow.",
    "full_load": "Making water at full load.",
    "ramp_down": "The pump is slowing to a stop.",
    "bulk": "Charging the battery with all that it can take.",
    "absorption": "The battery is nearly full, and is held at its absorption voltage.",
    "float": "The battery is full, and is held at its float voltage.",
}
# A state's timer, and the sentence about its end.
_WAITS = {
    "start_delay": ("ro_start_delay", "It starts {}, if the power lasts."),
    "flushing": ("ro_flush_time", "The rinse ends {}."),
    "low_feed": ("ro_retry_delay", "It tries again {}, if the pressure is back."),
    "lockout": ("ro_lockout_time", "It tries again {}, or later after repeated lockouts."),
    "resting": (
        "ro_min_rest",
        "It may start {}, or later after a short run or many starts in this hour.",
    ),
}
_SWITCHED_OFF = "Both sources are set to nothing, so the gates stay off."
_LONGEST_GAP_S = 2.0


def _when(seconds: float, waited: float | None) -> str:
    if waited is None:
        return f"within {span(round(seconds))}"
    return f"in {span(math.ceil(seconds - waited))}" if waited < seconds else "at any moment"


def _about_fault(name: str) -> str:
    if not (fault := _FAULTS.get(name)):
        return f"Fault {name}. Upgrade duoboost to see what it means."
    retry = ""
    if fault.retry_s in (faults.LATCH, faults.FOR_A_PERSON):
        retry = " To clear it, run `duoboost config faults --clear`."
    elif fault.stops and fault.retry_s:
        retry = f" It tries again {span(fault.retry_s)} after the cause has gone, or later after"
        retry += " repeated trips."
    return f"Fault {name}: {fault.advice}{retry}"


class Narrator:
    def __init__(self) -> None:
        self._last: Row | None = None
        self._entered: float | None = None
        self._stopped: float | None = None

    def hear(self, row: Row) -> None:
        last, self._last = self._last, row
        if not last or row["time"] - last["time"] > _LONGEST_GAP_S:
            self._entered = self._stopped = None
            return
        if row["state"] != last["state"]:
            self._entered = row["time"]
        if last["run_contact"] and not row["run_contact"]:
            self._stopped = row["time"]

    def tell(
        self, state: str, fault: str, settings: Mapping[str, Value], paused_for: int
    ) -> dict[str, str]:
        """`tone` is good, idle, warning or bad."""
        headline = _STATES.get(state, f"State: {state.replace('_', ' ')}.")
        outlook = self._outlook(state, settings)
        stops = _FAULTS[fault].stops if fault in _FAULTS else 0
        if state in ("waiting", "resting"):
            if stops & faults.STOPS_PUMP:
                headline, outlook = "The pump is off: a fault has stopped it.", ""
            elif paused_for:
                headline = "The pump is off: it was paused."
                outlook = f"The pause ends in {span(paused_for)}."
        if settings.get("pv_source") == settings.get("wind_source") == "nothing":
            outlook = f"{outlook} {_SWITCHED_OFF}".strip()
        idle = "pump is off" in headline or state in ("zeroing", "no_power")
        tone = "bad" if stops else "warning" if fault else "idle" if idle else "good"
        advice = fault and _about_fault(fault)
        return {"headline": headline, "outlook": outlook, "fault": advice, "tone": tone}

    def _outlook(self, state: str, settings: Mapping[str, Value]) -> str:
        if not settings:
            return ""
        if state == "tank_full":
            return "It starts again when the level has fallen."
        if state == "waiting":
            watts = float(settings["ro_min_load"]) * float(settings["ro_rated_power"])
            if settings["ro_strategy"] == "constant":
                watts = float(settings["ro_rated_power"])
            charged = f", or the battery is at {float(settings['battery_resume']):.0%}"
            charged *= settings["battery"] != "no"
            return f"It starts when the sources can give over {watts:.0f} W{charged}."
        name, sentence = _WAITS.get(state, ("", ""))
        if name not in settings:
            return ""
        if state == "lockout" and not settings[name]:
            return "See to the feed, then run `duoboost config faults --clear`."
        began = self._stopped if state == "resting" else self._entered
        waited = None if began is None or not self._last else self._last["time"] - began
        return sentence.format(_when(float(settings[name]), waited))
