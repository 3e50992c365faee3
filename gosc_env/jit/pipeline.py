"""Numba's way from Python to LLVM's intermediate code, less the work that kernels do not need."""

import contextlib
import functools
from collections.abc import Iterator
from types import CodeType
from typing import Any

from numba import types
from numba.core import compiler, typed_passes, untyped_passes


class KernelCompiler(compiler.Compiler):
    """Numba's compiler without the passes that can do nothing for a kernel.

    Each would work out the lifetime of every variable anew.
    """

    def define_pipelines(self) -> list[Any]:
        needless = [
            typed_passes.NopythonRewrites,  # fuses array expressions, which would allocate
            typed_passes.IRLegalization,  # releases references, which kernels do not count
        ]
        if not any(isinstance(each, CodeType) for each in self.state.func_id.code.co_consts):
            needless.append(untyped_passes.InlineClosureLikes)  # it has no inner function
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [each for each in pipeline.passes if each[0] not in needless]
        pipeline.finalize()
        return [pipeline]


@contextlib.contextmanager
def signatures_remembered() -> Iterator[None]:
    """Has Numba choose among a function's overloads once for each tuple of argument types.

    Otherwise it tries all those of `+` at every use: in each round of type inference, and again
    in lowering. The caller holds the compiler's lock, so no other code is compiled meanwhile.
    """
    choose = types.Function.get_call_type

    @functools.cache
    def chosen(function: Any, context: Any, args: Any, keywords: Any) -> Any:
        return choose(function, context, args, dict(keywords))

    def look_up(function: Any, context: Any, args: Any, keywords: Any) -> Any:
        return chosen(function, context, tuple(args), tuple(dict(keywords).items()))

    types.Function.get_call_type = look_up
    try:
        yield
    finally:
        types.Function.get_call_type = choose
