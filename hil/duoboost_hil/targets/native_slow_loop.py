"""The firmware's slow loop as machine code, for long runs of the `python` target.

mypyc compiles a copy of the source, under another name. Its integers are Python's, so the answers
are the same. Wherever that cannot be done, the source runs as it is.
"""

import ast
import contextlib
import copy
import functools
import hashlib
import importlib.util
import inspect
import logging
import os
import re
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import duoboost
from duoboost.link.lockstep import Lockstep
from duoboost_hil.cache import cache_folder

_FIRMWARE = Path(duoboost.__file__).parent
_COMPILED = ("control/**/*.py", "controller.py", "memory.py", "totals.py", "link/lockstep.py")
_COPIED = ("settings/*.py", "link/__init__.py", "link/messages.py", "platform.py", "viper.py")
_WORDS = Path(__file__).with_name("native_words.py")
_ARRAYS = ("shared", "sums", "words")  # the names of arrays, which become `Words`
_INPUT = "c"  # the name that counts the two inputs
_VIPER = "regulator.py"
_UNUSED = "steady_state.py"  # the rig calls it, and the slow loop does not
_BUILD = """
import sys
from mypyc.build import mypycify
from setuptools import setup
name, *files = sys.argv[1:]
flags = ["--follow-imports=silent", "--config-file="]
modules = mypycify(flags + files, opt_level="1", debug_level="0", group_name=name + "_code")
if sys.platform == "linux":  # else each call between its own functions goes through a table
    for module in modules:
        module.extra_compile_args = [*module.extra_compile_args, "-fno-semantic-interposition"]
orders = ["-q", "build_ext", "--inplace", "--parallel=2"]  # each module's stub is built apart
setup(name=name, packages=[], ext_modules=modules, script_args=orders)
"""
_log = logging.getLogger(__name__)


@functools.cache
def _modules(patterns: tuple[str, ...]) -> dict[Path, ModuleType]:
    found = (path for pattern in patterns for path in _FIRMWARE.glob(pattern))
    paths = sorted(path.relative_to(_FIRMWARE) for path in found if path.name != _UNUSED)
    names = (".".join(("duoboost", *path.with_suffix("").parts)) for path in paths)
    modules = (importlib.import_module(name.removesuffix(".__init__")) for name in names)
    return dict(zip(paths, modules, strict=True))


def _members() -> Iterator[object]:
    for module in _modules(_COMPILED + _COPIED).values():
        for member in vars(module).values():
            yield member
            own = inspect.isclass(member) and member.__module__ == module.__name__
            if own and not issubclass(member, tuple):  # whose methods are the library's
                yield from vars(member).values()


def _patched() -> bool:
    """Whether a test or a script has put code of its own into the firmware."""
    homes = (each.__module__ for each in _members() if callable(each) and hasattr(each, "__name__"))
    known = ("duoboost", "array", "binascii", "collections")
    return any(home.split(".")[0] not in known for home in homes)


@functools.cache
def _source_digest() -> bytes:
    digest = hashlib.sha256(Path(__file__).read_bytes() + _WORDS.read_bytes())
    digest.update(repr((sys.version, sysconfig.get_platform())).encode())
    for path in _modules(_COMPILED + _COPIED):
        digest.update((_FIRMWARE / path).read_bytes())
    return digest.digest()


def _package_name() -> str:
    numbers = repr([each for each in _members() if type(each) is int]).encode()
    return "slow_loop_" + hashlib.sha256(_source_digest() + numbers).hexdigest()[:12]


def _bounds(node: ast.expr) -> list[ast.expr]:
    """Of a slice of an array. Any other expression has none."""
    match node:
        case ast.Subscript(owner, ast.Slice(start, ast.expr() as end, None)):
            return [start or ast.Constant(0), end] * ast.unparse(owner).endswith(_ARRAYS)
    return []


def _method_call(sliced: Any, method: str, *others: ast.expr) -> ast.Call:
    return ast.Call(ast.Attribute(sliced.value, method), [*_bounds(sliced), *others], [])


class _ForMypyc(ast.NodeTransformer):
    """Spares mypyc the making of objects: for a constant, a slice, or a pair that `c` indexes."""

    def __init__(self, names: dict[str, Any]) -> None:
        self._names = names

    def _folded(self, node: ast.Name | ast.Attribute, name: str, value: object) -> ast.AST:
        fixed = name.isupper() or name == _INPUT
        constant = fixed and type(value) is int and isinstance(node.ctx, ast.Load)
        return ast.Constant(value) if constant else self.generic_visit(node)  # type: ignore[arg-type]

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return self._folded(node, node.id, self._names.get(node.id))

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        owner = self._names.get(node.value.id) if isinstance(node.value, ast.Name) else None
        value = getattr(owner, node.attr, None) if inspect.ismodule(owner) else None
        return self._folded(node, node.attr, value)

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        return self.generic_visit(_method_call(node, "part") if _bounds(node) else node)

    def visit_Assign(self, node: ast.Assign) -> ast.AST:
        if _bounds(node.targets[0]):
            return self.visit(ast.Expr(_method_call(node.targets[0], "put", node.value)))
        return self.generic_visit(node)

    def visit_For(self, node: ast.For) -> ast.AST | list[ast.AST]:
        """`for c in (0, 1)` is written out for each input."""
        jumps = any(isinstance(each, ast.Break | ast.Continue) for each in ast.walk(node))
        if jumps or (ast.unparse(node.target), ast.unparse(node.iter)) != (_INPUT, "(0, 1)"):
            return self.generic_visit(node)
        turns = (_ForMypyc(self._names | {_INPUT: c}) for c in (0, 1))
        bodies = (turn.visit(ast.Module(copy.deepcopy(node.body), [])).body for turn in turns)
        return [statement for body in bodies for statement in body]


def _write_copy(root: Path, name: str) -> list[str]:
    """Returns the files to compile."""
    compiled = [path for path in _modules(_COMPILED) if path.name != _VIPER]
    for path, module in _modules(_COMPILED + _COPIED).items():
        text = (_FIRMWARE / path).read_text(encoding="utf-8")
        if path in compiled:
            text = ast.unparse(_ForMypyc(vars(module) | {_INPUT: None}).visit(ast.parse(text)))
        text = text.replace("array import array", "duoboost.words import Words as array")
        (root / name / path).parent.mkdir(parents=True, exist_ok=True)
        (root / name / path).write_text(re.sub(r"from duoboost\b", f"from {name}", text), "utf-8")
    (root / name / "__init__.py").touch()
    (root / name / "words.py").write_bytes(_WORDS.read_bytes())
    return [str(name / path) for path in (*compiled, Path("words.py"))]


def _build(folder: Path) -> None:
    """Build aside and rename. A failed build leaves only its log, which stops another attempt."""
    _log.info("Compiling the slow loop, once for this firmware. It can take a minute.")
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        work, result = Path(scratch, "work"), Path(scratch, "result")
        command = [sys.executable, "-c", _BUILD, folder.name, *_write_copy(work, folder.name)]
        run = subprocess.run(command, cwd=work, capture_output=True, text=True, errors="replace")
        result.mkdir()
        (result / "build.log").write_text(run.stdout + run.stderr, "utf-8")
        for made in work.glob(folder.name + "*") if run.returncode == 0 else ():
            made.rename(result / made.name)
        result.rename(folder)


@functools.cache
def _load(folder: Path) -> type[Lockstep]:
    sys.path.append(str(folder))
    return importlib.import_module(folder.name + ".link.lockstep").Lockstep


def fastest_lockstep(build: bool) -> type[Lockstep]:
    """The compiled class, if there is one for this firmware or `build` allows making it."""
    if os.environ.get("DUOBOOST_INTERPRET") or sys.gettrace() or _patched():
        return Lockstep
    folder = cache_folder() / "slow-loops" / _package_name()
    if build and not folder.exists():
        if not importlib.util.find_spec("mypyc"):
            _log.info('This run would be several times as fast after: pip install ".[fast]"')
            return Lockstep
        with contextlib.suppress(OSError):  # a read-only cache, or another process was quicker
            _build(folder)
    if (folder / folder.name).is_dir():
        return _load(folder)
    if build:
        _log.info(
            "The slow loop is not compiled, so this run takes several times as long. That needs a "
            "C compiler and Python's headers. See build.log in %s; delete the folder to try again.",
            folder,
        )
    return Lockstep
