"""Kernels that call each other, each time in a new process and with a cache of the test's own."""

import os
import pickle
import subprocess
import sys

import pytest

from duoboost_sim import battery

MODELS = """
from duoboost_sim.compiled import kernel, on_demand

@on_demand
def rare(x: float) -> tuple[float, float]:
    return x + 1.0, x * 3.0

@on_demand
def misdeclared(x: float) -> float:
    return int(x)

@kernel
def part(x: float) -> float:
    if x < 0.0:
        return misdeclared(x)
    return rare(x)[1] if x > 10.0 else x / 2.0

@kernel
def whole(x: float) -> float:
    return part(x) + 1.0
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "models.py").write_text(MODELS)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def run(script):
        command = [sys.executable, "-c", "from models import *\n" + script]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True)
        assert done.returncode == 0, done.stderr.decode()
        kept = (path.name.split(".")[1].split("_")[0] for path in tmp_path.rglob("*.nbi"))
        return done.stdout.decode().split(), set(kept)

    return run


@pytest.mark.lengthy
def test_a_part_is_compiled_only_by_the_first_process_that_comes_to_it(run):
    assert run("print(whole(4.0))") == (["3.0"], {"whole"})
    script = "print(whole(20.0), *(len(x.dispatcher.stats.cache_hits) for x in (whole, rare)))"
    assert run(script) == (["61.0", "1", "0"], {"whole", "rare"})
    assert run(script) == (["61.0", "1", "1"], {"whole", "rare"})


def test_a_wrong_annotation_is_an_error_that_leaves_the_caller_usable(run):
    script = "try: whole(-1.0)\nexcept TypeError as error: print(error, whole(20.0))"
    assert " ".join(run(script)[0]) == "models.misdeclared returns int64, not as annotated 61.0"


def test_a_kernel_can_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(battery.current)) is battery.current
