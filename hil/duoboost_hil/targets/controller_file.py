"""A user's controller file, as the address of one C function: compiling it, and loading it."""

import ctypes
import os
import shlex
import shutil
import subprocess
import sys
import traceback
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from duoboost_hil import contract
from duoboost_io.errors import UserError
from duoboost_io.textfile import read_bytes, read_text

KIT = Path(__file__).parents[1] / "kit"
MAX_SOURCE_BYTES = 2**20
_MAX_LIBRARY_BYTES = 2**28
_COMPILERS = {".c": ("CC", "cc", "gcc", "clang")}
_COMPILERS |= dict.fromkeys((".cpp", ".cc", ".cxx"), ("CXX", "c++", "g++", "clang++"))
_LIBRARIES = (".so", ".dylib", ".dll")
_COMPILE_S = 120
_FUNCTION = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)


def _structure(name: str, fields: tuple[contract.Field, ...]) -> Any:
    """With no other attribute, so that a misspelt output raises."""
    members = [(field.name, ctypes.c_float) for field in fields]
    return type(name, (ctypes.Structure,), {"_fields_": members, "__slots__": ()})


_Readings = _structure("readings", contract.READ_FIELDS)
_Outputs = _structure("outputs", contract.WRITTEN_FIELDS)


def _compiler(path: Path) -> list[str]:
    variable, *names = _COMPILERS[path.suffix.lower()]
    command = shlex.split(os.environ.get(variable, "")) or list(filter(shutil.which, names))[:1]
    if not (command and shutil.which(command[0])):
        raise UserError(
            f"{path} needs a compiler, and there is no {(command or names)[0]}. Install gcc, name "
            f"another in {variable}, or give a shared library."
        )
    return command


def _compile(path: Path, folder: Path) -> Path:
    source, library = folder / (path.stem + path.suffix.lower()), folder / "own.so"
    source.write_text(read_text(path, MAX_SOURCE_BYTES), "utf-8")  # a compiler reads no UTF-16
    # A fused multiply-add would round otherwise than a microcontroller does.
    flags = [
        "-O2",
        "-shared",
        "-fPIC",
        "-ffp-contract=off",
        "-Werror=implicit-function-declaration",
    ]
    flags += [f"-I{KIT}", "-iquote", str(path.resolve().parent), "-o", str(library)]
    command = [*_compiler(path), *flags, f"./{source.name}", "-lm"]
    try:
        run = subprocess.run(
            command, cwd=folder, capture_output=True, errors="replace", timeout=_COMPILE_S
        )
    except subprocess.TimeoutExpired:
        raise UserError(f"{path} took over {_COMPILE_S} s to compile. Simplify it.") from None
    if run.returncode:
        lines = run.stderr.strip().splitlines() or ["no cause given"]
        first = next((line for line in lines if "error" in line), lines[-1]).removeprefix("./")
        raise UserError(f"{path} does not compile: {first.strip()}. Correct that.")
    return library


def built(path: Path, folder: Path) -> Path:
    """What `load` takes: the file itself, or a library that is made of it in `folder`."""
    if path.suffix.lower() in _COMPILERS:
        return _compile(path, folder)
    if path.suffix.lower() == ".py":
        read_text(path, MAX_SOURCE_BYTES)
    elif set(_LIBRARIES) & {suffix.lower() for suffix in path.suffixes}:
        read_bytes(path, _MAX_LIBRARY_BYTES)
    else:
        kinds = ", ".join((".py", *_COMPILERS, *_LIBRARIES))
        raise UserError(f"{path} is no kind of controller. Give a file that ends in {kinds}.")
    return path.resolve()


def cause(error: BaseException, path: Path) -> str:
    """The error, after the innermost line of this file that it passed through."""
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == str(path)]
    if isinstance(error, SyntaxError) and error.filename == str(path):
        return f"line {error.lineno}: {error.msg}"
    text = " ".join(f"{type(error).__name__}: {error}".split()).rstrip(":.")
    return (f"line {lines[-1]}: " if lines else "") + text[:300]


def _of_python(path: Path, fail: Callable[[BaseException], NoReturn]) -> Any:
    sys.path.insert(0, str(path.parent))  # for the modules beside it
    module = types.ModuleType("own_controller")
    module.__file__, sys.modules[module.__name__] = str(path), module
    try:
        code = compile(read_text(path, MAX_SOURCE_BYTES), str(path), "exec", dont_inherit=True)
        exec(code, vars(module))
    except (Exception, SystemExit) as error:
        raise UserError(f"{path.name}, {cause(error, path)}. Correct that.") from None
    if not hasattr(getattr(module, "Controller", None), "step"):
        raise UserError(
            f"{path.name} has no controller. Define `class Controller` with "
            "`def step(self, readings, outputs)`."
        )
    step, structures = module.Controller().step, []

    def once_a_period(readings: int, outputs: int) -> None:
        try:
            if not structures:
                structures.extend(
                    (_Readings.from_address(readings), _Outputs.from_address(outputs))
                )
            if step(*structures) is not None:
                raise TypeError("step returned a value. Set the fields of `outputs` instead")
        except BaseException as error:  # which could not pass through the compiled plant
            fail(error)

    return _FUNCTION(once_a_period)


def _of_library(path: Path, name: str) -> Any:
    try:
        library = ctypes.CDLL(str(path))
    except OSError as error:
        reason = str(error).removeprefix(f"{path}: ")
        raise UserError(
            f"cannot load {name}: {reason}. Build it for this computer, with all that it calls."
        ) from None
    if not hasattr(library, "duoboost_step"):
        raise UserError(
            f"{name} has no duoboost_step. Include duoboost.h and define that function, not static."
        )
    if hasattr(library, "duoboost_start"):
        library.duoboost_start()
    return library.duoboost_step


def load(path: Path, name: str, fail: Callable[[BaseException], NoReturn]) -> Any:
    """Start the controller in this process. Keep the function for as long as it is called.

    `fail` is given what a Python class raises in a step.
    """
    return _of_python(path, fail) if path.suffix.lower() == ".py" else _of_library(path, name)
