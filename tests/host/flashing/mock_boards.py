"""Starting the mock board, and reading and replaying its files."""

import json
import os
import subprocess
from pathlib import Path

from duoboost_hil.targets.unix_port import interpreter
from tests.command_line import duoboost

PICO = {"machine": "Raspberry Pi Pico with RP2040", "version": [1, 26, 1]}


def command(**options):
    script = Path(__file__).with_name("mock_board.py")
    return [*interpreter(), script, json.dumps(PICO | options, default=str)]


def report(capsys, *arguments):
    run = duoboost(capsys, *arguments, "--json")
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


def power_up(root, **options):
    """The name of the board file that the firmware then runs on, or "prompt"."""
    once = command(once=True, **options)
    run = subprocess.run(once, cwd=root, input="", capture_output=True, text=True, timeout=30)
    assert "Traceback" not in run.stdout + run.stderr
    return run.stdout.strip()


def firmware_in(root):
    """Every file that a start reads."""
    paths = [root / "main.py", root / "board.json", *root.glob("lib/duoboost/**/*")]
    return {str(path.relative_to(root)): path.read_bytes() for path in paths if path.is_file()}


def changes(journal):
    """Each change in the journal, which is then emptied."""
    lines = journal.read_text().splitlines() if journal.exists() else []
    journal.unlink(missing_ok=True)
    return [json.loads(line) for line in lines]


def replay(root, change):
    kind, path, *rest = change
    if kind == "create":
        (root / path).write_bytes(b"")
    elif kind == "append":
        with (root / path).open("ab") as file:
            file.write(bytes.fromhex(rest[0]))
    else:
        getattr(os, kind)(root / path, *(root / other for other in rest))
