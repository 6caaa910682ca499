"""Release 0.1.0: the files that it wrote, and its source. Never edit or regenerate those files."""

import io
import json
import os
import shutil
import subprocess
import tarfile
from pathlib import Path

import pytest

COMMIT = "a73a930"
STORED = Path(__file__).with_name(COMMIT)
CHECKOUT = Path(__file__).parents[2]
MODULES = (STORED / "modules.txt").read_text().split()
_FOLDERS = ("firmware", "sim", "hil", "host")


def unpack_source(folder):
    git = ["git", "-C", CHECKOUT]
    wanted = [*git, "cat-file", "-e", f"{COMMIT}^{{commit}}"]
    if not shutil.which("git") or subprocess.run(wanted, capture_output=True).returncode:
        pytest.skip(f"git lacks the released commit {COMMIT}: use a clone with its whole history")
    archive = subprocess.check_output([*git, "archive", COMMIT, "boards", *_FOLDERS])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)
        files.extractall(folder)
    return folder


def environment(source):
    """In which CPython and MicroPython both import duoboost from this source tree."""
    path = os.pathsep.join(str(source / folder) for folder in _FOLDERS)
    return os.environ | {"PYTHONPATH": path, "MICROPYPATH": str(source / "firmware")}


def printed(command, source=CHECKOUT):
    run = subprocess.run(command, env=environment(source), capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    return run.stdout


def in_flash(name):
    """The value in one of the board's files, read without the firmware's help."""
    return json.loads((STORED / "flash" / name).read_text().split("\n", 1)[1])


def board_settings():
    """What the stored board runs on, in thousandths: its saved settings over its own defaults."""
    described = json.loads((STORED / "flash/board.json").read_text())
    return described["settings"] | in_flash("settings.b")


def in_thousandths(settings):
    """A choice becomes its place in the release's list."""
    items = [line.split() for line in (STORED / "surface.txt").read_text().splitlines()]
    places = {(item[1], item[3]): int(item[2]) for item in items if item[0] == "choice"}
    return {
        name: places.get((name, value)) if isinstance(value, str) else round(1000 * value)
        for name, value in settings.items()
    }


def assert_holds(found, stored, where="the file"):
    """Every stored field is there with its value. Later versions may add others."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert key in found, f"{where} lost {key}"
            assert_holds(found[key], value, f"{where}: {key}")
    elif isinstance(stored, list):
        assert len(found) == len(stored), f"{where} has another length"
        for place, value in enumerate(stored):
            assert_holds(found[place], value, f"{where}[{place}]")
    else:
        assert found == stored, f"{where} is {found!r}, and was {stored!r}"
