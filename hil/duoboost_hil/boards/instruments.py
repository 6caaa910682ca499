"""A board file's [instruments]: their pins, and the settings that describe them."""

from duoboost_hil.boards.signal_path import HIGHEST_PIN, pin_volts
from duoboost_io.keys import Keys

_ON_THE_ADC = ("conductivity", "pressure", "heatsink", "battery_voltage")
_MOST_VOLTS = 3.3


def read_instruments(top: Keys, valve: bool) -> tuple[dict[str, int], dict[str, float | str]]:
    table = Keys(top.get("instruments", {}), f"{top.where}, [instruments]")
    table.allow(("sda", "scl", "flow_meter", "feed_temperature", *_ON_THE_ADC))
    pins: dict[str, int] = {}
    settings: dict[str, float | str] = {"divert_valve": "yes"} if valve else {}

    def entry(name: str, *keys: str) -> Keys:
        found = Keys(table.get(name), f"{top.where}, instruments.{name}")
        found.allow(keys)
        return found

    if any(name in table for name in (*_ON_THE_ADC, "feed_temperature", "sda", "scl")):
        pins |= {name: table.whole(name, None, 0, HIGHEST_PIN) for name in ("sda", "scl")}
    for name in ("conductivity", "pressure"):
        if name in table:
            sensor = entry(name, "range", "zero", "volts", "divider")
            full = pin_volts(sensor, _MOST_VOLTS)
            volts = sensor.number("volts", 5.0, 0.1, 24)
            zero = full * sensor.number("zero", 0.0, 0, volts / 2) / volts
            settings[f"{name}_range"] = round(sensor.number("range", None, 1, 100_000), 3)
            settings |= {f"{name}_zero": round(zero, 3), f"{name}_span": round(full - zero, 3)}
    if "heatsink" in table:
        settings["thermistor_beta"] = entry("heatsink", "beta").whole("beta", None, 2000, 6000)
    if "battery_voltage" in table:
        sensor = entry("battery_voltage", "range", "volts", "divider")
        gain = sensor.number("range", None, 1, 1000) / pin_volts(sensor, _MOST_VOLTS)
        settings["battery_voltage_gain"] = round(gain, 3)
    if "feed_temperature" in table:
        table.choice("feed_temperature", ("tmp102",))
        settings["feed_sensor"] = "yes"
    if "flow_meter" in table:
        meter = entry("flow_meter", "pin", "pulses")
        pins["flow_meter"] = meter.whole("pin", None, 0, HIGHEST_PIN)
        settings["flow_pulses"] = round(meter.number("pulses", None, 0.01, 100_000), 3)
    return pins, settings
