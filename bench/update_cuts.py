"""Update the released firmware on the emulated Pico, and cut the power at every step of it."""

import sys
import tempfile
from collections import Counter
from pathlib import Path

from bench._update_cuts import NEWER, Cuts
from duoboost.settings import TABLE
from duoboost_hil.emulator import EmulatedPico
from tests.released import release


def main() -> bool:
    with tempfile.TemporaryDirectory() as name, EmulatedPico() as pico:
        folder = Path(name)
        command = [sys.executable, "-m", "duoboost_host", "flash", "--board", "pico"]
        command += ["--port", pico.port, "--patience", "60"]
        release.printed(command, release.unpack_source(folder / "source"))
        cuts = Cuts(pico, folder)
        old, new = cuts.running(), (NEWER, len(TABLE))
        began = pico.time
        cuts.update()
        print(f"The update took {pico.time - began:.0f} s of the chip's time.", flush=True)
        said = cuts.hang()
        whole = "it hung" in said and cuts.running() == old
        print(f"Of firmware that hangs, flash said: {said}", flush=True)
        trials = {
            "inside each write of the changeover": cuts.inside_the_commit,
            "inside each write of the way back": cuts.inside_the_way_back,
            "inside each write of the keeping": cuts.inside_the_keeping,
            "after each step of the file system": lambda: map(cuts.after, cuts.steps),
        }
        for where, trial in trials.items():
            ends = Counter(trial())
            mixed = ends.total() - ends[old] - ends[new]
            print(
                f"{ends.total():>4} cuts {where}: the old firmware ran after {ends[old]}, the new "
                f"after {ends[new]}, and a mixture after {mixed}",
                flush=True,
            )
            whole = whole and bool(ends) and not mixed
    return whole
