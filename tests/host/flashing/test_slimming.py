"""What `flash` leaves out of the firmware changes nothing that a board does."""

import ast
import importlib
import subprocess
import symtable

import pytest

from duoboost_hil.targets.unix_port import environment, interpreter
from duoboost_host.flashing.compiler import module_name, sources, texts_for_the_board
from duoboost_host.flashing.folded_numbers import folded, numbers_of
from duoboost_host.flashing.short_names import shared_names, short_globals, shortened
from duoboost_host.flashing.slimming import slimmed

TEXTS = {module_name(source): source.read_text() for source in sources()}
SHOW = """
from duoboost import settings
from duoboost.control.safety.faults import FAULTS
from duoboost.link.device import Device
from duoboost.platform import Platform
print([(s.name, s.unit, s.default, s.low, s.high, s.step, s.choices) for s in settings.TABLE])
from duoboost import faults, messages
print([(f.name, f.stops) for f in FAULTS], faults.CRASH, messages.SAVE, hasattr(faults, "NO"))
controller = Device(print, "", Platform()).controller
live = (27, 29, 32, 42, 43)
for tick in range(400):
    for slot in range(26, 44):
        controller.sums[slot] = 1800 * (slot == 26 or 2300 * (slot in live)) + tick % 7
    controller.slow_tick()
print(controller.shared, controller.load.starts, controller.alarms.log)
import sys
changes = ({"kp": -1}, {"bus_trip": 200000}, {"loop_rate": 7000000}, {"battery_resume": 100})
print([settings.problem(dict(settings.defaults(), **each)) for each in changes])
assert "duoboost.sentences" not in sys.modules
print(sum([len(s.meaning) for s in settings.TABLE] + [len(f.advice) for f in FAULTS]))
"""


def test_only_the_meanings_and_the_advice_go(tmp_path):
    for name, text in texts_for_the_board(pico=False).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    whole, slim = (
        subprocess.check_output([*interpreter(), "-c", SHOW], env=environment() | path).splitlines()
        for path in ({}, {"MICROPYPATH": str(tmp_path)})
    )
    assert slim[:4] == whole[:4] and b"too near bus_trip" in slim[3]
    assert int(whole[4]) > 5000 and int(slim[4]) == 0


def test_every_function_and_raise_keeps_its_line():
    def lines(text):
        nodes = ast.walk(ast.parse(text))
        return sorted(n.lineno for n in nodes if isinstance(n, ast.FunctionDef | ast.Raise))

    for source in sources():
        if source.name == "moved.py":  # loses the finder that only CPython can use
            continue
        assert lines(slimmed(source.read_text())) == lines(source.read_text()), source


def test_an_import_goes_if_only_annotations_use_it_and_viper_does_not():
    code = "def f(x: A) -> B: y: C = B()\n@micropython.viper\ndef g(x: D): pass\n"
    assert slimmed("from m import A, B, C, D, E\n" + code) == "from m import B, D, E\n" + code


def test_every_name_that_one_flashed_module_takes_from_another_is_still_there():
    texts = {
        name.removesuffix(".py").removesuffix("/__init__").replace("/", "."): text
        for name, text in texts_for_the_board(pico=True).items()
    }
    bound = {
        name: {x.get_name() for x in symbols if x.is_assigned() or x.is_imported()}
        for name, text in texts.items()
        for symbols in [symtable.symtable(text, name, "exec").get_symbols()]
    }
    for text in texts.values():
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.ImportFrom) and node.module in texts:
                wanted = {x.name for x in node.names if f"{node.module}.{x.name}" not in texts}
                assert wanted <= bound[node.module], ast.unparse(node)


def test_an_attribute_is_renamed_only_if_nothing_but_its_own_class_and_kin_can_reach_it():
    text = """
class A:
    _default = 0
    def _method(self): self._one = self._two = self._one + self._method() + self._default
    def f(self): self._peeked = self._by_text = self._a = self.public
class Heir(other.Parent):
    def f(self): self._added = a._peeked + a._a + getattr(a, "_by_text") + self._inherited
class Parent:
    def f(self): self._inherited = 1
class Sibling(Parent):
    def _unused(self): self._inherited = 2
"""
    kin = text.replace("_added", "_b").replace("_inherited", "_c").replace("_unused", "_d")
    hooked = kin.replace("_one", "_b").replace("_two", "_c")
    assert shortened(text, shared_names([text], hooked="A")) == hooked
    expected = kin.replace("_method", "_b").replace("_one", "_c").replace("_two", "_d")
    assert shortened(text, shared_names([text])) == expected


def test_an_argument_is_renamed_only_if_nothing_can_pass_it_by_name():
    text = """
def f(first: int, named, second=second_default): return [first + _a for _ in second], g(named=named)
def g(outer): return lambda outer: outer
"""
    expected = text.replace("first", "_b").replace("second=", "_c=").replace("second]", "_c]")
    assert shortened(text, shared_names([text])) == expected
    public = text + "__all__ = []"
    assert shortened(public, shared_names([public])) == public


def test_a_constant_becomes_its_number_however_it_is_reached():
    own = "ONE = const(1)\n_TWO = -2\nA, B = range(5, 7)\nSUM = (ONE - _TWO) * B\nx = SUM, _TWO\n"
    user = "from p import own as o\nfrom p.own import B, x\nC = B << 1\ny = o.SUM + C + x.ONE\n"
    numbers = numbers_of({"user": user, "p.own": own})
    assert folded("p.own", own, numbers) == "pass\n" * 4 + "x = (18), (-2)\n"
    assert folded("user", user, numbers).splitlines()[1:] == [
        *("from p.own import x", "pass", "y = (18) + (12) + x.ONE")
    ]


@pytest.mark.parametrize(
    "text",
    [
        "A = 1\ndef f():\n    global A\n    A = 2\n",
        "A = 1\n__all__ = ['A']\n",
        "A = 1 << 30\nB = 0.5\nC = True\nD = 'a' * 2\nE = f(1)\nF = 1 // 0\nlower = 1\n",
        "A, b = range(2)\nC, D = range(0, 4, 2)\n",
    ],
)
def test_what_may_change_or_is_public_or_is_no_small_number_keeps_its_name(text):
    assert folded("m", text, numbers_of({"m": text})) == text


def test_every_folded_number_is_what_its_module_really_holds():
    numbers = numbers_of(TEXTS)
    assert sum(map(len, numbers.values())) > 500
    for module, found in numbers.items():
        if not module.startswith("duoboost.hardware"):
            held = vars(importlib.import_module(module))
            assert {name: held[name] for name in found} == found


def test_a_modules_private_names_are_shortened_clear_of_its_other_names():
    text = "_ROWS = (1,)\n_KEPT = 2\ndef _sum(_a): return _sum(_ROWS), '_KEPT'\npublic = _sum\n"
    assert short_globals(text) == text.replace("_ROWS", "_b").replace("_sum", "_c")


def test_a_settings_floats_are_not_kept_as_literals():
    text = slimmed('ROWS = (number("a", "V", 9.1, -0.25, 500, "Its meaning"),)')
    found = {type(x.value) for x in ast.walk(ast.parse(text)) if isinstance(x, ast.Constant)}
    exec(text, names := {"number": lambda *given: given})
    assert names["ROWS"] == (("a", "V", 9.1, -0.25, 500, ""),)
    assert int in found and float not in found
