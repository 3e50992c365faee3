"""The `kernel` decorator: Numba with our options, and a disk cache that cannot go stale."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event, registry

from gosc_env.errors import GoscError
from gosc_env.jit.cache import KernelCache
from gosc_env.jit.fixed_sizes import NO_FIXED_SIZES, FixedSizes
from gosc_env.jit.linking import CalleeCompiler, entry_compiler

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` on first use. It releases the GIL, and may not allocate.

    Without Numba's runtime there is no reference counting, which otherwise costs more than
    the small functions that the simulator is made of.
    """
    return _compile(function, forceinline=False)


def inlined(function: Function) -> Function:
    """A kernel that is always compiled into its callers, for the body of a hot loop."""
    return _compile(function, forceinline=True)


def specialised(compiled: Function, sizes: FixedSizes) -> Function:
    """A faster version of a kernel, for Python to call with structs that have those sizes."""
    return cast(Function, _compile_specialised(compiled, sizes)) if sizes else compiled


@functools.cache
def _compile_specialised(compiled: Any, sizes: FixedSizes) -> Any:
    return _compile(compiled.py_func, False, sizes)


def _compile(function: Function, forceinline: bool, sizes: FixedSizes = NO_FIXED_SIZES) -> Function:
    if numba.config.DISABLE_JIT:
        raise GoscError(
            "gosc-env's simulator runs only as compiled code, which NUMBA_DISABLE_JIT forbids: "
            "unset that variable"
        )
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
    pipeline = entry_compiler(sizes)
    compiled = numba.njit(forceinline=forceinline, pipeline_class=pipeline, **options)(function)
    compiled._cache, callee = KernelCache(compiled, sizes), CalleeCompiler(compiled)
    compiled.get_call_template = callee.get_call_template
    compiled.get_overload = callee.get_overload
    return cast(Function, compiled)


@functools.cache
def without_dispatch(compiled: Callable[..., Any], sizes: FixedSizes) -> Callable[..., Any]:
    """Like `specialised`, for a hot call whose arguments must always have the same types.

    Only the first call looks at them, which otherwise takes microseconds for each struct.
    """
    version: Any = specialised(compiled, sizes)
    entries: list[Any] = []

    def call(*arguments: Any) -> Any:
        if not entries:
            entries.append(version.compile(tuple(map(numba.typeof, arguments))))
        return entries[0](*arguments)

    return call


def before_compiling(callback: Callable[[], None]) -> contextlib.AbstractContextManager[Any]:
    """Within the block, call `callback` once, if and when a kernel is not found in the cache."""
    once = functools.cache(callback)

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            once()

        def on_end(self, _: Any) -> None:
            pass

    return event.install_listener("numba:compile", Listener())


@functools.cache  # once in a process
def compile_without_running() -> None:
    """From now on in this process, a call of a new kernel only saves it, and returns 0."""
    compile_for_running = registry.CPUDispatcher.compile

    def compile_only(dispatcher: Any, signature: Any) -> Any:
        entry = compile_for_running(dispatcher, signature)
        if not isinstance(dispatcher._cache, KernelCache):  # one of Numba's own functions
            return entry
        dispatcher._reset_overloads()  # or the next call would find it, and run it
        return lambda *arguments: 0

    registry.CPUDispatcher.compile = compile_only
