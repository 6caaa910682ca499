"""Everything that a run's compiled code touches, in one record, and its filling from a scenario."""

import dataclasses
import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from duoboost_hil import contract
from duoboost_hil.scenario.connections import connected_plant, source_kinds
from duoboost_hil.scenario.definition import Scenario
from duoboost_io.errors import UserError
from duoboost_sim import instrument_faults, plant, sensors
from duoboost_sim.columns import PLANT_UNITS
from duoboost_sim.compiled import kernel_keyed, source_digest
from duoboost_sim.stage import Stage

BLOCK = 6000  # ticks at most. Not a power of two, or the trace's rows would share cache lines
WORDS = max(map(len, (*contract.READINGS.values(), *contract.OUTPUTS.values())))

# The value of each input that a scenario leaves out, where that is not 0.
USUAL = {
    "irradiance": 1000.0,
    "air_temperature": 25.0,
    "feed_temperature": 25.0,
    "shade_1": 1.0,
    "shade_2": 1.0,
    "shade_3": 1.0,
    "wind_speed": 7.0,
    "load_resistance": np.inf,
    "battery_soc": 0.5,
}

# The words' places are compiled in, so the machine code on disk is keyed by the contract too.
KEY = (
    source_digest(Path(__file__).parent)
    + hashlib.sha256(Path(contract.__file__).read_bytes()).hexdigest()[:12]
)
kernel = kernel_keyed(KEY)


@dataclass
class Bench:
    plant: plant.Plant
    sensors: sensors.SensorModel
    dt: float  # of one exchange
    periods: int  # PWM periods in it at the fast rate; fast-loop ticks in it at the slow rate
    conditions: np.ndarray
    columns: np.ndarray
    sent_log: np.ndarray
    answer_log: np.ndarray
    sent: np.ndarray
    answer: np.ndarray
    rows: int = BLOCK  # of the arrays, that each block uses
    row: int = 0
    ticks: int = 0
    eventful: bool = True  # False while `plant.EVENTS` stay as they began


def _at_start(scenario: Scenario, name: str) -> float:
    given = scenario.inputs.get(name)
    return float(np.interp(0, given.times, given.values)) if given else USUAL.get(name, 0.0)


def stage_at(scenario: Scenario, frequency: float) -> Stage:
    """The scenario's stage, switched at the controller's frequency instead of its own."""
    return dataclasses.replace(scenario.plant.stage, frequency=float(frequency))


def _faults_of(scenario: Scenario, signals: tuple[str, ...]) -> list[sensors.SensorFault]:
    return [
        (signals.index(f.signal), sensors.FAULT_KINDS.index(f.kind), f.at, f.until, f.value)
        for f in scenario.faults
        if f.signal in signals
    ]


def build(scenario: Scenario, frequency: float, dt: float, periods: int) -> Bench:
    spec = dataclasses.replace(connected_plant(scenario), stage=stage_at(scenario, frequency))
    faults = _faults_of(scenario, (*sensors.NAMES, *sensors.SELECT_LINES))
    if len(faults) > sensors.MAX_FAULTS:
        raise UserError(
            f"{scenario.name} has {len(faults)} faults of sensors; the limit is "
            f"{sensors.MAX_FAULTS}. Split the file."
        )
    scales = sensors.full_scales(spec.sensors, spec.bus.pv_stages, spec.bus.wind_stages)
    wind_speed, soc = _at_start(scenario, "wind_speed"), _at_start(scenario, "battery_soc")
    model = plant.model(spec, source_kinds(scenario), wind_speed, soc, scenario.seed)
    model.bus_volts = _at_start(scenario, "bus_voltage")
    broken = _faults_of(scenario, instrument_faults.NAMES)
    model.instruments.faults = instrument_faults.model(broken, scenario.seed)
    usual = np.array([USUAL.get(name, 0.0) for name in plant.CONDITIONS])
    return Bench(
        model,
        sensors.model(spec.sensors, scales, faults, scenario.seed, dt, spec.adc),
        dt,
        periods,
        conditions=np.repeat(usual[:, None], BLOCK, axis=1),
        columns=np.zeros((len(PLANT_UNITS), BLOCK)),
        sent_log=np.zeros((BLOCK, WORDS), np.int32),
        answer_log=np.zeros((BLOCK, WORDS), np.int32),
        sent=np.zeros(WORDS, np.int32),
        answer=np.zeros(WORDS, np.int32),
    )
