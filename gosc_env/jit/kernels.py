"""The `kernel` decorator: Numba with our options, and a disk cache that cannot go stale."""

import functools
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import config, event

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).resolve().parents[1]
_ENGINE = ("jit", "world", "radio", "sim")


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
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
    compiled = numba.njit(forceinline=forceinline, **options)(function)
    folder = _cache_folder(Path(function.__code__.co_filename).resolve().parent)
    _widen_integers(compiled)
    if folder is not None:
        usual, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        try:
            compiled.enable_caching()
        finally:
            config.CACHE_DIR = usual
    return cast(Function, compiled)


def _widen_integers(compiled: Any) -> None:
    """Have other kernels pass every integer as int64, or each width and constant compiles anew."""
    resolve = compiled.get_call_template

    def widened(args: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        wide = (numba.int64 if isinstance(arg, numba.types.Integer) else arg for arg in args)
        return resolve(tuple(wide), keywords)

    compiled.get_call_template = widened


@functools.cache
def _cache_folder(package: Path) -> Path | None:
    """A folder named after all the source that the kernels of `package` can call.

    Numba notices a change only in a kernel's own file, not in its callees. The folder lies in
    the user's cache, so the install may be read-only; if that is read-only too, nothing is kept.
    """
    sources = [path for part in _ENGINE for path in sorted((_PACKAGE / part).glob("*.py"))]
    texts = [path.read_bytes() for path in sources]
    if package not in {path.parent for path in sources}:
        siblings = (path.read_bytes() for path in sorted(package.glob("*.py")))
        texts += [text for text in siblings if b"gosc_env.jit" in text]
    digest = hashlib.sha256(b"\0".join([*texts, str(config.BOUNDSCHECK).encode()])).hexdigest()
    root = os.environ.get("GOSC_CACHE_DIR") or platformdirs.user_cache_dir("gosc-env")
    folder = Path(root) / "kernels" / digest[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


class _CompileNotice(event.Listener):
    """Says once why the first run is slow."""

    said = False

    def on_start(self, started: event.Event) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if not self.said and module.startswith(("gosc_env", "gosc_policies")):
            self.said = True
            print("gosc-env: compiling kernels (first use only, under a minute)", file=sys.stderr)

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())
