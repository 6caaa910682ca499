"""What `flash` leaves out of the firmware changes nothing that a board does."""

import ast
import subprocess

from duoboost_hil.targets.unix_port import environment, interpreter
from duoboost_host.flashing.compiler import FIRMWARE, sources
from duoboost_host.flashing.slimming import slimmed

SHOW = """
from duoboost import settings
from duoboost.control.safety.faults import FAULTS
from duoboost.link.device import Device
from duoboost.platform import Platform
print([(s.name, s.unit, s.default, s.low, s.high, s.step, s.choices) for s in settings.TABLE])
print([(f.name, f.stops, f.retry_s) for f in FAULTS])
print(Device(print, "", Platform()).controller.shared)
print(sum([len(s.meaning) for s in settings.TABLE] + [len(f.advice) for f in FAULTS]))
"""


def test_only_the_sentences_go(tmp_path):
    for source in sources():
        path = tmp_path / source.relative_to(FIRMWARE.parent)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(slimmed(source.read_text()))
    whole, slim = (
        subprocess.check_output([*interpreter(), "-c", SHOW], env=environment() | path).splitlines()
        for path in ({}, {"MICROPYPATH": str(tmp_path)})
    )
    assert slim[:3] == whole[:3]
    assert int(whole[3]) > 5000 and int(slim[3]) == 0


def test_every_function_and_raise_keeps_its_line():
    def lines(text):
        nodes = ast.walk(ast.parse(text))
        return sorted(n.lineno for n in nodes if isinstance(n, ast.FunctionDef | ast.Raise))

    for source in sources():
        assert lines(slimmed(source.read_text())) == lines(source.read_text()), source


def test_a_private_number_is_left_alone_when_a_const_would_not_do():
    early = "def f():\n    return _A\n_A = 1\n"
    changed = "_A = 1\ndef f():\n    global _A\n    _A = 2\n"
    assert [slimmed(text) for text in (early, changed)] == [early, changed]
    assert slimmed("_A = 1\nB = _A\n") == "_A = const(1)\nB = _A\n"
