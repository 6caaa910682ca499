import json
import subprocess
from pathlib import Path

import pytest

from duoboost_hil.emulator import parts

pytestmark = [pytest.mark.emulator, pytest.mark.thorough]


def test_the_fast_core_reaches_the_same_state_in_the_same_cycles_as_rp2040js(flashed):
    options = {"cache": parts.library_folder(), "bootrom": parts.boot_rom(), "image": flashed}
    script = Path(__file__).with_name("both_cores.mjs")
    command = [parts.node(), script, json.dumps(options | {"seconds": 3.2}, default=str)]
    fast, stock = map(json.loads, subprocess.check_output(command).splitlines())
    assert fast["interrupts"]["12"]["count"] > 1800  # the firmware was running
    assert fast == stock
