import functools
import os
import subprocess
import tty
from types import SimpleNamespace

import pytest
from serial.tools import list_ports

from duoboost_host.flashing import compiler, install, procedure, uf2
from tests.host.flashing.mock_boards import command

compiled_once = functools.cache(compiler.compile_firmware)


@pytest.fixture(autouse=True)
def nothing_real_is_attached(monkeypatch, tmp_path):
    (tmp_path / "drive").mkdir()
    monkeypatch.setattr(list_ports, "comports", list)
    monkeypatch.setattr(uf2, "_mount_points", lambda: [tmp_path / "drive"])
    monkeypatch.delenv("DUOBOOST_PORT", raising=False)


@pytest.fixture
def port():
    far, near = os.openpty()
    tty.setraw(near)
    yield SimpleNamespace(far=far, name=os.ttyname(near))
    os.close(far)
    os.close(near)


@pytest.fixture
def plug_in(tmp_path, port):
    running = []

    def unplug():
        for process in running:
            process.kill()
            process.wait()

    def plug_in(**options):
        root = tmp_path / "root"
        root.mkdir(exist_ok=True)
        unplug()
        running.append(subprocess.Popen(command(**options), stdin=port.far, cwd=root))
        return root

    yield plug_in
    unplug()


@pytest.fixture
def flash(port):
    return ("flash", "--board", "pico", "--port", port.name)


@pytest.fixture(autouse=True)
def planted(monkeypatch):
    """Files that take the place of compiled ones in the next flash."""
    files = {}
    monkeypatch.setattr(install, "compile_firmware", lambda target: compiled_once(target) | files)
    monkeypatch.setattr(procedure, "_RESET_S", 0.15)  # the mock is back after 0.1 s
    return files
