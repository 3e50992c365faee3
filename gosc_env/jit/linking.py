"""Links the kernels that a kernel calls into it, and optimises them together.

Numba optimises every function with all that it calls, and makes machine code of it, so the
innermost ones are worked on once for each level above them. Here a kernel that another kernel
calls stops at LLVM's intermediate code. Only an entry, a kernel that Python calls, is optimised.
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
from gosc_env.jit.pipeline import KernelCompiler, signatures_remembered


class _Library(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _CalleeLibrary(_Library):
    """A callee's code, which only names its own callees: the `_EntryLibrary` links them."""

    def finalize(self) -> None:
        self._finalized = True


class _EntryLibrary(_Library):
    sizes: fixed_sizes.FixedSizes

    def finalize(self) -> None:
        self._own = {function.name for function in self.get_defined_functions()}
        self._linking_libraries = _callers_first(self)
        super().finalize()

    def _optimize_final_module(self) -> None:
        fixed_sizes.define_constants(self._final_module, self.sizes)
        for function in self.get_defined_functions():
            if function.name not in self._own:
                function.linkage = llvm.Linkage.internal
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_vectorization = tuning.slp_vectorization = False  # `simd` does that by hand
        builder = llvm.create_pass_builder(_untuned_machine(self._codegen._tm_features), tuning)
        builder.getModulePassManager().run(self._final_module, builder)


@functools.cache
def _untuned_machine(features: str) -> Any:
    """This CPU's instructions without its tuning, which unrolls our short loops to no gain."""
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(features=features)


def _callers_first(entry: _EntryLibrary) -> list[Any]:
    """The libraries that `entry` needs, callers first: the linker drops what is not yet called."""
    finished: dict[Any, None] = {}

    def visit(library: Any) -> None:
        for callee in library._linking_libraries if isinstance(library, _Library) else ():
            if callee not in finished:
                visit(callee)
                finished[callee] = None

    visit(entry)
    return list(reversed(finished))


@contextlib.contextmanager
def _garbage_collection_paused() -> Iterator[None]:
    """Compiling makes millions of objects, which the garbage collector would go over many times."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@functools.cache
def entry_compiler(sizes: fixed_sizes.FixedSizes) -> type:
    """The compiler of a kernel that Python calls."""

    class EntryCompiler(KernelCompiler):
        def compile_extra(self, function: Any) -> Any:
            library = _EntryLibrary(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library, library.sizes = library, sizes
            library.enable_object_caching()
            with (
                progress.compiling(functions_of(function)),
                _garbage_collection_paused(),
                signatures_remembered(),
            ):
                return super().compile_extra(function)

    return EntryCompiler


class CalleeCompiler:
    """Compiles a kernel for other kernels to call, once for each tuple of argument types."""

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
        library = _CalleeLibrary(target.codegen(), function.__qualname__)
        callee = compiler.compile_extra(
            kernel.typingctx, target, function, args, None, flags, {}, library, KernelCompiler
        )
        target.insert_user_function(callee.fndesc, callee.fndesc, [library])
        progress.advance(function)
        return callee
