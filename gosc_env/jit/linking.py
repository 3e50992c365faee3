"""Kernels as parts of their callers.

Numba optimises every function with all that it calls, and makes machine code of it, so the
innermost ones are worked on once for each level above them. Here a kernel that another kernel
calls stops at LLVM's intermediate code. Only a kernel that Python calls is optimised, once, whole.
"""

import contextlib
import functools
import gc
from collections.abc import Iterator
from typing import Any

from llvmlite import binding as llvm
from numba import types
from numba.core import codegen, compiler, typing
from numba.core.compiler_lock import global_compiler_lock

from gosc_env.jit import fixed_sizes, progress
from gosc_env.jit.digests import functions_of


class _Library(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _Part(_Library):
    """It names the parts that it calls, and leaves their linking to the `_Whole`."""

    def finalize(self) -> None:
        self._finalized = True


class _Whole(_Library):
    numbers: fixed_sizes.FixedSizes

    def finalize(self) -> None:
        own = {function.name for function in self.get_defined_functions()}
        self._own, self._linking_libraries = own, _callers_first(self)
        super().finalize()

    def _optimize_final_module(self) -> None:
        fixed_sizes.define_constants(self._final_module, self.numbers)
        for function in self.get_defined_functions():
            if function.name not in self._own:
                function.linkage = llvm.Linkage.internal
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_vectorization = tuning.slp_vectorization = False  # `lanes` does that by hand
        builder = llvm.create_pass_builder(_plain_machine(self._codegen._tm_features), tuning)
        builder.getModulePassManager().run(self._final_module, builder)


@functools.cache
def _plain_machine(features: str) -> Any:
    """This CPU's instructions without its tuning, which unrolls our short loops to no gain."""
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(features=features)


def _callers_first(whole: _Whole) -> list[Any]:
    """All that `whole` needs. The linker drops a function unless something calls it already."""
    finished: dict[Any, None] = {}

    def visit(library: Any) -> None:
        for callee in library._linking_libraries if isinstance(library, _Library) else ():
            if callee not in finished:
                visit(callee)
                finished[callee] = None

    visit(whole)
    return list(reversed(finished))


@contextlib.contextmanager
def _uncollected() -> Iterator[None]:
    """Compiling makes millions of objects, which the garbage collector would go over many times."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@functools.cache
def whole_compiler(numbers: fixed_sizes.FixedSizes) -> type:
    """The compiler of a kernel that Python calls."""

    class WholeCompiler(compiler.Compiler):
        def compile_extra(self, function: Any) -> Any:
            library = _Whole(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library, library.numbers = library, numbers
            library.enable_object_caching()
            with progress.compiling(functions_of(function)), _uncollected():
                return super().compile_extra(function)

    return WholeCompiler


class Parts:
    """One kernel's parts by argument types, behind the methods with which Numba compiles calls."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel
        self._compiled: dict[tuple[Any, ...], Any] = {}

    def get_call_template(self, args: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        """Integers are passed as int64, or each width and constant would compile anew."""
        signature, args = self._kernel._compiler.fold_argument_types(args, keywords)
        args = tuple(types.int64 if isinstance(arg, types.Integer) else arg for arg in args)
        if args not in self._compiled:
            self._compiled[args] = self._compile(args)
        template = typing.make_concrete_template(
            self._kernel.__name__, self._kernel.__name__, [self._compiled[args].signature]
        )
        return template, signature, args, {}

    def get_overload(self, args: tuple[Any, ...]) -> Any:
        """The key under which the call is lowered."""
        return self._compiled[tuple(args)].fndesc

    @global_compiler_lock
    def _compile(self, args: tuple[Any, ...]) -> Any:
        kernel, flags = self._kernel, compiler.Flags()
        kernel.targetdescr.options.parse_as_flags(flags, kernel.targetoptions)
        flags.no_compile = flags.no_cpython_wrapper = True
        function, target = kernel.py_func, kernel.targetctx
        library = _Part(target.codegen(), function.__qualname__)
        part = compiler.compile_extra(
            kernel.typingctx, target, function, args, None, flags, {}, library
        )
        target.insert_user_function(part.fndesc, part.fndesc, [library])
        progress.advance(function)
        return part
