"""Collects scenario files as pytest tests, and gives Python tests the `hil` fixture.

pytest loads this for every project in the environment, so nothing heavy is imported until a HIL
test runs.
"""

import argparse
import contextlib
import subprocess
import sys
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

from duoboost_hil.scenario.scenario_files import is_scenario

if TYPE_CHECKING:
    from duoboost_hil.pytest_plugin.bench import Hil, Station

_STATION: "pytest.StashKey[Station]" = pytest.StashKey()
_HELP = {
    "target": "what runs the firmware: micropython (default), python or pico-emulator",
    "port": "a board's serial port, URL or USB serial number",
    "tracker": "a Python file whose `class Tracker` replaces the MPPT",
    "controller": "a Python, C or shared-library file that replaces the firmware",
}


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("duoboost")
    for name, text in _HELP.items():
        group.addoption(f"--hil-{name}", metavar=name.upper(), help=text)
    group.addoption("--hil-out", metavar="DIR", help="keep traces and write report.html here")
    group.addoption("--hil-record", action="store_true", help="keep recordings in --hil-out too")
    parser.addini("hil_timeout", "seconds for a HIL test that has no other timeout", default="1800")


@pytest.hookimpl(wrapper=True)
def pytest_load_initial_conftests(parser: pytest.Parser) -> Generator[None, Any, Any]:
    """Add --target and its like last, and only where no other plugin or conftest has taken them."""
    loaded = yield
    for name in _HELP:
        with contextlib.suppress(ValueError, argparse.ArgumentError):
            parser.getgroup("duoboost").addoption(
                f"--{name}", dest=f"hil_{name}", metavar=name.upper(), help=f"as --hil-{name}"
            )
    return loaded


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "hil: runs the duoboost firmware against its plant")
    if config.option.hil_port and config.getoption("numprocesses", None):
        raise pytest.UsageError("one board cannot serve several processes. Drop -n or --port.")
    if config.option.hil_record and not config.option.hil_out:
        raise pytest.UsageError("--hil-record needs a folder to write to. Add --hil-out DIR.")
    if config.option.hil_out and not hasattr(config, "workerinput"):
        config.pluginmanager.register(_Report(config.invocation_params.dir / config.option.hil_out))


class _Report:
    def __init__(self, out: Path) -> None:
        self._out = out
        self._names: dict[str, None] = {}

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self._names |= {str(name): None for key, name in report.user_properties if key == "hil_run"}

    def pytest_terminal_summary(self, terminalreporter: pytest.TerminalReporter) -> None:
        if self._names:
            # Reports belong to the command line's package, which this one does not import.
            command = [sys.executable, "-m", "duoboost_host", "hil", "report", "--", str(self._out)]
            done = subprocess.run([*command, *self._names], capture_output=True, text=True)
            terminalreporter.write_line((done.stdout + done.stderr).strip())


def _hil(item: pytest.Item, scratch: Path | None) -> "Hil":
    from duoboost_hil.pytest_plugin.bench import Hil, Station

    config, option = item.config, item.config.option
    if _STATION not in config.stash:
        own = option.hil_tracker, option.hil_controller
        files = (config.invocation_params.dir / name if name else None for name in own)
        config.stash[_STATION] = Station(option.hil_target, option.hil_port, *files)
        config.add_cleanup(config.stash[_STATION].close)
    out = config.invocation_params.dir / option.hil_out if option.hil_out else scratch
    return Hil(config.stash[_STATION], item, out, option.hil_record)


@pytest.fixture
def hil(request: pytest.FixtureRequest, tmp_path: Path) -> "Hil":
    """Runs scenarios on the target that --target or --port chose: `hil.run("input_steps")`."""
    return _hil(request.node, tmp_path)


class ScenarioItem(pytest.Item):
    def runtest(self) -> None:
        _hil(self, None).run(self.path)

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, f"scenario {self.name}"


class ScenarioFile(pytest.File):
    def collect(self) -> Iterator[ScenarioItem]:
        yield ScenarioItem.from_parent(self, name=self.path.stem)


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> ScenarioFile | None:
    # A sweep's worst case is output, until it is named or moved in among the tests.
    swept = file_path.name == "worst.toml" and file_path.with_name("sweep.csv").exists()
    if swept and not parent.session.isinitpath(file_path):
        return None
    return ScenarioFile.from_parent(parent, path=file_path) if is_scenario(file_path) else None


def pytest_itemcollected(item: pytest.Item) -> None:
    if not (isinstance(item, ScenarioItem) or "hil" in getattr(item, "fixturenames", ())):
        return
    item.add_marker("hil")
    config = item.config
    if config.pluginmanager.hasplugin("timeout"):
        chosen = config.getoption("timeout") is not None or config.getini("timeout")
        if not (chosen or item.get_closest_marker("timeout")):
            item.add_marker(pytest.mark.timeout(float(config.getini("hil_timeout"))))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, Any, pytest.TestReport]:
    report = yield
    if item.get_closest_marker("hil") and (station := item.config.stash.get(_STATION, None)):
        station.suspect |= report.failed
        report.hil_notice = station.notice  # xdist's workers pass reports to the main process
    return report


def pytest_terminal_summary(terminalreporter: pytest.TerminalReporter) -> None:
    reports = (report for kind in terminalreporter.stats.values() for report in kind)
    for notice in {getattr(report, "hil_notice", "") for report in reports} - {""}:
        terminalreporter.write_line(notice)
