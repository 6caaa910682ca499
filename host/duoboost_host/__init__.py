"""The `duoboost` command and the desk tools behind it."""

from typing import TYPE_CHECKING

from duoboost_sim.lazy import front_door

if TYPE_CHECKING:
    from duoboost_host.sizing import Study, Sweep, load_study, size
    from duoboost_host.tuning import Converter, Goal, analyse, design

__all__ = ["Converter", "Goal", "Study", "Sweep", "analyse", "design", "load_study", "size"]

__getattr__, __dir__ = front_door(
    __name__,
    {
        ".sizing": "Study Sweep load_study size",
        ".tuning": "Converter Goal analyse design",
    },
)
