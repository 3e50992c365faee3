"""The `kernel` decorator: Numba with our options, and a disk cache that cannot go stale."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from gosc_env.errors import GoscError
from gosc_env.jit.cache import KernelCache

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


def _compile(function: Function, forceinline: bool) -> Function:
    if numba.config.DISABLE_JIT:
        raise GoscError(
            "gosc-env's simulator runs only as compiled code, which NUMBA_DISABLE_JIT forbids: "
            "unset that variable"
        )
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
    compiled = numba.njit(forceinline=forceinline, **options)(function)
    compiled._cache = KernelCache(compiled)
    _widen_integers(compiled)
    return cast(Function, compiled)


def _widen_integers(compiled: Any) -> None:
    """Have other kernels pass every integer as int64, or each width and constant compiles anew."""
    resolve = compiled.get_call_template

    def widened(args: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        wide = (numba.int64 if isinstance(arg, numba.types.Integer) else arg for arg in args)
        return resolve(tuple(wide), keywords)

    compiled.get_call_template = widened
