"""What `flash` leaves out of the firmware changes nothing that a board does."""

import ast
import subprocess

from duoboost_hil.targets.unix_port import environment, interpreter
from duoboost_host.flashing.compiler import FIRMWARE, sources
from duoboost_host.flashing.numbered_slots import numbered, numbers_of
from duoboost_host.flashing.short_names import shared_names, shortened
from duoboost_host.flashing.slimming import slimmed

SHOW = """
from duoboost import settings
from duoboost.control.safety.faults import FAULTS
from duoboost.link.device import Device
from duoboost.platform import Platform
print([(s.name, s.unit, s.default, s.low, s.high, s.step, s.choices) for s in settings.TABLE])
print([(f.name, f.stops, f.retry_s) for f in FAULTS])
controller = Device(print, "", Platform()).controller
live = (27, 29, 32, 42, 43)
for tick in range(400):
    for slot in range(26, 44):
        controller.sums[slot] = 1800 * (slot == 26 or 2300 * (slot in live)) + tick % 7
    controller.slow_tick()
print(controller.shared, controller.load.starts, controller.alarms.log)
print(sum([len(s.meaning) for s in settings.TABLE] + [len(f.advice) for f in FAULTS]))
"""


def test_only_the_sentences_go(tmp_path):
    shared = shared_names(source.read_text() for source in sources())
    numbers = numbers_of((source.stem, source.read_text()) for source in sources())
    for source in sources():
        path = tmp_path / source.relative_to(FIRMWARE.parent)
        path.parent.mkdir(parents=True, exist_ok=True)
        text = numbered(source.stem, source.read_text(), numbers)
        path.write_text(slimmed(shortened(text, shared)))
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
    assert slimmed("_A = 1500 // TICK_MS\n") == "_A = const(15)\n"


def test_an_attribute_is_renamed_only_if_nothing_but_its_own_class_can_reach_it():
    text = """
class A:
    _default = 0
    def _method(self): self._one = self._two = self._one + self._method() + self._default
    def f(self): self._peeked = self._by_text = self._a = self.public
class Parent:
    def f(self): self._inherited = 1
class Heir(Parent):
    def f(self): self._added = a._peeked + a._a + getattr(a, "_by_text")
"""
    shared = shared_names([text])
    assert shortened(text, shared, methods=False) == text.replace("_one", "_b").replace(
        "_two", "_c"
    )
    expected = text.replace("_method", "_b").replace("_one", "_c").replace("_two", "_d")
    assert shortened(text, shared) == expected


def test_an_argument_is_renamed_only_if_nothing_can_pass_it_by_name():
    text = """
def f(first: int, named, second=second_default): return [first + _a for _ in second], g(named=named)
def g(outer): return lambda outer: outer
"""
    expected = text.replace("first", "_b").replace("second=", "_c=").replace("second]", "_c]")
    assert shortened(text, shared_names([text])) == expected
    public = text + "__all__ = []"
    assert shortened(public, shared_names([public])) == public


def test_a_slots_name_becomes_its_number_unless_it_is_imported_by_itself():
    own = "ONE = const(1)\nTWO = 2\nSUM = const(ONE + 2)\n"
    user = "from p import wires as w\nfrom p.wires import TWO\nx = w.ONE + w.TWO + w.SUM + y.ONE\n"
    numbers = numbers_of([("wires", own), ("user", user)])
    assert numbered("wires", own, numbers) == own.replace("ONE", "_ONE")
    assert numbered("user", user, numbers) == user.replace("w.ONE", "(1)")
