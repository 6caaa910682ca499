"""The two ways in which compiled code calls a kernel: within its own program, or on demand."""

import functools
import importlib
import typing
from collections.abc import Callable
from typing import Any

from numba.core import cgutils, types
from numba.core.typing import templates
from numba.extending import as_numba_type, lower_builtin

from duoboost_sim.pipeline import translated


def _teach(kernel: Any, returns: Callable[[tuple], Any], call: Callable[..., Any]) -> None:
    class Typing(templates.AbstractTemplate):
        key = kernel

        def generic(self, arguments: tuple, keywords: Any) -> Any:
            return None if keywords else templates.signature(returns(arguments), *arguments)

    templates.infer_global(kernel, types.Function(Typing))
    lower_builtin(kernel, types.VarArg(types.Any))(call)


def within(kernel: Any, inline: bool) -> None:
    """Each program that calls `kernel` gets a copy of its code."""

    def part(arguments: tuple) -> Any:
        return translated(kernel.__wrapped__, tuple(arguments), inline)

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        called = part(signature.args)
        context.add_linking_libs(called.library.with_callees())
        return context.call_internal(builder, called.fndesc, signature, values)

    _teach(kernel, lambda arguments: part(arguments).signature.return_type, call)


def _numba_type(hint: Any) -> Any:
    if hasattr(hint, "_fields"):
        members = typing.get_type_hints(hint).values()
        return types.BaseTuple.from_types([_numba_type(each) for each in members], hint)
    return as_numba_type(hint)


def _promised(kernel: Any) -> Any:
    return _numba_type(typing.get_type_hints(kernel.__wrapped__)["return"])


def _address(module: str, name: str, arguments: tuple) -> int:
    kernel = getattr(importlib.import_module(module), name)
    kernel.dispatcher.compile(arguments)
    made = kernel.dispatcher.overloads[arguments]
    if made.signature.return_type != _promised(kernel):
        raise TypeError(f"{module}.{name} returns {made.signature.return_type}, not as annotated")
    return made.library.get_pointer_to_function(made.fndesc.mangled_name)


def _ask_python(context: Any, builder: Any, question: Callable[[], int]) -> Any:
    """Emit a call of `question`, whose answer is an address. Its error becomes the caller's."""
    python = context.get_python_api(builder)
    lock = python.gil_ensure()

    def checked(found: Any) -> Any:
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, found)):
            python.gil_release(lock)
            context.call_conv.return_exc(builder)
        return found

    asked = checked(python.unserialize(python.serialize_object(question)))
    answer = python.call_function_objargs(asked, ())
    python.decref(asked)
    address = python.long_as_voidptr(checked(answer))
    python.decref(answer)
    python.gil_release(lock)
    return address


def on_demand(kernel: Any) -> None:
    """`kernel` is a program of its own, which a caller finds when it first comes to the call.

    The caller keeps the address in its own machine code, so each process finds it anew.
    """

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        slot: Any = cgutils.add_global_variable(builder.module, cgutils.voidptr_t, "address")
        slot.linkage, slot.initializer = "internal", cgutils.voidptr_t(None)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(slot))):
            find = functools.partial(_address, kernel.__module__, kernel.__name__, signature.args)
            builder.store(_ask_python(context, builder, find), slot)
        convention, kinds = context.call_conv, (signature.return_type, signature.args)
        callee = builder.bitcast(
            builder.load(slot), convention.get_function_type(*kinds).as_pointer()
        )
        # numba's own `call_function` would first clear the result, which is long for a stage.
        with builder.goto_entry_block():
            result, error = (builder.alloca(each.pointee) for each in callee.type.pointee.args[:2])
        given = context.get_arg_packer(signature.args).as_arguments(builder, values)
        code = builder.call(callee, [result, error, *given])
        status = convention._get_return_status(builder, code, builder.load(error))
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return context.get_returned_value(builder, signature.return_type, builder.load(result))

    _teach(kernel, lambda _: _promised(kernel), call)
