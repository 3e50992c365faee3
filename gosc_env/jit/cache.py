"""Keeps compiled kernels on disk. Whatever goes wrong here costs time and nothing else.

Numba's own cache numbers its files through an index, which two processes can write at once.
This one has no index, and so needs no lock: an entry is one file that is named after what it
was compiled from, appears in one step, and starts with a checksum.
"""

import contextlib
import functools
import hashlib
import itertools
import os
import pickle
import secrets
import time
from pathlib import Path
from typing import Any

import platformdirs
from numba.core import bytecode, caching, compiler, serialize, sigutils

from gosc_env.atomic_files import atomic_write
from gosc_env.errors import warn
from gosc_env.jit.digests import Digests, platform_digest
from gosc_env.jit.fixed_sizes import FixedSizes

_UNUSED_SECONDS = 30 * 24 * 3600
_NAME_DIGITS = 16
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_DIGESTS = Digests()


class KernelCache(caching.NullCache):
    """The entries of one kernel, behind the methods that Numba's dispatcher calls."""

    def __init__(self, kernel: Any, sizes: FixedSizes) -> None:
        self._kernel, self._sizes = kernel, tuple(sorted(sizes))

    def load_overload(self, signature: Any, target: Any) -> Any:
        target.refresh()
        with contextlib.suppress(Exception):
            payload = _read(self._path(signature, _DIGESTS))
            return compiler.CompileResult._rebuild(target, *pickle.loads(payload))
        _randomise_symbol_numbers()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # addresses that hold in this process alone
            return
        with contextlib.suppress(Exception):
            path = self._path(signature, _DIGESTS)
            if path == self._path(signature, Digests()):  # or a constant changed since first use
                _prune(path.parents[1])
                _write(path, serialize.dumps(compiled._reduce()))

    def flush(self) -> None:
        """Forget the kernel's digest, since `recompile` reads its constants anew."""
        _DIGESTS.forget(self._kernel)

    def _path(self, signature: Any, digests: Digests) -> Path:
        folder = platform_digest(self._kernel.targetctx)[:_NAME_DIGITS]
        arguments, _ = sigutils.normalize_signature(signature)
        digest = digests.of(self._kernel, (*arguments, self._sizes))[:_NAME_DIGITS]
        return _root() / folder / f"{self._kernel.__name__}-{digest}.nbc"


def is_writable() -> bool:
    """Whether compiled kernels can be saved."""
    with contextlib.suppress(OSError):
        _root().mkdir(parents=True, exist_ok=True)
    return os.access(_root(), os.W_OK)


def _root() -> Path:
    cache = os.environ.get("GOSC_CACHE_DIR") or platformdirs.user_cache_dir("gosc-env")
    return Path(cache, "kernels").expanduser()


def _randomise_symbol_numbers() -> None:
    """Move the count that tells functions of one name apart to a random start.

    Numba starts it at 1 in every process. Two versions of a kernel, saved by two processes and
    loaded by a third, could then have one symbol, and the callers of both would run the first.
    """
    bytecode.FunctionIdentity._unique_ids = itertools.count(secrets.randbits(60))


def _checksum(path: Path, payload: bytes) -> bytes:
    """The checksum covers the file's name too, so that one entry cannot pass for another."""
    return hashlib.sha256(f"{path.parent.name}/{path.name}".encode() + payload).digest()


def _read(path: Path) -> bytes:
    content = path.read_bytes()
    payload = content[_CHECKSUM_BYTES:]
    if content[:_CHECKSUM_BYTES] != _checksum(path, payload):
        raise ValueError(f"{path} is damaged")
    with contextlib.suppress(OSError):
        os.utime(path)  # still in use, so `_prune` leaves it
    return payload


def _write(path: Path, payload: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_write(path) as draft:
            draft.write_bytes(_checksum(path, payload) + payload)
    except OSError as error:
        problem = f"cannot keep compiled kernels in {path.parents[1]} ({error.strerror})"
        fix = "set GOSC_CACHE_DIR to a folder that can be written"
        warn(f"gosc-env: {problem}, so the next run will be slow to start too: {fix}", once=True)


@functools.cache  # once in a process
def _prune(kernels: Path) -> None:
    """Delete the entries that nobody has used for a month, and the folders that this empties."""
    with contextlib.suppress(OSError):
        for entry in list(kernels.glob(f"{'[0-9a-f]' * _NAME_DIGITS}/**/*.nb[ci]")):
            with contextlib.suppress(OSError):
                _delete_if_unused(entry, kernels)


def _delete_if_unused(entry: Path, kernels: Path) -> None:
    status = entry.stat()
    if time.time() - max(status.st_mtime, status.st_atime) > _UNUSED_SECONDS:
        entry.unlink()
        for folder in entry.relative_to(kernels).parents[:-1]:
            (kernels / folder).rmdir()  # raises unless it is empty
