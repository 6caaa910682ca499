"""The benchmarks' runner, on a copy of it that has only these small benchmarks."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from bench._catalogue import LONG, ORIGINS, benchmarks

BENCH = Path(__file__).parents[1] / "bench"
# `wait` takes its clock from select, so that the runner does not take the module for a timed one.
MODULE = '''"""The method of {name}."""
import os, pathlib, select
{imports}
def wait(name):
    while not os.path.exists(name):
        select.select([], [], [], 0.01)
def main():
    with open("calls", "a") as calls:
        print("{name}", file=calls)
    print("{name} is 42")
    {body}
'''


class Checkout:
    def __init__(self, root):
        self.root = root
        (root / "docs/reference").mkdir(parents=True)
        shutil.copytree(BENCH, root / "bench", ignore=shutil.ignore_patterns("[!_]*", "__pyc*"))

    def add(self, name, body="return True", imports=""):
        text = MODULE.format(name=name, body=body, imports=imports)
        (self.root / f"bench/{name}.py").write_text(text)

    def start(self, *words):
        command, pipe = [sys.executable, "-B", "-m", "bench", "--jobs=2", *words], subprocess.PIPE
        return subprocess.Popen(command, cwd=self.root, stdout=pipe, stderr=pipe, text=True)

    def run(self, *words):
        process = self.start(*words)
        self.said = "".join(process.communicate(timeout=60))
        return process.returncode

    def read(self, name):
        return (self.root / name).read_text() if (self.root / name).exists() else ""

    @property
    def page(self):
        return self.read("docs/reference/results.md")

    @property
    def calls(self):
        return sorted(self.read("calls").split())


@pytest.fixture
def checkout(tmp_path):
    return Checkout(tmp_path)


def test_each_set_fills_its_own_part_of_the_page_and_keeps_the_other(checkout):
    checkout.add("new")
    checkout.add("stages", "return False")
    assert checkout.run() == 0
    default, long = checkout.page.split("## The long set")
    assert "The method of new.\n\nFrom simulation:" in default and "new is 42" in default
    assert "Not measured yet" in long and checkout.calls == ["new"]

    assert checkout.run("--long") == 1
    kept, long = checkout.page.split("## The long set")
    assert kept == default
    assert "ngspice" in long and "stages is 42" in long and "A figure is short" in long


def test_a_crash_leaves_the_earlier_figures_and_the_others_run(checkout):
    checkout.add("first")
    checkout.run("first")
    checkout.add("first", "print('half a figure'); 1 / 0")
    checkout.add("second")
    assert checkout.run() == 1
    assert "ZeroDivisionError" in checkout.said and "not measured: first." in checkout.said
    assert "first is 42" in checkout.page and "second is 42" in checkout.page
    assert "half a figure" not in checkout.page


def test_two_run_side_by_side_and_one_that_imports_a_clock_runs_alone(checkout):
    checkout.add("a_timed", "return os.path.exists('ended')", imports="import time")
    checkout.add("left", "open('left', 'w'); wait('right'); return True")
    checkout.add("right", "open('right', 'w'); wait('left'); return open('ended', 'w')")
    assert checkout.run() == 0
    assert checkout.said.index("2 of 3") < checkout.said.index("Starting a_timed")


@pytest.mark.parametrize("edited", [False, True])
def test_a_stopped_run_goes_on_unless_the_source_has_changed(checkout, edited):
    checkout.add("quick", "return False")
    checkout.add("slow", "pathlib.Path('pid').write_text(str(os.getpid())); wait('go'); return 1")
    process = checkout.start("--jobs=1")
    while not checkout.read("pid") and process.poll() is None:
        time.sleep(0.01)
    process.send_signal(signal.SIGTERM)
    assert "Run it again to go on" in process.communicate()[0] and process.returncode == 130
    assert "quick is 42" in checkout.page and "slow is 42" not in checkout.page
    with pytest.raises(ProcessLookupError):
        os.kill(int(checkout.read("pid")), 0)

    (checkout.root / "go").touch()
    if edited:
        checkout.add("quick", "return 0")
    assert checkout.run() == 1 and "not measured: quick." in checkout.said
    assert checkout.calls == ["quick"] * (1 + edited) + ["slow"] * 2
    checkout.run()  # one that ended starts anew
    assert checkout.calls == ["quick"] * (2 + edited) + ["slow"] * 3


@pytest.mark.parametrize(("word", "cure"), [("nothing", "Use: new."), ("--jobs=0", "1 or more")])
def test_bad_input_is_refused_in_one_line(checkout, word, cure):
    checkout.add("new")
    assert checkout.run(word) == 2
    (line,) = checkout.said.splitlines()
    assert cure in line


def test_the_catalogue_names_only_benchmarks_that_exist_and_each_has_a_method():
    assert LONG | set(ORIGINS) <= {each.name for each in benchmarks()}
    assert [each.name for each in benchmarks() if not each.method] == []
