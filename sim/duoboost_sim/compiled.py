"""Compiling the physics with numba.

A model is a dataclass. `as_record` packs it into one numpy record with the same attribute names,
which compiled functions take by reference, at no cost for each call. So a kernel is annotated with
the dataclass, and given the record.
"""

import dataclasses
import functools
import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from duoboost_sim import linking
from duoboost_sim.pipeline import Pipeline

Function = TypeVar("Function", bound=Callable[..., Any])
Model = TypeVar("Model")
_LEFT_OUT = (str, tuple, type(None))  # of a record


class _SaysOnce(event.Listener):
    """numba raises this event only for code that it does not find on disk."""

    _said = False

    def on_start(self, event: event.Event) -> None:
        if not self._said:
            self._said = True
            logging.getLogger(__name__).info("Compiling the models, once. It takes some seconds.")

    def on_end(self, event: event.Event) -> None:
        pass


event.register("numba:compile", _SaysOnce())


@functools.cache
def source_digest(*folders: Path) -> str:
    """A short hash of the modules that lie directly in these folders."""
    digest = hashlib.sha256()
    for folder in folders:
        for path in sorted(folder.glob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


class _Kernel:
    """Python's way into a kernel. Most are only called by other kernels, so it is made late.

    numba checks only the function's own file before it reuses the machine code on disk. The name
    of its cache file therefore carries a hash of every module that the function could call.
    """

    def __init__(self, function: Callable[..., Any], key: str = "") -> None:
        physics = source_digest(Path(__file__).parent, Path(__file__).with_name("stage"))
        functools.update_wrapper(self, function)
        function.__qualname__ += "_" + hashlib.sha256((physics + key).encode()).hexdigest()[:12]
        self._function = function

    @functools.cached_property
    def dispatcher(self) -> Any:
        options = {"error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": Pipeline}
        return numba.njit(cache=True, **options)(self._function)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.dispatcher(*arguments, **keywords)

    def __reduce__(self) -> str:
        return self._function.__name__  # pickled by name, as a function is


def kernel_keyed(key: str, inline: bool = False) -> Callable[[Function], Function]:
    """`kernel` for code outside this package. `key` must change whenever what it uses does."""

    def compile_lazily(function: Function) -> Function:
        made = _Kernel(function, key)
        linking.within(made, inline)
        return cast(Function, made)

    return compile_lazily


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk.

    A kernel that another calls is compiled as a part of that one, and cannot make an array.
    """
    return kernel_keyed("")(function)


def inlined(function: Function) -> Function:
    """A `kernel` that is copied into each caller: for what runs in every PWM period."""
    return kernel_keyed("", inline=True)(function)


def on_demand(function: Function) -> Function:
    """A `kernel` that is compiled alone, once a run first calls it: for what some plants lack.

    Its callers are compiled without it, so they trust its annotation for the type that it returns.
    """
    made = _Kernel(function)
    linking.on_demand(made)
    return cast(Function, made)


@functools.cache
def _number_types(model: Any) -> dict[str, str]:
    whole = (int, bool, "int", "bool")
    return {each.name: "i8" if each.type in whole else "f8" for each in dataclasses.fields(model)}


def _packed(model: Any) -> tuple[np.dtype, tuple]:
    layout: list[Any] = []
    values = []
    for name, number_type in _number_types(type(model)).items():
        value = getattr(model, name)
        if isinstance(value, np.ndarray):
            layout.append((name, value.dtype, value.shape))
        elif dataclasses.is_dataclass(value):
            dtype, value = _packed(value)
            layout.append((name, dtype))
        elif isinstance(value, _LEFT_OUT):
            continue
        else:
            layout.append((name, number_type))
        values.append(value)
    return np.dtype(layout, align=True), tuple(values)


@functools.cache
def _holder_type(dtype: np.dtype) -> Any:
    return numba.typeof(np.empty(1, dtype))


def bind(compiled: Callable[..., Any], record: Any, *others: Any) -> Callable[..., Any]:
    """A kernel whose first argument, an array that holds just `record`, is fixed.

    `others` are the numba types of the rest. Passing a large record itself costs numba some 60 µs
    a call, to type it and to unpack it.
    """
    holder = record.base.view(np.ndarray)
    entry = cast(Any, compiled).dispatcher.compile((_holder_type(holder.dtype), *others))
    return functools.partial(entry, holder)


def as_record(model: Model) -> Model:
    """A mutable copy of a dataclass for kernels. Text, tuple and None fields are left out.

    Each distinct array shape is a new type to compile, so give array fields a fixed size.
    """
    dtype, values = _packed(model)
    return cast(Model, np.array([values], dtype).view(np.recarray)[0])


def view_of(record: Any, path: str) -> np.ndarray:
    """A field such as "sink.air" as an array within the record, even if it is one number.

    Finding a field of a record takes microseconds, so what runs often keeps such a view.
    """
    whole = record.base.view(np.ndarray)
    offset = np.frombuffer(record, np.uint8).ctypes.data - whole.ctypes.data
    view: Any = np.ndarray((), record.dtype, whole, offset)
    for name in path.split("."):
        view = view[name]
    return view
