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
    """Whether a file is a library's. On a cluster's PYTHONPATH, only its folder's name tells."""
    return path.startswith(_LIBRARIES) or "site-packages" in path.split(os.sep)


def digest(*parts: str | bytes) -> str:
    pieces = (p if isinstance(p, bytes) else p.encode(errors="backslashreplace") for p in parts)
    return hashlib.sha256(b"".join(hashlib.sha256(p).digest() for p in pieces)).hexdigest()[:32]


def file_digest(path: str) -> str:
    """Hash a file, or give "" if it is missing. A large one is reread only if its times change."""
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


def _project_path(path: str) -> str:
    """Make a path relative if it is in the working directory, so that a project can be copied."""
    return os.path.abspath(path).removeprefix(os.path.join(os.getcwd(), ""))


def files_named_in(texts: Iterable[str]) -> FileDigests:
    """The digests of the files whose paths are among the texts."""
    names = (os.path.expanduser(t) for t in texts if len(t) < _LONGEST_PATH and "\0" not in t)
    paths = sorted(_project_path(path) for path in names if os.path.isfile(path))
    return {path: file_digest(path) for path in paths if not path.startswith(_SYSTEM)}


def opened_by(code_files: Iterable[str]) -> FileDigests:
    return dict(item for name in code_files for item in _opened.get(name, {}).items())


def forget(code_files: Iterable[str]) -> None:
    """Forget the files that this code opened, since it is loaded anew and has kept nothing."""
    for name in code_files:
        _opened.pop(name, None)


def merged(earlier: FileDigests, later: FileDigests) -> FileDigests:
    """Join two records of opened files. A file that was read is an input, even if also written."""
    both = dict(earlier)
    for path, version in later.items():
        versions = {version, both.get(path := _project_path(path), version)} - {_WRITTEN}
        both[path] = _VARIED if len(versions) > 1 else next(iter(versions), _WRITTEN)
    return both


def changed(opened: FileDigests, named_then: FileDigests, named_now: FileDigests) -> list[str]:
    """The input files that differ now. One that is only written, such as a log, is no input."""
    read = [path for path in opened if opened[path] not in (_WRITTEN, file_digest(path))]
    others = (path for path in {**named_then, **named_now} if path not in opened)
    return [*read, *(path for path in others if named_then.get(path, "") != file_digest(path))]


def call_tracking_files(
    function: Callable[..., Result], /, *arguments: Any, **keywords: Any
) -> Result:
    """Call the function, and record the files that the user's code opens within it."""
    _install_audit_hook()
    return function(*arguments, **keywords)


@functools.cache
def _install_audit_hook() -> None:
    sys.addaudithook(_audit_hook)


def _audit_hook(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "exec" and getattr(arguments[0], "co_name", "") == "<module>":
        forget([arguments[0].co_filename])
    if event != "open" or isinstance(arguments[0], int):
        return
    if not (callers := _calling_files(sys._getframe().f_back)):
        return
    path, writing = os.path.abspath(os.fsdecode(arguments[0])), arguments[2] & _WRITING
    if path.endswith(".pyc"):
        with contextlib.suppress(ValueError):
            path = importlib.util.source_from_cache(path)
    if is_installed(path) or path.startswith(_SYSTEM) or "__pycache__" in path:
        return
    version = _WRITTEN if writing else file_digest(path)
    for caller in callers:
        known = _opened.setdefault(caller, {})
        known[path] = known.get(path, version) if writing else version


def _calling_files(frame: types.FrameType | None) -> list[str]:
    """The user's source files on the stack, up to `call_tracking_files`.

    There are none for what compilers and libraries that are being imported open for themselves.
    """
    paths, importing = [], False
    while frame and frame.f_code is not call_tracking_files.__code__:
        code, module = frame.f_code, str(frame.f_globals.get("__name__"))
        if module.startswith((__name__, "numba.", "gosc_env.jit", "linecache")):
            return []
        if is_installed(code.co_filename) or module.partition(".")[0] in OUR_PACKAGES:
            importing |= code.co_name == "<module>"
        elif not importing:
            paths.append(code.co_filename)
        frame = frame.f_back
    return paths if frame else []
