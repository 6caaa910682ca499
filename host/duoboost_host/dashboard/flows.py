"""The powers in the plant's picture. A board measures its sources and its output, and no more."""

from collections.abc import Mapping

from duoboost.control.ro.load_rule import TRAIN_STEPS
from duoboost.control.ro.pump_speed import PumpSpeed
from duoboost_hil.client.setting_values import Value
from duoboost_host.monitoring.stream import Row

_OF_THE_PUMP = (
    *("ro_ramp_time", "ro_min_speed", "ro_min_load", "ro_min_flow"),
    *("ro_rated_flow", "ro_rated_power"),
)
_TRAIN_SHARES = {"train_1": 1, "train_2": 2, "train_3": 2}


def _pump_watts(row: Row, settings: Mapping[str, Value]) -> float:
    """By the firmware's own curve of load against speed."""
    pump = PumpSpeed()
    pump.configure({name: round(1000 * float(settings.get(name, 1))) for name in _OF_THE_PUMP})
    share = pump.load_at(round(1000 * row["ro_speed"])) / 1000
    if settings["ro_strategy"] == "modular":
        share *= sum(row[name] * steps for name, steps in _TRAIN_SHARES.items()) / TRAIN_STEPS
    return share * float(settings["ro_rated_power"]) * row["run_contact"]


def flows(row: Row, settings: Mapping[str, Value]) -> dict[str, float | None]:
    """Watts into the load and the battery. None is a battery that is not fitted."""
    output, has_pump = row["output_power"], bool(settings["ro_rated_power"])
    on_the_bus = settings["battery"] not in ("no", "yes")
    behind_converter = settings["battery"] == "yes" and (has_pump or settings["battery_capacity"])
    if not (on_the_bus or behind_converter):
        return {"load": round(output), "battery": None}
    spare = output - (_pump_watts(row, settings) if has_pump else 0)
    # A converter gives nothing unless it is switched on, and the bus has sagged.
    sagged = row["bus_voltage"] < 0.99 * float(settings["bus_setpoint"])
    discharging = row["battery_discharge"] and sagged
    if not (on_the_bus or (row["battery_charge"] if spare > 0 else discharging)):
        spare = 0
    return {"load": round(output - spare), "battery": round(spare)}
