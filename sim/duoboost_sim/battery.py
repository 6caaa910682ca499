"""The battery and its own converter, which charges and discharges by the bus voltage.

A battery of another `kind` has no converter, and pack.py models it.
"""

from dataclasses import dataclass, field

from duoboost_io.errors import UserError
from duoboost_io.parameters import choice, parameter
from duoboost_sim import cells, pack
from duoboost_sim.compiled import kernel

__all__ = ["Battery", "BatteryModel", "advance", "check", "current", "firmware_settings", "model"]

# The enable inputs, as bits of the controller's switched outputs.
CHARGE_ENABLE = 4
DISCHARGE_ENABLE = 8

# Volts from no current to the converter's limit, on a bus of NOMINAL_VOLTS.
CHARGE_BAND = 1.2
DISCHARGE_BAND = 0.7
NOMINAL_VOLTS = 200.0
MONITORS = ("vedirect", "jbd", "jk")  # each on LiFePO₄ cells, unless `kind` names others


@dataclass(frozen=True)
class Battery:
    capacity: float = parameter(100.0, "Wh", 0, 1e7, "Stored energy when full; 0 for no battery")
    power: float = parameter(
        125.0, "W", 1, 1e6, "The converter's limit each way, on the nominal bus"
    )
    charge_efficiency: float = parameter(0.9, "", 0.5, 1, "Share of the bus's energy stored")
    discharge_efficiency: float = parameter(0.9, "", 0.5, 1, "Share of stored energy delivered")
    charge_voltage: float = parameter(196.8, "V", 10, 650, "It charges above this bus voltage")
    discharge_voltage: float = parameter(196.5, "V", 10, 650, "It discharges under this one")
    sensor_error: float = parameter(-0.005, "", -0.1, 0.1, "Gain error of its own bus sensor")
    lag: float = parameter(0.002, "s", 0, 1, "Time constant of its current")
    gauge: str = choice(
        "signal",
        (*cells.CHEMISTRIES, *MONITORS),
        "It gives its charge as a voltage, or only these cells' volts, or has this serial monitor",
    )
    cells_in_series: int = parameter(16, "", 1, 200, "On the bus, or for a gauge by voltage")
    resistance: float = parameter(1.0, "", 0.2, 5, "Of its cells, over that of typical ones")
    kind: str = choice(
        "converter", ("converter", *pack.CHEMISTRIES), "Behind one, or these cells right on the bus"
    )
    cable: float = parameter(0.02, "ohm", 0.001, 1, "To cells on the bus, with their fuse and BMS")


@dataclass
class BatteryModel:
    part: Battery
    joules: float
    most_amps: float
    soc: float
    cells: "cells.CellModel"
    watts: float = 0.0  # into the cells
    pack: "pack.PackModel" = field(default_factory=pack.PackModel)
    scale: float = 1.0  # the nominal bus, over NOMINAL_VOLTS
    signal: float = 1.0  # 0 where no wire gives its charge
    barred: int = 0  # the enable bits of the directions in which its BMS has opened


def check(battery: Battery) -> None:
    if battery.discharge_voltage > battery.charge_voltage:
        raise UserError(
            "The battery's discharge_voltage is above its charge_voltage, so it would do both at"
            " once. Lower discharge_voltage."
        )
    if battery.kind != "converter" and battery.gauge not in ("signal", *MONITORS):
        raise UserError("Cells on the bus are gauged by the bus's voltage. Remove battery.gauge.")
    if battery.gauge in ("jbd", "jk") and (
        battery.kind == "lead_acid" or battery.cells_in_series > 32
    ):
        raise UserError(f'A {battery.gauge} is for up to 32 lithium cells. Use gauge = "vedirect".')


def firmware_settings(battery: Battery) -> dict[str, float | str]:
    known = round(battery.capacity) if battery.capacity <= 1e6 else 0
    settings: dict[str, float | str] = {"battery": "yes" if battery.capacity else "no"}
    if battery.kind != "converter" and battery.capacity:
        settings |= {"battery": battery.kind, "battery_cells": battery.cells_in_series}
    elif battery.gauge not in ("signal", *MONITORS) and battery.capacity:
        settings |= {"battery_gauge": battery.gauge, "battery_cells": battery.cells_in_series}
    return settings | {"battery_capacity": known}


def model(battery: Battery, soc: float, nominal: float = NOMINAL_VOLTS) -> BatteryModel:
    joules, count = battery.capacity * 3600, battery.cells_in_series
    direct = pack.model(battery.kind, count, battery.capacity, battery.cable, soc)
    linked = battery.gauge in MONITORS
    chemistry = battery.kind if direct.fitted else "lifepo4" if linked else battery.gauge
    inside = cells.model(chemistry, count, battery.resistance)
    amps, scale, soc = battery.power / nominal, nominal / NOMINAL_VOLTS, soc if joules else 0.0
    return BatteryModel(battery, joules, amps, soc, inside, 0.0, direct, scale, 1.0 - linked)


@kernel
def current(m: BatteryModel, bus_volts: float, switches: int) -> float:
    """Amps that it settles to draw from the bus; negative when discharging."""
    if m.joules == 0.0:
        return 0.0
    bus_volts *= 1.0 + m.part.sensor_error
    switches &= ~m.barred
    if bus_volts > m.part.charge_voltage and switches & CHARGE_ENABLE and m.soc < 1.0:
        return m.most_amps * min((bus_volts - m.part.charge_voltage) / (CHARGE_BAND * m.scale), 1.0)
    if bus_volts < m.part.discharge_voltage and switches & DISCHARGE_ENABLE and m.soc > 0.0:
        return -m.most_amps * min(
            (m.part.discharge_voltage - bus_volts) / (DISCHARGE_BAND * m.scale), 1.0
        )
    return 0.0


@kernel
def advance(m: BatteryModel, watts: float, dt: float) -> None:
    """Take `watts` from the bus for `dt` seconds.

    The thesis's equation 2.9 multiplies the discharge by its efficiency too, which makes energy.
    """
    if m.joules > 0.0:
        share = m.part.charge_efficiency if watts > 0.0 else 1.0 / m.part.discharge_efficiency
        m.watts = watts * share
        m.soc = min(max(m.soc + m.watts * dt / m.joules, 0.0), 1.0)
