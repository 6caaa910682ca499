"""The plant's true values at each tick, in the order that `plant.write_row` stores them."""

_OF_INPUT = {"voltage": "V", "current": "A", "power": "W", "available": "W", "duty": ""}

PLANT_UNITS = {
    "time": "s",
    "bus_voltage": "V",
    **{f"pv_{name}": unit for name, unit in _OF_INPUT.items()},
    **{f"wind_{name}": unit for name, unit in _OF_INPUT.items()},
    "ro_power": "W",
    "battery_soc": "",
    "pv_curtailed": "",
    "wind_curtailed": "",
    "output_current": "A",
    "load_power": "W",
    "battery_power": "W",
    "dump_power": "W",
    "ro_speed": "",
    "pump_running": "",
    "flush_valve": "",
    "water": "m³",
    "salinity": "mg/L",
    "ro_pressure": "bar",
    "ro_flow": "m³/h",
    "ro_trains": "",
    "tank_level": "",
    "rotor_speed": "rad/s",
    "energy_in": "J",
    "energy_error": "J",
    "pv_switch_current": "A",
    "wind_switch_current": "A",
    "pv_switch_voltage": "V",
    "wind_switch_voltage": "V",
}
