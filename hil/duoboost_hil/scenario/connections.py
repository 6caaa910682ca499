"""What a scenario connects to its converter, and how fast that switches."""

import dataclasses

from duoboost_hil.scenario.definition import Scenario
from duoboost_sim.battery import MONITORS
from duoboost_sim.spec import PlantSpec


def source_kinds(scenario: Scenario) -> tuple[str, str]:
    """Of the PV and wind inputs. A supply in [inputs] replaces the plant's own source."""

    def kind(channel: str, installed: str) -> str:
        supply = scenario.inputs.get(f"{channel}_supply")
        if supply is None:
            return installed
        return "supply" if supply.values.any() else "nothing"

    bus = scenario.plant.bus
    return kind("pv", bus.pv_source), kind("wind", bus.wind_source)


def connected_plant(scenario: Scenario) -> PlantSpec:
    """The scenario's plant, less the RO plant and battery where a resistor stands in for them."""
    spec = scenario.plant
    if "load_resistance" not in scenario.inputs:
        return spec
    return dataclasses.replace(
        spec,
        ro=dataclasses.replace(spec.ro, rated_power=0.0),
        battery=dataclasses.replace(spec.battery, capacity=0.0),
    )


def speed_by_link(spec: PlantSpec) -> bool:
    """Whether the drive takes its speed over Modbus, and not from its analogue input."""
    wanted = spec.ro.drive_speed
    backed = spec.battery.capacity > 0
    return spec.ro.drive != "analog" and (wanted == "link" or (wanted == "auto" and backed))


def pwm_frequency(scenario: Scenario) -> float:
    """The controller makes the PWM, so its setting wins over the stage's own frequency."""
    return float(scenario.settings.get("pwm_frequency", round(scenario.plant.stage.frequency)))


def serial_links(spec: PlantSpec) -> tuple[bool, bool]:
    """Whether the battery's monitor, and the drive, each have one."""
    monitor = spec.battery.capacity > 0 and spec.battery.gauge in MONITORS
    return monitor, spec.ro.rated_power > 0 and spec.ro.drive != "analog"
