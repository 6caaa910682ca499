"""Running `duoboost` in the test's own process, which saves importing everything again."""

import signal
import sys
from types import SimpleNamespace
from unittest import mock

import pytest

from duoboost_host.cli import main


def duoboost(capsys, *arguments):
    terminate = signal.getsignal(signal.SIGTERM)
    argv = ["duoboost", *map(str, arguments)]
    with mock.patch.object(sys, "argv", argv), pytest.raises(SystemExit) as ending:
        main()
    signal.signal(signal.SIGTERM, terminate)
    printed = capsys.readouterr()
    return SimpleNamespace(returncode=ending.value.code, stdout=printed.out, stderr=printed.err)


def refusal(capsys, *arguments):
    """The one line with which a command refuses."""
    run = duoboost(capsys, *arguments)
    assert run.returncode == 2, run
    (line,) = (line for line in run.stderr.splitlines(True) if not line.startswith("Compiling"))
    return line
