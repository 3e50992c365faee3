"""What installed packages hold in memory, which their version numbers do not tell.

A script may load weights into a global of an installed package, or replace a method of a shipped
class. These functions read a package's modules and classes to a small depth, and never fail.
"""

import functools
import inspect
import operator
import sys
import types
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from gosc_env.provenance import sources
from gosc_env.provenance.data_files import OUR_PACKAGES, digest

# These hold nobody's weights, and their caches differ from process to process.
_GENERAL_PURPOSE = sys.stdlib_module_names | {
    *("numpy", "scipy", "pandas", "pyarrow", "dateutil", "pytz", "sklearn", "numba", "llvmlite"),
    *("joblib", "cloudpickle", "dask", "distributed", "click", "filelock", "pygame"),
    *("torch", "torchrl", "tensordict", "jax", "jaxlib", "flax", "tensorflow", "keras"),
    *("gymnasium", "pettingzoo", "stable_baselines3", "sb3_contrib", "transformers"),
    *("matplotlib", "PIL", "rich", "tqdm", "psutil", "pytest", "_pytest", "typing_extensions"),
}
# The parts of gosc_env that decide nothing within a mission.
_OUTSIDE_MISSIONS = {
    *("cli", "studies", "viz", "render", "progress"),
    *("jit", "evaluation", "provenance"),
}
_DEPTH = 5
_WRAPPED = {  # the attribute in which each kind of wrapper keeps its function
    property: "fget",
    **dict.fromkeys((staticmethod, classmethod, types.MethodType), "__func__"),
    **dict.fromkeys(
        (functools.partial, functools.partialmethod, functools.cached_property), "func"
    ),
}


def torch_class(name: str) -> Any:
    """PyTorch's class of this name, or an empty tuple if nobody has imported PyTorch."""
    return operator.attrgetter(name)(sys.modules["torch"]) if sys.modules.get("torch") else ()


def tensor_values(tensor: Any) -> tuple[Any, Any]:
    """A tensor's type and its values as an array. Its pickle would hold an address."""
    values = tensor.detach().cpu().to_dense()
    return tensor.dtype, (values.double() if values.is_floating_point() else values).numpy()


def layer_settings(layer: Any) -> list[Any]:
    """What a PyTorch layer holds besides parameters and layers: attributes, buffers and hooks."""
    held, machinery = vars(layer), vars(torch_class("nn.Module")())
    plain = {n: held[n] for n in held if n not in machinery and not n.startswith("_flat_weight")}
    kept = ("_buffers", "_forward_pre_hooks", "_forward_hooks")  # hooks' keys differ between loads
    return [plain, *(list(held[name].values()) for name in kept)]


def torch_settings() -> dict[str, str]:
    """PyTorch's global settings that change its results and are not at their default."""
    if not (torch := sys.modules.get("torch")):
        return {}
    settings = {
        "default dtype": (torch.get_default_dtype(), torch.float32),
        "matmul precision": (torch.get_float32_matmul_precision(), "highest"),
        "autocast": (torch.is_autocast_enabled() or torch.is_autocast_enabled("cpu"), False),
    }
    return {name: str(now) for name, (now, default) in settings.items() if now != default}


def may_hold_weights(module: str) -> bool:
    """Whether an installed module is a shipped policy's, or a third party's that we do not know."""
    package = sources.top_package(module)
    known = package in _GENERAL_PURPOSE or package == "gosc_env"
    return not (known or package.startswith(sources.BINDINGS))


def our_modules() -> list[str]:
    """The loaded modules of the simulator and of the shipped policies."""
    ours = (name for name in list(sys.modules) if sources.top_package(name) in OUR_PACKAGES)
    return [name for name in ours if _OUTSIDE_MISSIONS.isdisjoint(name.split("."))]


def used_by(module: str) -> set[str]:
    """The module, and those of its package whose functions, classes or members it can reach."""
    found, waiting, package = set(), [module], sources.top_package(module)
    while waiting:
        if (name := waiting.pop()) in found or sources.top_package(name) != package:
            continue
        found.add(name)
        for value in _globals(name).values():
            if not isinstance(value, types.ModuleType):
                waiting.append(str(getattr(_definition(value), "__module__", "")))
            elif package not in OUR_PACKAGES or not value.__name__.startswith(f"{name}."):
                waiting.append(value.__name__)  # our packages gain submodules as they are used
    return found & sys.modules.keys()


def module_digest(module: str) -> str:
    """A digest of a loaded module's globals and of the attributes of its classes."""
    package, summaries = sources.top_package(module), []
    for name, value in sorted(_members(module), key=operator.itemgetter(0)):
        is_cache = package in OUR_PACKAGES and "._" in name and isinstance(value, dict | list | set)
        if not is_cache:
            summaries.append(f"{name} {_summary(value, package, _DEPTH)}")
    return digest(*summaries)


def patches(modules: Iterable[str]) -> dict[str, Any]:
    """The user's functions and classes that have been put into these modules and their classes."""
    is_library, found = functools.cache(sources.is_library), {}
    for module in modules:
        for name, value in _members(module):
            definition = _definition(value)
            if isinstance(definition, types.FunctionType):
                home = definition.__globals__.get("__name__")
            else:
                home = definition.__module__
            if isinstance(home, str) and not is_library(home) and _is_loaded(home):
                found[name] = value
    return found


def _is_loaded(module: str) -> bool:
    """Whether the module exists. Generated code, like a named tuple's, names one that does not."""
    return module == "__main__" or bool(_globals(module).get("__file__"))


def _globals(module: str) -> dict[str, Any]:
    return dict(getattr(sys.modules.get(module), "__dict__", {}))


def _members(module: str) -> Iterator[tuple[str, Any]]:
    """A module's globals and the attributes of its classes, without Python's bookkeeping."""
    for name, value in _globals(module).items():
        if name.startswith("__") or issubclass(type(value), types.ModuleType):
            continue
        yield f"{module}.{name}", value
        if issubclass(type(value), type) and str(value.__module__).startswith(module):
            for attribute, held in list(vars(value).items()):
                if not attribute.startswith("__") or isinstance(held, types.FunctionType):
                    yield f"{module}.{name}.{attribute}", held


def _definition(value: Any) -> Any:
    """The function or class that a value is, wraps, or is an instance of."""
    kind = type(value)
    if kind in _WRAPPED:
        return _definition(getattr(value, _WRAPPED[kind]))
    if kind.__name__ == "CPUDispatcher":
        return value.py_func
    return value if kind is types.FunctionType or issubclass(kind, type) else kind


def _summary(value: Any, package: str, depth: int) -> str:
    """Data counts by value, a function by its code, and other packages' objects by their class."""

    def each(values: Iterable[Any]) -> str:
        return digest(*(_summary(item, package, depth - 1) for item in list(values) if depth))

    if value is None or isinstance(value, bool | int | float | complex | str | bytes | np.generic):
        return repr(value)
    if isinstance(value, np.ndarray):
        content = each(value.flat) if value.dtype.hasobject else value.tobytes()
        return digest(str(value.dtype), str(value.shape), content)
    if isinstance(value, tuple | list):
        return each(value)
    if isinstance(value, dict):
        return each(value) + each(value.values())
    if isinstance(value, torch_class("Tensor")):
        return _summary(tensor_values(value)[1], package, depth)
    if isinstance(value, torch_class("nn.Module")):
        modes = [layer.training for layer in value.modules()]
        return digest(str(modes), each([*value.parameters(), *value.buffers()]))
    definition = _definition(value)
    if inspect.isfunction(definition):
        defaults = [definition.__defaults__, definition.__kwdefaults__]
        return _code_digest(definition.__code__) + (each(defaults) if any(defaults) else "")
    home = sources.top_package(str(definition.__module__))
    is_data = home == package and package not in OUR_PACKAGES
    if isinstance(value, types.SimpleNamespace) or (is_data and definition is not value):
        return _summary(getattr(value, "__dict__", None), package, depth)
    return str(definition.__qualname__)


@functools.lru_cache(8192)
def _code_digest(code: types.CodeType) -> str:
    parts = list(sources.nested_code(code))
    constants = (c for part in parts for c in part.co_consts if isinstance(c, int | float | str))
    names = (name for part in parts for name in part.co_names)
    return digest(*(part.co_code for part in parts), repr([*constants, *names]))
