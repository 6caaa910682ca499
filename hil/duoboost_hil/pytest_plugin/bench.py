"""What stands behind the `hil` fixture."""

import re
import warnings
import zlib
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pytest

from duoboost_hil.results.result import RESULT_FILE, Result
from duoboost_hil.running.runner import run_scenario
from duoboost_hil.scenario import parse_scenario
from duoboost_hil.scenario.scenario_files import find_scenario
from duoboost_hil.targets import Choice, Target, fallback_notice
from duoboost_io.errors import UserError
from duoboost_io.textfile import read_toml

__all__ = ["Hil"]

_LONGEST_NAME = 120


class Station:
    """One target for the whole session. After a failed test it is `suspect`, and is reset."""

    def __init__(
        self,
        name: str | None,
        port: str | None,
        tracker: Path | None = None,
        controller: Path | None = None,
    ) -> None:
        self.suspect = False
        self.notice = "" if name or port or controller else fallback_notice()
        self._choice = Choice("python" if self.notice else name, port, tracker, controller)
        self._target: Target | None = None
        self._opened = ExitStack()

    def target(self) -> Target:
        if self._target and self.suspect:
            try:
                self._target.reset()
            except (UserError, OSError):
                self.close()
        self.suspect = False
        if self._target is None:
            self._target = self._opened.enter_context(self._choice.open())
        return self._target

    def close(self) -> None:
        self._target = None
        with suppress(UserError, OSError):
            self._opened.close()


def _merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Tables are laid over each other key by key. Each input is replaced whole."""
    merged = base | changes
    for key in base.keys() & changes.keys():
        if isinstance(old := base[key], dict) and isinstance(new := changes[key], dict):
            merged[key] = old | new if key == "inputs" else _merged(old, new)
    return merged


class Hil:
    def __init__(self, station: Station, item: pytest.Item, out: Path | None, record: bool) -> None:
        self._station, self._item, self._out, self._record = station, item, out, record
        self._runs = 0

    @property
    def target(self) -> Target:
        return self._station.target()

    def _next_name(self) -> str:
        """A folder name that no other run of the session has."""
        self._runs += 1
        test = re.sub(r"\.toml::.*", "", self._item.nodeid).replace(".py::", "/")
        name = re.sub(r"[^\w.]+", "-", test, flags=re.ASCII).strip("-.")[-_LONGEST_NAME:]
        if name != test.replace("/", "-"):
            name += f"-{zlib.crc32(test.encode()):08x}"
        return name if self._runs == 1 else f"{name}.{self._runs}"

    def run(self, base: str | Path | None = None, /, *, strict: bool = True, **keys: Any) -> Result:
        """Run a scenario, and fail the test if it has `failures` (unless not `strict`).

        `base` is a shipped name, or a file beside the test. `keys` are those of a scenario file,
        laid over the base's.
        """
        __tracebackhide__ = True
        try:
            result = self._run(base, keys)
        except UserError as error:
            self._station.suspect = True
            failures = [str(error)]
        else:
            self._warn_of_ratings(result)
            self._item.user_properties += [("notice", line) for line in result.notices]
            skipped = (v.check.name for v in result.verdicts if v.status == "not_applicable")
            self._item.user_properties += [("not_applicable", name) for name in skipped]
            failures = result.failures if strict else result.errors
            if not failures:
                return result
            failures = [*result.notices, *failures]
        pytest.fail("\n".join(failures), pytrace=False)

    def _warn_of_ratings(self, result: Result) -> None:
        self._item.user_properties += [("rating_exceeded", line) for line in result.exceeded]
        if result.exceeded and result.scenario.ratings == "warn":
            text = "\n".join(["ratings exceeded:", *result.exceeded])
            path, line, _ = self._item.reportinfo()
            warning = text, UserWarning, str(path), (line or 0) + 1
            try:
                warnings.warn_explicit(*warning)
            except UserWarning:  # under `-W error`, which must not turn "warn" into "enforce"
                warnings.showwarning(*warning)

    def _run(self, base: str | Path | None, keys: dict[str, Any]) -> Result:
        folder, table, where = self._item.path.parent, {}, self._item.name
        if base is not None:
            path = folder / base if (folder / base).is_file() else find_scenario(base)
            folder, table, where = path.parent, read_toml(path), path.name
        scenario = parse_scenario(_merged(table, keys), where, folder)
        scenario = replace(scenario, name=self._next_name())
        try:
            return run_scenario(scenario, self.target, self._out, self._record)
        finally:
            if self._out and (self._out / scenario.name / RESULT_FILE).is_file():
                self._item.user_properties.append(("hil_run", scenario.name))
