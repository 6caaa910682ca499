"""What is published, and how Home Assistant's MQTT discovery is told of it."""

import json
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

from duoboost import __version__
from duoboost_hil.client.remote import Info

PAUSE, CLEAR = "pause", "clear_faults"


@dataclass(frozen=True)
class Topics:
    name: str
    discovery_prefix: str

    def of(self, leaf: str) -> str:
        return f"duoboost/{self.name}/{leaf}"

    @property
    def birth(self) -> str:
        return f"{self.discovery_prefix}/status"


@dataclass(frozen=True)
class Entity:
    key: str  # in the state's JSON
    name: str
    unit: str = ""
    device_class: str = ""
    state_class: str = ""
    platform: str = "sensor"


def _now(key: str, name: str, unit: str, device_class: str = "") -> Entity:
    return Entity(key, name, unit, device_class, "measurement")


def _total(key: str, name: str, unit: str = "", device_class: str = "") -> Entity:
    """Not `total`: a new board starts from zero, which must not count as a vast negative day."""
    return Entity(key, name, unit, device_class, "total_increasing")


def _flag(key: str, name: str, device_class: str = "") -> Entity:
    return Entity(key, name, device_class=device_class, platform="binary_sensor")


ENTITIES = (
    Entity("state", "State"),
    Entity("fault", "Fault"),
    _flag("problem", "Problem", "problem"),
    _now("bus_voltage", "Bus voltage", "V", "voltage"),
    *(
        _now(f"{source}_{quantity}", f"{title} {quantity}", unit, quantity)
        for source, title in (("pv", "PV"), ("wind", "Wind"))
        for quantity, unit in (("voltage", "V"), ("current", "A"), ("power", "W"))
    ),
    _now("output_power", "Output power", "W", "power"),
    _now("pump_speed", "Pump speed", "%"),
    _now("battery", "Battery", "%", "battery"),
    _flag("pump_running", "Pump", "running"),
    _flag("tank_full", "Tank full"),
    _now("salinity", "Salinity", "mg/L"),
    _flag("diverting", "Diverting"),
    _now("ro_pressure", "Pressure", "bar", "pressure"),
    _now("ro_flow", "Flow", "L/min", "volume_flow_rate"),
    _now("heatsink_temperature", "Heat sink", "°C", "temperature"),
    _now("battery_voltage", "Battery voltage", "V", "voltage"),
    _now("feed_temperature", "Feed", "°C", "temperature"),
    _now("bms_charge", "BMS charge", "%", "battery"),
    _now("bms_voltage", "BMS voltage", "V", "voltage"),
    _now("bms_current", "BMS current", "A", "current"),
    _now("bms_temperature", "BMS temperature", "°C", "temperature"),
    _now("bms_highest_cell", "Highest cell", "V", "voltage"),
    _now("bms_lowest_cell", "Lowest cell", "V", "voltage"),
    _flag("bms_may_charge", "BMS allows charge"),
    _flag("bms_may_discharge", "BMS allows discharge"),
    _now("drive_frequency", "Drive frequency", "Hz", "frequency"),
    Entity("drive_code", "Drive fault code"),
    _total("pv_kwh", "PV energy", "kWh", "energy"),
    _total("wind_kwh", "Wind energy", "kWh", "energy"),
    _total("water_litres", "Water made", "L", "water"),
    _total("diverted_litres", "Water diverted", "L", "water"),
    _total("pump_hours", "Pump time", "h", "duration"),
    _total("starts", "Pump starts"),
    _total("faults", "Faults"),
    Entity("paused", "Pause the pump", platform="switch"),
    Entity(CLEAR, "Clear faults", platform="button"),
)
_COMMANDS = {"switch": PAUSE, "button": CLEAR}
READINGS = {entity.key for entity in ENTITIES if entity.platform not in _COMMANDS}


def _described(entity: Entity, topics: Topics, info: Info, estimated: bool) -> dict[str, Any]:
    identity = f"duoboost_{topics.name}"
    config: dict[str, Any] = {
        "name": entity.name + " (estimated)" * (estimated and entity.device_class == "water"),
        "unique_id": f"{identity}_{entity.key}",
        "availability_topic": topics.of("status"),
        "unit_of_measurement": entity.unit,
        "device_class": entity.device_class,
        "state_class": entity.state_class,
        "device": {
            "identifiers": [identity],
            "name": f"duoboost {topics.name}",
            "model": info.board,
            "sw_version": info.version,
        },
        "origin": {"name": "duoboost", "sw_version": __version__},
    }
    if entity.platform != "button":
        config["state_topic"] = topics.of("state")
        config["value_template"] = f"{{{{ value_json.{entity.key} }}}}"
    if entity.platform in _COMMANDS:
        config["command_topic"] = topics.of(f"set/{_COMMANDS[entity.platform]}")
    if entity.key == "fault":
        config["json_attributes_topic"] = topics.of("faults")
    return {key: value for key, value in config.items() if value}


def discovery(
    topics: Topics, info: Info, keys: Collection[str], commands: bool, complete: bool = True
) -> Iterator[tuple[str, str]]:
    """A topic and its payload for each entity. An empty one removes what this board lacks.

    Unless `keys` is `complete`, a reading that is not among them is left as it is.
    """
    for entity in ENTITIES:
        forbidden = entity.platform in _COMMANDS and not commands
        offered = not forbidden and (entity.key in keys or entity.key == CLEAR)
        if not (offered or forbidden or complete):
            continue
        config = _described(entity, topics, info, "ro_flow" not in keys)
        path = (topics.discovery_prefix, entity.platform, f"duoboost_{topics.name}", entity.key)
        yield "/".join((*path, "config")), json.dumps(config) if offered else ""
