"""The step-up stage: its model, its circuit, its map, and its twin in ngspice."""

from duoboost_sim.stage.circuit import StageModel
from duoboost_sim.stage.physics import Stage, duty_for, model, settle, steady, step, stored_energy

__all__ = ["Stage", "StageModel", "duty_for", "model", "settle", "steady", "step", "stored_energy"]
