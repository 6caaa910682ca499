"""What an installer would enter into the firmware for a scenario's plant."""

import functools
from collections.abc import Mapping
from pathlib import Path

from duoboost.settings import defaults, follow
from duoboost_hil.boards import links
from duoboost_hil.client.setting_values import Value, from_firmware, to_firmware
from duoboost_hil.client.settings_file import read_settings
from duoboost_hil.scenario.connections import (
    connected_plant,
    serial_links,
    source_kinds,
    speed_by_link,
)
from duoboost_hil.scenario.definition import Scenario
from duoboost_hil.scenario.first_gains import first_gains
from duoboost_io.keys import Keys
from duoboost_sim import adc, battery, instruments, ro, sensors, turbine
from duoboost_sim.spec import PRESETS, PlantSpec
from duoboost_sim.stage import topology

__all__ = ["firmware_settings", "plant_settings"]

# The board file gives these, and commissioning calibrates them.
_OF_THE_SENSORS = (
    *(f"{name}_full_scale" for name in sensors.NAMES),
    *("adc_offset", "adc_dead_zone", "stuck_time"),
    *("conductivity_range", "divert_valve", "pressure_range", "flow_pulses"),
    *("thermistor_beta", "battery_voltage_gain", "feed_sensor"),
)
# These are written to a board only where the plant needs a value other than the default. Its board
# file may have lowered loop_rate for its chip, and a source of "nothing" keeps its gates off.
_OF_THE_INSTALLATION = ("loop_rate", "pv_source", "wind_source")
_ALWAYS_NAMED = ("kp", "ki", "floor_kp", "floor_ki", "plant_gain", "bus_nominal", "stage_topology")


@functools.cache
def tuned_settings(preset: str) -> Mapping[str, Value]:
    """The gains, feed-forward and limits that ship with a preset. The defaults suit a prototype."""
    path = Path(__file__).parents[1] / "presets" / f"{preset}.toml"
    return read_settings(path) if path.is_file() else {}


def plant_settings(spec: PlantSpec) -> dict[str, Value]:
    """The settings that describe this plant, over those that were tuned for its preset."""
    scales = sensors.full_scales(spec.sensors, spec.bus.pv_stages, spec.bus.wind_stages)
    gain, offset = adc.known_errors(spec.adc)
    settings: dict[str, Value] = {
        **first_gains(spec, PRESETS[spec.preset], dict(tuned_settings(spec.preset))),
        "pv_source": spec.bus.pv_source,
        "wind_source": spec.bus.wind_source,
        "pv_stages": spec.bus.pv_stages,
        "wind_stages": spec.bus.wind_stages,
        "pwm_frequency": round(spec.stage.frequency),
        "loop_rate": round(spec.stage.frequency),
        **{f"{name}_full_scale": round(scale / gain, 3) for name, scale in scales.items()},
        "adc_offset": round(offset),
        "shortest_pulse": round(max(spec.bus.shortest_pulse * 1e6, 0.05), 3),
    }
    if (
        spec.bus.voltage != PlantSpec().bus.voltage
    ):  # only then, so an older firmware takes the rest
        settings["bus_nominal"] = round(spec.bus.voltage, 3)
    if dead_counts := adc.dead_counts(spec.adc):
        settings["adc_dead_zone"] = dead_counts
    if spec.sensors.noise < 0.5:  # so quiet a sensor would be taken for a stuck one
        settings["stuck_time"] = 0
    settings |= topology.of(spec.stage).firmware_settings(spec.bus.around(spec.stage))
    settings |= turbine.firmware_settings(spec.turbine)
    settings |= ro.firmware_settings(spec.ro)
    settings |= battery.firmware_settings(spec.battery)
    settings |= instruments.firmware_settings(spec.instruments, spec.ro.pressure)
    if spec.instruments.flow_pulses and spec.instruments.pressure_range:
        settings["feed_salinity"] = round(spec.ro.feed_salinity)
    return settings


def board_settings(spec: PlantSpec) -> dict[str, Value]:
    """What a board needs to run this plant as HIL does, less what belongs to that one board.

    Every gain and every limit that a preset tunes is named, if only at its default, so that none
    is left over from a stage that the board drove before.
    """
    described = plant_settings(spec)
    usual = from_firmware(follow(defaults() | to_firmware(described), described))
    usual |= {name: from_firmware(defaults())[name] for name in _OF_THE_INSTALLATION}
    tuned = {*_ALWAYS_NAMED, *(name for preset in PRESETS for name in tuned_settings(preset))}
    settings = {name: value for name, value in usual.items() if name in tuned}
    settings |= described
    own = {*_OF_THE_SENSORS, *(n for n in _OF_THE_INSTALLATION if settings[n] == usual[n])}
    return {name: value for name, value in settings.items() if name not in own}


def firmware_settings(scenario: Scenario) -> dict[str, Value]:
    """The plant's settings, under the scenario's own."""
    settings = plant_settings(connected_plant(scenario))
    settings["pv_source"], settings["wind_source"] = source_kinds(scenario)
    settings["loop_rate"] = scenario.settings.get("pwm_frequency", settings["loop_rate"])
    if scenario.plant.instruments.flow_pulses and "feed_temperature" not in scenario.inputs:
        settings["feed_swing"] = 0  # as for a deep well
    return settings | dict(scenario.settings)


def plant_links(scenario: Scenario) -> links.Description:
    """What a board file for this plant would say of its serial links, less their pins."""
    spec, found = connected_plant(scenario), {}
    monitor, drive = serial_links(spec)
    if monitor:
        found["battery"] = links.monitor_description(Keys({"kind": spec.battery.gauge}, "plant"))
    if drive:
        model = Keys({"model": spec.ro.drive}, "plant")
        found["drive"] = links.drive_description(model, speed_by_link(spec))
    return found
