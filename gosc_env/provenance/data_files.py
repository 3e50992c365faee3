"""The data files that a user's policy names, reads or writes."""

import contextlib
import functools
import hashlib
import importlib.util
import os
import site
import sys
import sysconfig
import time
import types
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

FileDigests = Mapping[str, str]  # the digest of each path
Result = TypeVar("Result")

OUR_PACKAGES = ("gosc_env", "gosc_policies")
_FOLDERS = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
_LIBRARIES = (*(os.path.join(folder, "") for folder in _FOLDERS), "<frozen ")
_SYSTEM = ("/proc/", "/sys/", "/dev/")
_WRITING = os.O_WRONLY | os.O_APPEND | os.O_TRUNC | os.O_EXCL
_WRITTEN, _VARIED = "written", "changed while playing"
_LARGE, _SETTLED_SECONDS = 1_000_000, 2
_LONGEST_PATH = 1024

# By the source file whose code opened them. What one policy has read, it may keep for the next.
_opened: dict[str, dict[str, str]] = {}


def is_installed(path: str) -> bool:
    """Clusters put their libraries on PYTHONPATH, where only the folder's name tells them."""
    return path.startswith(_LIBRARIES) or "site-packages" in path.split(os.sep)


def digest(*parts: str | bytes) -> str:
    pieces = (p if isinstance(p, bytes) else p.encode(errors="backslashreplace") for p in parts)
    return hashlib.sha256(b"".join(hashlib.sha256(p).digest() for p in pieces)).hexdigest()[:32]


def file_digest(path: str) -> str:
    """Empty if there is no such file. A large one is read again only if its times say so."""
    with contextlib.suppress(OSError):
        if os.path.isfile(path):
            status = os.stat(path)
            settled = status.st_size > _LARGE and time.time() > status.st_ctime + _SETTLED_SECONDS
            stamp = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
            return (_read if settled else _read.__wrapped__)(path, stamp)
    return ""


@functools.cache
def _read(path: str, stamp: tuple[int, ...]) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


def _local(path: str) -> str:
    """Relative within the working directory, so that a copied project looks at its own files."""
    return os.path.abspath(path).removeprefix(os.path.join(os.getcwd(), ""))


def named(texts: Iterable[str]) -> FileDigests:
    """Those of the texts that are paths of files."""
    paths = (os.path.expanduser(t) for t in texts if len(t) < _LONGEST_PATH and "\0" not in t)
    found = sorted(_local(path) for path in paths if os.path.isfile(path))
    return {path: file_digest(path) for path in found if not path.startswith(_SYSTEM)}


def opened_by(code_files: Iterable[str]) -> FileDigests:
    return {path: mark for name in code_files for path, mark in _opened.get(name, {}).items()}


def forget(code_files: Iterable[str]) -> None:
    """For code that is loaded anew, and so has kept nothing of the files that it opened."""
    for name in code_files:
        _opened.pop(name, None)


def merged(earlier: FileDigests, later: FileDigests) -> FileDigests:
    """A file that was read is an input, even if it was written too."""
    both = dict(earlier)
    for path, mark in later.items():
        marks = {mark, both.get(path := _local(path), mark)} - {_WRITTEN}
        both[path] = _VARIED if len(marks) > 1 else next(iter(marks), _WRITTEN)
    return both


def changed(opened: FileDigests, named_then: FileDigests, named_now: FileDigests) -> list[str]:
    """A file that the policy only writes, such as its log, does not count."""
    read = [path for path, mark in opened.items() if mark not in (_WRITTEN, file_digest(path))]
    others = (path for path in {**named_then, **named_now} if path not in opened)
    return [*read, *(path for path in others if named_then.get(path, "") != file_digest(path))]


def call_tracking_files(
    function: Callable[..., Result], /, *arguments: Any, **keywords: Any
) -> Result:
    """Calls the function, and takes note of the files that the user's code opens within it."""
    _listen()
    return function(*arguments, **keywords)


@functools.cache
def _listen() -> None:
    sys.addaudithook(_hear)


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "exec" and getattr(arguments[0], "co_name", "") == "<module>":
        forget([arguments[0].co_filename])
    if event != "open" or isinstance(arguments[0], int):
        return
    if not (openers := _openers(sys._getframe().f_back)):
        return
    path, writing = os.path.abspath(os.fsdecode(arguments[0])), arguments[2] & _WRITING
    if path.endswith(".pyc"):
        with contextlib.suppress(ValueError):
            path = importlib.util.source_from_cache(path)
    if is_installed(path) or path.startswith(_SYSTEM) or "__pycache__" in path:
        return
    mark = _WRITTEN if writing else file_digest(path)
    for opener in openers:
        known = _opened.setdefault(opener, {})
        known[path] = known.get(path, mark) if writing else mark


def _openers(frame: types.FrameType | None) -> list[str]:
    """The user's source files on the stack, up to `call_tracking_files`.

    There are none for what compilers and libraries that are being imported open for themselves.
    """
    found, importing = [], False
    while frame and frame.f_code is not call_tracking_files.__code__:
        code, module = frame.f_code, str(frame.f_globals.get("__name__"))
        if module.startswith((__name__, "numba.", "gosc_env.jit", "linecache")):
            return []
        if is_installed(code.co_filename) or module.partition(".")[0] in OUR_PACKAGES:
            importing |= code.co_name == "<module>"
        elif not importing:
            found.append(code.co_filename)
        frame = frame.f_back
    return found if frame else []
