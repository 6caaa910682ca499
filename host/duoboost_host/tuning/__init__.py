"""Analysing, designing and verifying the loops' gains; see docs/building/tuning.md."""

from duoboost_host.tuning.analysis import analyse
from duoboost_host.tuning.converter import Converter, Corner, corners
from duoboost_host.tuning.search import Goal
from duoboost_host.tuning.synthesis import design
from duoboost_host.tuning.systems import closed_loop, open_loop, physical, published

__all__ = [
    "Converter",
    "Corner",
    "Goal",
    "analyse",
    "closed_loop",
    "corners",
    "design",
    "open_loop",
    "physical",
    "published",
]
