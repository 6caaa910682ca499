"""A battery that sits directly on the bus: its voltage, its temperature and its BMS.

To the bus it is a voltage behind a resistance. cells.py has the cells' curves. The BMS has one
MOSFET for each direction, as the usual kind for LiFePO₄ does. It is given no cut-off for cold,
since cheap ones have none. Lead-acid has no BMS. All values are typical, and of no one make.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from duoboost_sim import cells
from duoboost_sim.cells import CellModel
from duoboost_sim.compiled import kernel, on_demand


class Chemistry(NamedTuple):
    rated_volts: float  # of a cell, for its ampere-hours
    bus_volts: float  # a cell's share of the nominal bus, which is the float voltage
    # On charge the polarisation grows by `steepness` over (`knee` + what is left to fill).
    steepness: float
    knee: float
    has_bms: bool


CHEMISTRIES = {
    "lead_acid": Chemistry(2.0, 2.25, 1.5, 0.01, False),
    "lifepo4": Chemistry(3.2, 3.375, 0.3, 0.1, True),
}

_PER_KELVIN = 0.025  # by which the resistances grow in the cold
_THERMAL_LAG = 3600.0  # s, behind the air
_AHEAD = 0.003  # of the capacity: the fullest cell's lead over the mean
_OVER_VOLTS, _OVER_RELEASE = 3.75, 3.5
_UNDER_VOLTS, _UNDER_RELEASE = 2.7, 3.0
# After an under-voltage both MOSFETs stay open, until the bus shows that a charger is there.
_WAKING_VOLTS, _WAKING_TIME = 1.0, 1.0
# A TMP36 on the battery gives 0.5 V and 10 mV/K, to an input of 5 V.
_SENSOR_ZERO, _SENSOR_SLOPE = 0.1, 0.002


@dataclass
class PackModel:
    fitted: bool = False
    coulombs: float = 0.0  # when full; 0 with the battery taken off, and its sensor left on
    cable: float = 0.0  # ohm
    steepness: float = 0.0
    knee: float = 0.0
    has_bms: bool = False
    soc: float = 0.0  # over 1 in an overcharge
    taken: float = 0.0  # coulombs since `advance`
    temperature: float = math.nan
    emf: float = 0.0
    ohms: float = 1.0
    highest_cell: float = 0.0
    may_charge: bool = True
    may_discharge: bool = True
    asleep: bool = False
    charger_seen: float = 0.0  # s


def model(kind: str, count: int, watt_hours: float, cable: float, soc: float) -> PackModel:
    if kind not in CHEMISTRIES:
        return PackModel()
    rated, _, steepness, knee, has_bms = CHEMISTRIES[kind]
    return PackModel(
        True, 3600 * watt_hours / (rated * count), cable, steepness, knee, has_bms, soc
    )


@kernel
def current(m: PackModel, bus_volts: float, source_ohms: float) -> float:
    """Into the battery, from this voltage behind this resistance."""
    amps = (bus_volts - m.emf) / (m.ohms + source_ohms)
    return amps if m.coulombs and (m.may_charge if amps > 0.0 else m.may_discharge) else 0.0


@kernel
def sensor(m: PackModel) -> float:
    """The temperature sensor's output, as a share of its input's range."""
    return _SENSOR_ZERO + _SENSOR_SLOPE * m.temperature


@kernel
def _protect(m: PackModel, cell: float, bus_volts: float, dt: float) -> None:
    if m.may_discharge and cell < _UNDER_VOLTS:
        m.may_discharge, m.asleep = False, True
    elif cell > _UNDER_RELEASE and not m.asleep:
        m.may_discharge = True
    if m.asleep:
        m.charger_seen = m.charger_seen + dt if bus_volts > m.emf + _WAKING_VOLTS else 0.0
        m.asleep = m.charger_seen < _WAKING_TIME
    m.may_charge = not m.asleep and m.highest_cell < (
        _OVER_VOLTS if m.may_charge else _OVER_RELEASE
    )


@on_demand
def advance(m: PackModel, inside: CellModel, bus_volts: float, air: float, dt: float) -> None:
    gap = 0.0 if math.isnan(m.temperature) else m.temperature - air
    m.temperature = air + gap * _THERMAL_LAG / (dt + _THERMAL_LAG)
    if not m.coulombs:
        return
    gained, m.taken = m.taken / m.coulombs, 0.0
    m.soc += gained
    if not m.has_bms:  # full lead-acid cells turn further charge into gas
        m.soc = min(m.soc, 1.0)
    rate, cold = gained * 3600 / dt, math.exp(_PER_KELVIN * (25.0 - m.temperature))
    polarised = cells.polarise(inside, rate, dt) * cold
    if polarised > 0.0:
        polarised *= 0.5 + m.steepness / (m.knee + max(1.0 - m.soc, 0.0))
    else:
        polarised *= 0.5 + 0.3 / (0.1 + max(m.soc, 0.0))
    ohmic = inside.at_once * cold
    m.emf = inside.count * (cells.at_rest(inside, m.soc) + polarised)
    m.ohms = inside.count * ohmic * 3600 / m.coulombs + m.cable
    inside.volts = m.emf + inside.count * ohmic * rate
    m.highest_cell = cells.at_rest(inside, m.soc + _AHEAD) + polarised + ohmic * rate
    if m.has_bms:
        _protect(m, inside.volts / inside.count, bus_volts, dt)
