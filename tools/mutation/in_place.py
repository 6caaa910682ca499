"""Trying mutants in forks of one pytest session, which saves collecting the tests for each."""

import ast
import functools
import gc
import importlib
import inspect
import os
import re
import signal
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from types import CodeType, ModuleType

import pytest
from _pytest.runner import runtestprotocol

from tools.mutation.mutants import Mutant
from tools.mutation.trial import FIRMWARE, module_file

Limits = Mapping[str, float]  # the tests to run, in order, and the CPU seconds for each
_UNSUITED = 3  # a fork's exit code


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for each in code.co_consts:
        if isinstance(each, CodeType):
            yield from _codes(each)


def _change_functions(module: ModuleType, code: CodeType) -> bool:
    codes = {each.co_qualname: each for each in _codes(code)}
    classes = [each for each in vars(module).values() if inspect.isclass(each)]
    for owner in (module, *classes):
        for member in vars(owner).values():
            function = getattr(member, "fget", member)
            if inspect.isfunction(function) and function.__module__ == module.__name__:
                if codes[function.__qualname__].co_freevars != function.__code__.co_freevars:
                    return False
                function.__code__ = codes[function.__qualname__]
    return True


def _change_constants(module: ModuleType, code: CodeType, named_elsewhere: set[str]) -> bool:
    """Only those that nothing else can have copied, or worked anything out from."""
    fresh: dict[str, object] = {"__name__": module.__name__}
    exec(code, fresh)
    old = vars(module)
    changed = {name: x for name, x in fresh.items() if name.isupper() and x != old[name]}
    old.update(changed)
    return bool(changed) and not changed.keys() & named_elsewhere


@functools.cache
def _borrowed_names() -> set[str]:
    """Those that some file takes from another."""
    names: set[str] = set()
    for path in (path for top in (FIRMWARE, "hil", "tests") for path in Path(top).rglob("*.py")):
        text = path.read_text("utf-8")
        names.update(re.findall(r"\.(_?[A-Z][A-Z_0-9]*)\b", text))
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.ImportFrom):
                names.update(each.name for each in node.names)
    return names


def _imported(name: str) -> ModuleType:
    parts = module_file(FIRMWARE, name).relative_to(FIRMWARE.parent).with_suffix("").parts
    return importlib.import_module(".".join(parts).removesuffix(".__init__"))


class Session:
    """A pytest plugin that runs `work` in place of the tests."""

    def __init__(self, sources: Mapping[str, str], work: Callable[["Session"], None]) -> None:
        self._sources, self._work = sources, work
        self._borrowed = _borrowed_names()

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        signal.setitimer(signal.ITIMER_PROF, 0)
        self._items = {item.nodeid: item for item in session.items}
        self._modules = {name: _imported(name) for name in self._sources}
        gc.freeze()
        self._work(self)
        return True

    def killer(self, mutant: Mutant, limits: Limits) -> str | None:
        """The test that caught it, or "". None if it can only be tried by importing it afresh."""
        reading, writing = os.pipe()
        if not (pid := os.fork()):
            code = 1
            try:
                code = self._try(mutant, limits, writing)
            finally:
                os._exit(code)
        os.close(writing)
        with open(reading) as pipe:
            begun = pipe.read().splitlines()
        code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        if code == _UNSUITED or (code and not begun):
            return None
        return begun[-1] + " (hung or crashed)" * (code < 0) if code else ""

    def _try(self, mutant: Mutant, limits: Limits, log: int) -> int:
        signal.setitimer(signal.ITIMER_PROF, 10)
        module = self._modules[mutant.module]
        code = compile(mutant.applied_to(self._sources[mutant.module]), mutant.module, "exec")
        if mutant.statement:
            suited = _change_functions(module, code)
        else:
            suited = _change_constants(module, code, self._borrowed)
        if not suited:
            return _UNSUITED
        items = [self._items[name] for name in limits]
        for item, following in zip(items, [*items[1:], None], strict=False):
            os.write(log, item.nodeid.encode() + b"\n")
            signal.setitimer(signal.ITIMER_PROF, limits[item.nodeid])
            if any(report.failed for report in runtestprotocol(item, False, following)):
                return 1
        return 0
