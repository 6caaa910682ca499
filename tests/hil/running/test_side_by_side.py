import os
import sys
import time

import numba
import pytest

from duoboost_hil.rig.side_by_side import compiling_too

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it forks only on Linux")


def compile_something():
    assert numba.njit(lambda x: x + 1)(1) == 2


@pytest.mark.parametrize(("cores", "cold", "forks"), [(2, True, 1), (2, False, 0), (1, True, 0)])
def test_one_child_works_if_there_is_compiling_and_a_core_for_it(
    tmp_path, monkeypatch, cores, cold, forks
):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(cores)))
    with compiling_too(lambda: (compile_something(), (tmp_path / str(os.getpid())).touch())):
        for _ in range(2 * cold):
            compile_something()
    assert len(list(tmp_path.iterdir())) == forks
    assert not (tmp_path / str(os.getpid())).exists()


def test_an_interrupt_ends_the_child(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1})
    late = tmp_path / "late"
    with pytest.raises(KeyboardInterrupt), compiling_too(lambda: (time.sleep(30), late.touch())):
        compile_something()
        raise KeyboardInterrupt
    assert not late.exists()
