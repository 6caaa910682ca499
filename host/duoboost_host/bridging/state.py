"""A board's state as the one JSON document that all entities read."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from duoboost_hil.client.record import Totals
from duoboost_hil.client.remote import Status
from duoboost_hil.client.setting_values import Value
from duoboost_host.monitoring.stream import Row

_MEASURED = (
    *("bus_voltage", "output_power", "pv_voltage", "pv_current", "pv_power"),
    *("wind_voltage", "wind_current", "wind_power"),
)
_INSTRUMENTS = ("salinity", "ro_pressure", "heatsink_temperature", "battery_voltage")
_INSTRUMENTS += ("feed_temperature", "bms_voltage", "bms_current", "bms_temperature")
_INSTRUMENTS += ("bms_highest_cell", "bms_lowest_cell", "drive_frequency")


def _flag(on: object) -> str:
    return "ON" if on else "OFF"


def _readings(row: Row, settings: Mapping[str, Value]) -> dict[str, Any]:
    found = {name: row[name] for name in (*_MEASURED, *_INSTRUMENTS) if name in row}
    for name in {"bms_may_charge", "bms_may_discharge"} & row.keys():
        found[name] = None if row[name] is None else _flag(row[name])
    if "bms_charge" in row:
        found["bms_charge"] = row["bms_charge"] and round(100 * row["bms_charge"], 1)
    if "drive_code" in row:
        found["drive_code"] = row["drive_code"] and round(row["drive_code"])
    if "ro_flow" in row:
        found["ro_flow"] = row["ro_flow"] and round(row["ro_flow"] / 60, 3)
    if settings["ro_rated_power"]:
        found["pump_speed"] = round(100 * row["ro_speed"], 1)
        found |= {"pump_running": _flag(row["run_contact"]), "tank_full": _flag(row["tank_full"])}
        if settings["battery"] != "no":
            found["battery"] = round(100 * min(row["battery_soc"], 1), 1)
        if settings.get("divert_valve") == "yes":
            found["diverting"] = _flag(row["run_contact"] and not row.get("divert_valve"))
    return found


def document(
    status: Status, row: Row | None, totals: Totals | None, settings: Mapping[str, Value]
) -> dict[str, Any]:
    """A board that has halted sends no row, and the first release has no totals."""
    found = {"state": status.state, "fault": status.fault or "none", "problem": _flag(status.fault)}
    if totals:
        found |= dataclasses.asdict(totals.lifetime) | {"paused": _flag(totals.paused_for)}
    return found | (_readings(row, settings) if row else {})
