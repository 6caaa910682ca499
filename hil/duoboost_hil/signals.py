"""The signals of a run, with their units, and the words that cross the link."""

from duoboost.control.safety import faults
from duoboost.controller import STATES
from duoboost_hil import contract
from duoboost_sim.columns import PLANT_UNITS

__all__ = ["ANSWERED", "FAULTS", "SENT", "STATES", "UNITS"]

FAULTS = faults.NAMES
FIRMWARE_UNITS = {x.name: x.unit for x in contract.OUTPUTS["fast"] if x.name in contract.DIAGNOSTIC}
UNITS = PLANT_UNITS | FIRMWARE_UNITS

SENT = {rate: contract.names(signals) for rate, signals in contract.READINGS.items()}
ANSWERED = {rate: contract.names(signals) for rate, signals in contract.OUTPUTS.items()}
