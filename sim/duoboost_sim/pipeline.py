"""numba's compiler, arranged to compile a tree of kernels as one program.

Left to itself, numba wraps each function for Python, optimises it and makes machine code of it,
and then does the last two again within every caller. Here a kernel that another calls is only
translated to LLVM's IR. The one at the root gathers that IR, and optimises it all once.
"""

import functools
import gc
from collections.abc import Callable
from typing import Any

from llvmlite import binding
from numba.core import codegen, compiler, cpu_options, registry

# For what kernels do not use: closures, `with`, `raise`, expressions of whole arrays, and literals.
_NEEDLESS_PASSES = {
    *("with_lifting", "inline_closure_likes", "rewrite_semantic_constants", "dead_branch_prune"),
    *("Rewrite dynamic raises", "make_function_op_code_to_jit_function", "inline_inlinables"),
    *("find_literally", "literal_unroll", "LiteralPropagation", "inline_overloads"),
    "nopython_rewrites",
}
# A multiply and an add may be fused, and a division made a multiply by the reciprocal. Each changes
# only the last bit. NaN and infinity keep their meaning, and sums their order.
_ROUNDING = cpu_options.FastMathOptions({"contract", "arcp"})


class _Library(codegen.JITCodeLibrary):
    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout


class _Part(_Library):
    """IR as it was written, with a list of the libraries that it calls."""

    def finalize(self) -> None:
        self._finalized = True

    def with_callees(self) -> list[Any]:
        return [self, *dict.fromkeys(self._linking_libraries)]

    def _get_module_for_linking(self) -> Any:
        return self._final_module


class _Program(_Library):
    def finalize(self) -> None:
        self._own = {each.name for each in self.get_defined_functions()}
        super().finalize()

    def _optimize_final_module(self) -> None:
        for function in self.get_defined_functions():
            if function.name not in self._own:  # so that no copy is kept of what is inlined
                function.linkage = binding.Linkage.internal
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _Arguments(tuple):
    def __str__(self) -> str:
        """numba makes this text before each pass, and a plant's record would run to pages."""
        return f"{len(self)} arguments"


class Pipeline(compiler.Compiler):
    def compile_extra(self, func: Callable[..., Any]) -> Any:
        state, collecting = self.state, gc.isenabled()
        kind = _Part if state.flags.no_compile else _Program
        state.library = kind(state.targetctx.codegen(), func.__qualname__)
        state.library.enable_object_caching()
        state.args = _Arguments(state.args)
        state.targetctx = state.targetctx.subtarget(fastmath=_ROUNDING)
        gc.disable()  # nearly all that the compiler makes stays in use, so collecting is futile
        try:
            return super().compile_extra(func)
        finally:
            if collecting:
                gc.enable()

    def define_pipelines(self) -> list[Any]:
        (manager,) = super().define_pipelines()
        manager.passes = [each for each in manager.passes if each[0].name() not in _NEEDLESS_PASSES]
        manager.finalize()
        return [manager]


@functools.cache
def translated(function: Callable[..., Any], arguments: tuple, inline: bool) -> Any:
    """A part of a program, for these numba types. It borrows its arrays, and can make none."""
    flags: Any = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.error_model, flags.nrt = "numpy", False
    contexts = registry.cpu_target.typing_context, registry.cpu_target.target_context
    part: Any = compiler.compile_extra(
        *contexts, function, arguments, None, flags, {}, pipeline_class=Pipeline
    )
    if inline:
        part.library.get_function(part.fndesc.mangled_name).add_function_attribute("alwaysinline")
    return part
