"""Asking the processor for memory before a kernel needs it.

Each tick touches the next place in some sixty rows of conditions and trace. That is more streams
than a processor follows by itself, so without a hint it stalls at each new cache line.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from duoboost_hil.rig.state import kernel

_LINE = 8  # floats in a cache line
_READ, _KEEP, _DATA = map(ir.IntType(32), (0, 3, 1))


@intrinsic
def _prefetch(typing_context: Any, table: Any, row: Any, column: Any) -> Any:
    """Only a hint, so a place beyond the table does no harm."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(table)(context, builder, values[0])
        place = cgutils.get_item_pointer(context, builder, table, array, values[1:])
        given = [builder.bitcast(place, cgutils.voidptr_t), _READ, _KEEP, _DATA]
        prototype = ir.FunctionType(ir.VoidType(), [each.type for each in given])
        hint = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
        builder.call(hint, given)
        return context.get_dummy_value()

    return types.void(table, types.intp, types.intp), generate


@kernel
def look_ahead(table: np.ndarray, column: int) -> None:
    """Call it for each column in turn. The rows take turns too, so each line is asked for once."""
    for group in range(0, len(table), _LINE):
        _prefetch(table, group + column % _LINE, column + 2 * _LINE)  # type: ignore[call-arg]
