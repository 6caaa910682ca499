"""Refusing a plant whose sources, stage, bus and battery cannot work together."""

import math

from duoboost_io.errors import UserError
from duoboost_sim import pack, panel, turbine
from duoboost_sim.plant_spec import HIGHEST_BUS, LOWEST_BUS, PlantSpec
from duoboost_sim.stage import topology

MOST_DUTY = 0.85  # that the firmware gives
_COLDEST = -10.0  # °C of a panel's cells, at dawn
_LEAST_WATTS = 100.0
_MPP_SHARE = 0.8  # of a panel's open-circuit voltage
_FLOAT_TOLERANCE = 0.02


def _open_circuit_volts(part: panel.Panel, celsius: float) -> float:
    """By the diode's equation, which is within 1%."""
    warmth = (celsius + 273.15) / panel.REFERENCE_KELVIN
    gap = panel.BAND_GAP * (1 + panel.BAND_GAP_DRIFT * (celsius - 25))
    kelvin = panel.BOLTZMANN * panel.REFERENCE_KELVIN
    saturation = part.saturation_current * warmth**3
    saturation *= math.exp(panel.BAND_GAP / kelvin - gap / (kelvin * warmth))
    return part.diode_voltage * warmth * math.log1p(part.photocurrent / saturation)


def check_source(spec: PlantSpec, name: str, highest: float, cure: str) -> None:
    """Refuse a source that can pass the bus."""
    if highest >= spec.bus.voltage:
        why = "its diode would feed the bus with the gate off"
        why = why if topology.of(spec.stage).PASSES_INPUT else "the stage only steps up"
        reach = f"reaches {highest:.3g} V" if highest < math.inf else "has no guard"
        raise UserError(
            f"{name} {reach}, so it can pass the bus of {spec.bus.voltage:g} V, and {why}. "
            f"{cure}, or raise bus.voltage."
        )


def check_ratio(spec: PlantSpec, name: str, volts: float) -> None:
    """Refuse a bus that a source of these volts reaches in neither mode of conduction."""
    stage, bus = spec.stage, spec.bus.voltage
    most = volts * topology.of(stage).ideal_gain(stage, MOST_DUTY)
    # With gaps in the current, each pulse's energy reaches any bus.
    watts = (volts * MOST_DUTY) ** 2 / (2 * stage.inductance * stage.frequency)
    if most < bus and watts < _LEAST_WATTS:
        raise UserError(
            f"no duty steps {name}'s {volts:.3g} V up to {bus:g} V: the most, {MOST_DUTY}, gives "
            f"{most:.0f} V, or {watts:.0f} W in discontinuous conduction. Lower bus.voltage or "
            "stage.inductance, or use a coupled stage with more turns."
        )


def _check_sources(spec: PlantSpec) -> None:
    sources = (spec.bus.pv_source, spec.bus.wind_source)
    if "panel" in sources:
        cold = _open_circuit_volts(spec.panel, _COLDEST)
        check_source(spec, f"at {_COLDEST:g} °C the panel", cold, "Use a panel with fewer cells")
        check_ratio(spec, "the panel", _MPP_SHARE * _open_circuit_volts(spec.panel, 25))
    if "turbine" in sources:
        part = spec.turbine
        cure = "Set turbine.guard_voltage to brake it under the bus"
        check_source(spec, "the turbine", part.guard_voltage or math.inf, cure)
        speed = part.tip_speed_ratio * min(part.furl_wind, turbine.RATED_WIND) / part.radius
        check_ratio(spec, "the turbine", min(part.emf_constant * speed, panel.HIGHEST_VOLTS))


def check(spec: PlantSpec) -> None:
    stage, bus, battery = spec.stage, spec.bus, spec.battery
    if battery.kind in pack.CHEMISTRIES:
        volts = battery.cells_in_series * pack.CHEMISTRIES[battery.kind].bus_volts
        if (
            not LOWEST_BUS <= volts <= HIGHEST_BUS
            or abs(bus.voltage / volts - 1) > _FLOAT_TOLERANCE
        ):
            raise UserError(
                f"{battery.cells_in_series} {battery.kind} cells float at {volts:g} V, which must "
                f"be the bus's voltage, from {LOWEST_BUS:g} to {HIGHEST_BUS:g} V. Give "
                "battery.cells_in_series, and leave bus.voltage out."
            )
    if spec.ro.drive != "analog" and spec.ro.drive_speed == "link" and not battery.capacity:
        raise UserError(
            "a speed that goes over Modbus comes 0.1 to 0.2 s late, and with no battery the bus "
            'would collapse in each cloud. Set ro.drive_speed = "analog", or add a battery.'
        )
    passes = topology.of(stage).PASSES_INPUT
    least = 1 / (stage.frequency**2 * stage.inductance)  # for one radian in a period
    if passes and bus.total_capacitance < least * max(bus.pv_stages, bus.wind_stages):
        raise UserError(
            "the inductor and the bus's capacitors resonate too near the PWM's frequency, and the "
            "model holds the bus still for a period. Raise bus.capacitance or stage.inductance."
        )
    # A coupled stage on the prototype's bus takes any source, as its plant files always have.
    if passes or bus.voltage != PlantSpec().bus.voltage:
        _check_sources(spec)
