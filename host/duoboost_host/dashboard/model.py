"""The linear model's margins and step, which `duoboost tune` gives too."""

import threading
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from duoboost_hil.client.light_install import SIMULATOR, missing
from duoboost_hil.client.setting_values import Value
from duoboost_host.dashboard.child import Child
from duoboost_host.monitoring.stream import Row
from duoboost_io.errors import UserError

if TYPE_CHECKING:
    from duoboost_sim.spec import PlantSpec


def _answer(line: Any, plant: "PlantSpec | None") -> None:
    from duoboost_host.dashboard import predictions

    while True:
        name, *arguments = line.recv()
        try:
            line.send(getattr(predictions, name)(plant, *arguments))
        except UserError as error:
            line.send(error)
        except (ArithmeticError, ValueError):
            line.send(UserError("the model cannot describe these settings. Check --plant."))


class Model:
    """Its process starts at the first question. A UserError says why there is no answer."""

    def __init__(self, plant: "PlantSpec | None") -> None:
        self._plant = plant
        self._child: Child | None = None
        self._turn = threading.Lock()
        self._closed = False

    def margins(self, settings: Mapping[str, Value], row: Row | None) -> dict[str, Any]:
        return self._ask("margins", settings, row)

    def step(self, settings: Mapping[str, Value], row: Row, times: Sequence[float]) -> list[float]:
        return self._ask("step", settings, row, times)

    def _ask(self, *question: object) -> Any:
        if lack := missing(*SIMULATOR):
            raise UserError(f"the margins and the model's step need {lack}")
        with self._turn:
            if self._closed:
                raise UserError("the dashboard has stopped. Start it again.")
            self._child = self._child or Child(_answer, self._plant)
            return self._child.ask(*question)

    def close(self) -> None:
        self._closed = True
        if self._child:
            self._child.close()
