"""Source files: the simulator's, and those of the user's that a policy loads."""

import ast
import contextlib
import dis
import functools
import importlib.machinery
import importlib.util
import os
import sys
import types
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from gosc_env.provenance.data_files import OUR_PACKAGES, digest, file_digest, is_installed

_PACKAGE = Path(__file__).resolve().parents[1]
# The files that decide a mission, as patterns within the package and without ".py".
ENGINE_PATTERNS = (
    "options/files/resampling",
    "jit/*",
    "world/*",
    "radio/*",
    "sim/*",
    "api/**/*",
    "policy/*",
    "evaluation/rollout",
)
# Changing this retires all stored rows. Those without it may be another policy's than they say.
_STORED_ROWS = "confirmed by workers"
BINDINGS = ("_cython_", "pybind11_")  # modules without a file that compiled libraries make


def files_matching(pattern: str) -> list[Path]:
    """The package's source files that one of the `ENGINE_PATTERNS` stands for."""
    return sorted(_PACKAGE.glob(f"{pattern}.py"))


@functools.cache
def engine_digest() -> str:
    """The package's version and the simulator's source, which an editable install may change."""
    sources = (path for pattern in ENGINE_PATTERNS for path in files_matching(pattern))
    return digest(library_version("gosc_env"), _STORED_ROWS, *map(Path.read_bytes, sources))


def top_package(module: str) -> str:
    return module.partition(".")[0]


@functools.cache
def library_version(module: str) -> str:
    """The version of a module's package. For the shipped policies, a digest of their source."""
    if top_package(module) != "gosc_policies":
        return str(getattr(sys.modules.get(top_package(module)), "__version__", ""))
    folder = Path(locate("gosc_policies")).parent
    return digest(*map(Path.read_bytes, sorted(folder.rglob("*.py"))))


def locate(module: str) -> str:
    """The module's file, or "" if it has none. Nothing is imported."""
    if module in sys.modules:
        return getattr(sys.modules[module], "__dict__", {}).get("__file__") or ""
    spec = _spec(module)
    return (spec.origin or "") if spec and spec.has_location else ""


def _spec(module: str) -> importlib.machinery.ModuleSpec | None:
    with contextlib.suppress(ImportError, ValueError, KeyError, AttributeError):
        if "." not in module:
            return importlib.util.find_spec(module)
        parent = _spec(module.rpartition(".")[0])
        if parent and (folders := list(parent.submodule_search_locations or ())):
            return importlib.machinery.PathFinder.find_spec(module.rpartition(".")[2], folders)
    return None


def is_library(module: str) -> bool:
    """Whether it is ours, Python's or installed. A notebook's code, which has no file, is not."""
    if top_package(module) in OUR_PACKAGES:
        return True
    if path := locate(module) or locate(top_package(module)):
        return is_installed(path) and module != "__main__"
    return top_package(module) in sys.stdlib_module_names or module.startswith(BINDINGS)


class OwnCode:
    """Tells the user's modules from libraries. A policy's package counts, even if installed."""

    def __init__(self) -> None:
        self._packages: set[str] = set()
        self._is_library = functools.cache(is_library)

    def add_package_of(self, policy: type) -> None:
        self._packages |= {top_package(str(policy.__module__))} - {*OUR_PACKAGES}

    def has(self, module: Any) -> bool:
        """Code that names no module, as a notebook's may not, is the user's too."""
        name = module if isinstance(module, str) else "__main__"
        return top_package(name) in self._packages or not self._is_library(name)


def nested_code(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from nested_code(constant)


@functools.lru_cache(4096)
def _import_statements(code: types.CodeType) -> list[tuple[str, tuple[str, ...]]]:
    found = []
    for part in nested_code(code):
        steps = [step for step in dis.get_instructions(part) if step.opname != "EXTENDED_ARG"]
        for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                found.append(("." * level.argval + step.argval, members.argval or ()))
    return found


@functools.lru_cache(4096)
def globals_used(code: types.CodeType) -> frozenset[str] | None:
    """The names of the globals that code reads, or None if it builds such names as it runs."""
    steps = (step for part in nested_code(code) for step in dis.get_instructions(part))
    names = frozenset(s.argval for s in steps if s.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
    own_module = "__name__" in names and "modules" in code.co_names
    return None if own_module or names & {"globals", "eval", "exec"} else names


def imports(code: types.CodeType, package: str) -> Iterator[tuple[str, list[str]]]:
    """For each import statement anywhere in this code, its module and the full names it takes."""
    for written, members in _import_statements(code):
        with contextlib.suppress(ImportError):
            name = importlib.util.resolve_name(written, package)
            yield name, [f"{name}.{member}" for member in members]


def own_imports(code: types.CodeType, package: str) -> Iterator[str]:
    """The user's modules that the import statements anywhere in this code would load."""
    home = top_package(package)
    for name, members in imports(code, package):
        if not is_library(name) or (top_package(name) == home and home not in OUR_PACKAGES):
            yield from filter(locate, [name, *members])


def with_imports(modules: Mapping[str, str]) -> dict[str, str]:
    """The files of these modules, of their packages, and of all the user's that they import."""
    found: dict[str, str] = {}
    waiting = list(modules.items())
    while waiting:
        name, path = waiting.pop()
        if name in found or not os.path.isfile(path):
            continue
        found[name], parent = path, name.rpartition(".")[0]
        package = name if Path(path).stem == "__init__" else parent
        parsed = _parsed(path, file_digest(path))
        others = [parent] if parent else []
        others += own_imports(parsed[1], package) if parsed else ()
        waiting += [(other, locate(other)) for other in others]
    return found


def source_digest(path: str) -> str:
    """Hash a source file, apart from its comments and layout."""
    parsed = _parsed(path, whole := file_digest(path))
    return parsed[0] if parsed else whole


@functools.lru_cache(4096)
def _parsed(path: str, version: str) -> tuple[str, types.CodeType] | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(Path(path).read_bytes())
            return digest(ast.dump(tree)), compile(tree, path, "exec")
    except (SyntaxError, ValueError, OSError, RecursionError):  # such as a compiled extension
        return None


def file_name(module: str, path: str) -> str:
    """The path of a module's file from its top package down, such as `agents/greedy.py`."""
    depth = module.count(".") + 1 + (Path(path).stem == "__init__")
    return "/".join(Path(path).parts[-depth:])
