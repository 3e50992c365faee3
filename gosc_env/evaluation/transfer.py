"""Sends a policy to another process, and has that process confirm that it holds the same one.

A `Packer` turns a function that holds the policy into a `PackedFunction`, and a worker calls `run`
on it. Either raises `NotTransferable` if the worker's result might differ from the caller's. The
caller then plays the policy itself.
"""

import contextlib
import importlib
import os
import pickle
import random
import sys
import threading
import uuid
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gosc_env.errors import first_line
from gosc_env.evaluation import pickling
from gosc_env.provenance import data_files, libraries, sources
from gosc_env.provenance.object_digests import ObjectHasher

_TOKEN = uuid.uuid4().hex
_MOST_NAMED = 3
_ONE_AT_A_TIME = threading.Lock()  # modules, variables and the folder belong to a whole process
_confirmed: set[tuple[str, str]] = set()  # a sender, and a module or function found to be the same


class NotTransferable(Exception):
    """Another process would not play the same policy. The message says why."""

    def notice(self, policy: str) -> str:
        """What to tell the user about the policy of that name."""
        return f"{policy} is played in this process and not by workers, because {self}."


@dataclass(frozen=True)
class PackedFunction:
    """A pickled function, and what a worker needs to confirm that it has loaded the same."""

    pickled: bytes
    digest: str  # of the function and all that it holds in memory
    parts: dict[str, set[str]]  # the digests of its attributes and globals, to name a difference
    sender: str
    process: str
    our_modules: dict[str, str]  # the digest of each module of the simulator and shipped policies
    library_modules: frozenset[str]  # that the function uses
    own_modules: frozenset[str]  # all the user's that the caller has loaded; empty if it uses none
    code_files: frozenset[str]
    folder: str
    variables: dict[str, str]  # of the environment
    numpy_errors: Mapping[str, Any]
    torch_modes: tuple[str, str, bool] | None  # default dtype, matmul precision and gradients


class Packer:
    """Packs the functions of one run.

    Args:
        shares_variable: Given the name of an environment variable that the user's code mentions,
            tells whether to send its value. Local workers inherit all of them anyway.
    """

    def __init__(self, shares_variable: Callable[[str], bool] = lambda name: False) -> None:
        self._token, self._shares_variable = uuid.uuid4().hex, shares_variable
        self._our_modules = {n: libraries.module_digest(n) for n in libraries.our_modules()}
        self._our_patches = libraries.patches(self._our_modules)

    def pack(self, function: Callable[..., Any]) -> PackedFunction:
        """The function as it is now, with all that it holds.

        Raises:
            NotTransferable: If a part of it cannot be read or pickled, or a library is patched.
        """
        hasher = ObjectHasher()
        digest = hasher.of(function)
        if hasher.unreadable_parts:
            raise NotTransferable(hasher.unreadable_parts[0])
        patches = self._our_patches | libraries.patches(hasher.libraries - {*self._our_modules})
        if patches:
            raise NotTransferable(f"{next(iter(patches))} has been replaced in this process")
        imported = [sys.modules.get(name) for name in sorted(hasher.imported_later)]
        try:
            pickled = pickling.dumps((function, imported), hasher.own.has)
        except Exception as error:
            raise NotTransferable(f"it cannot be pickled ({first_line(error)})") from error
        own = [n for n in list(sys.modules) if hasher.sources and _is_source(n, hasher.own)]
        mentioned = hasher.texts & os.environ.keys()
        return PackedFunction(
            pickled=pickled,
            digest=digest,
            parts=hasher.parts,
            sender=self._token,
            process=_this_process(),
            our_modules=self._our_modules,
            library_modules=frozenset(hasher.libraries & sys.modules.keys()),
            own_modules=frozenset([*own, *hasher.sources]),
            code_files=frozenset(hasher.code_files),
            folder=os.getcwd(),
            variables={n: os.environ[n] for n in mentioned if self._shares_variable(n)},
            numpy_errors=np.geterr(),
            torch_modes=_torch_modes(),
        )


def run(packed: PackedFunction, *arguments: Any) -> Any:
    """In a worker, call a new copy of the packed function with the arguments.

    Raises:
        NotTransferable: If the copy is not the caller's function, or if its result depends on
            something that this process does not share with the caller.
    """
    if not packed.own_modules or packed.process == _this_process():
        return _confirm_and_call(packed, _load(packed)[0], arguments)
    with _ONE_AT_A_TIME, _callers_environment(packed), _without_own_modules(packed):
        function, modules = _load(packed)
        sys.modules.update({name: modules[name] for name in modules if name != "__main__"})
        result = _confirm_and_call(packed, function, arguments)
        for name in _loaded_own_modules(packed):
            if sys.modules[name] is not modules.get(name):
                raise NotTransferable(f"a worker would import {name} afresh")
        return result


def _confirm_and_call(packed: PackedFunction, function: Any, arguments: tuple[Any, ...]) -> Any:
    with _callers_modes(packed):
        _confirm_our_modules(packed)
        if packed.own_modules or (packed.sender, packed.digest) not in _confirmed:
            _confirm_copy(packed, function)
            _confirmed.add((packed.sender, packed.digest))
        if packed.own_modules:
            with _leaving_no_state(packed, function):
                result = function(*arguments)
        else:
            result = function(*arguments)
        _confirm_our_modules(packed)  # playing may have imported more
    return result


def _load(packed: PackedFunction) -> tuple[Callable[..., Any], dict[str, Any]]:
    try:
        for name in sorted(packed.library_modules):
            importlib.import_module(name)
        (function, _), modules = pickle.loads(packed.pickled)
    except Exception as error:
        raise NotTransferable(f"a worker cannot load it ({first_line(error)})") from error
    return function, modules


def _confirm_our_modules(packed: PackedFunction) -> None:
    for name in sorted(packed.our_modules.keys() & sys.modules.keys()):
        if (packed.sender, name) not in _confirmed:
            importlib.import_module(name)  # waits for any other thread that is importing it
            if libraries.module_digest(name) != packed.our_modules[name]:
                raise NotTransferable(f"{name} has been changed, in this process or on disk")
            _confirmed.add((packed.sender, name))


def _confirm_copy(packed: PackedFunction, function: Callable[..., Any]) -> None:
    hasher = ObjectHasher()
    if hasher.of(function) != packed.digest:
        differing = _differences(packed.parts, hasher.parts)
        raise NotTransferable(f"a worker's copy differs in {differing}")


@contextlib.contextmanager
def _leaving_no_state(packed: PackedFunction, function: Callable[..., Any]) -> Iterator[None]:
    """Refuse a function whose call leaves state that only the caller would carry on."""
    before, after = ObjectHasher(with_caches=False), ObjectHasher(with_caches=False)
    digest, generators = before.of(function), _shared_generators(packed)
    yield
    for name, state in _shared_generators(packed).items():
        if generators.get(name, state) != state:
            raise NotTransferable(f"it draws from the global generator of {name}, not view.rng")
    if after.of(function) != digest:
        raise NotTransferable(f"playing changes {_differences(before.parts, after.parts)}")


def _shared_generators(packed: PackedFunction) -> dict[str, bytes]:
    states = {"NumPy": pickle.dumps(np.random.get_state())}  # noqa: NPY002
    if "random" in packed.library_modules:  # a Dask worker draws from this one itself
        states["random"] = pickle.dumps(random.getstate())
    if torch := sys.modules.get("torch"):
        states["PyTorch"] = torch.get_rng_state().numpy().tobytes()
    return states


def _differences(first: Mapping[str, set[str]], second: Mapping[str, set[str]]) -> str:
    """Name the first few parts whose digests differ, the innermost first."""
    names = [name for name in {**first, **second} if first.get(name) != second.get(name)]
    return ", ".join(names[:_MOST_NAMED]) or "its code or state"


@contextlib.contextmanager
def _callers_environment(packed: PackedFunction) -> Iterator[None]:
    """Give a job the caller's variables, and the caller's folder if this machine has it."""
    before = {name: os.environ[name] for name in packed.variables if name in os.environ}
    os.environ.update(packed.variables)
    try:
        with contextlib.chdir(packed.folder if os.path.isdir(packed.folder) else "."):
            yield
    finally:
        for name in packed.variables:
            os.environ.pop(name, None)
        os.environ.update(before)


@contextlib.contextmanager
def _without_own_modules(packed: PackedFunction) -> Iterator[None]:
    """Hide the user's modules that this process has loaded, and drop those that the job loads."""
    hidden = {name: sys.modules.pop(name) for name in _loaded_own_modules(packed)}
    others = set(sys.modules)
    data_files.forget(packed.code_files)
    try:
        yield
    finally:
        for name in sys.modules.keys() - others:
            if name in packed.own_modules or _is_source(name, sources.OwnCode()):
                del sys.modules[name]
        sys.modules.update(hidden)


def _loaded_own_modules(packed: PackedFunction) -> frozenset[str]:
    return packed.own_modules.intersection(sys.modules) - {"__main__"}


@contextlib.contextmanager
def _callers_modes(packed: PackedFunction) -> Iterator[None]:
    """Set the global modes of NumPy, and of PyTorch if this process uses it, as the caller has."""
    with np.errstate(**packed.numpy_errors), contextlib.ExitStack() as stack:
        if packed.torch_modes and (own := _torch_modes()) and own != packed.torch_modes:
            stack.callback(_set_torch_modes, *own)
            _set_torch_modes(*packed.torch_modes)
        yield


def _torch_modes() -> tuple[str, str, bool] | None:
    if not (torch := sys.modules.get("torch")):
        return None
    dtype = str(torch.get_default_dtype()).removeprefix("torch.")
    return dtype, torch.get_float32_matmul_precision(), torch.is_grad_enabled()


def _set_torch_modes(dtype: str, precision: str, gradients: bool) -> None:
    torch = sys.modules["torch"]
    torch.set_default_dtype(getattr(torch, dtype))
    torch.set_float32_matmul_precision(precision)
    torch.set_grad_enabled(gradients)


def _is_source(module: str, own: sources.OwnCode) -> bool:
    """Whether a loaded module comes from a Python file of the user's."""
    path = sources.locate(module)
    is_script = module in ("__main__", "__mp_main__")
    return not is_script and path.endswith(".py") and os.path.isabs(path) and own.has(module)


def _this_process() -> str:
    return f"{_TOKEN} {os.getpid()}"
