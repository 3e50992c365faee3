"""Finds the class of a communicator, or a loss, by the name that a flag or a file gives it."""

import ast
import contextlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from gosc_env import OptionError
from gosc_env.toolkit.options import invalid_value, unknown_name
from gosc_env.toolkit.policies import load_object
from gosc_policies import communicators
from gosc_policies.communicators import Communicator

_MODELS = {
    "commnet": communicators.CommNet,
    "ic3net": communicators.IC3Net,
    "tarmac": communicators.TarMAC,
}
_LOSSES = {"label": communicators.label_loss, "reward": communicators.reward_loss}


def reference_to(thing: Any) -> str:
    """Returns the short name of a shipped model or loss, and `module:name` for any other."""
    for name, shipped in (_MODELS | _LOSSES).items():
        if thing is shipped:
            return name
    named = thing if hasattr(thing, "__qualname__") else type(thing)
    return f"{named.__module__}:{named.__qualname__}"


def find_model(given: Any) -> type[Communicator]:
    """Returns the class that the user gave or named."""
    model = _find("model", given, _MODELS)
    if not _is_model(model):
        raise invalid_value("model", "a subclass of Communicator (the class itself)", model)
    return model


def find_loss(given: Any) -> Callable[..., Any]:
    """Returns the function that the user gave or named."""
    if not callable(loss := _find("loss", given, _LOSSES)):
        raise invalid_value("loss", "a function of (decisions, truth)", loss)
    return loss


def _find(what: str, given: Any, shipped: dict[str, Any]) -> Any:
    if not isinstance(given, str):
        return given
    if ":" in given:
        return load_object(given)
    if given not in shipped:
        raise OptionError(f"{unknown_name(what, given, shipped)} (for your own, write module:name)")
    return shipped[given]


def stored_model(reference: str, source: str) -> type[Communicator]:
    """Returns the class that a file of weights names, without trusting that name.

    The class must be defined already, or else in a module on the user's own path whose source
    visibly defines it. So a file cannot have any other module imported, or anything else called.
    """
    if reference in _MODELS:
        return _MODELS[reference]
    module, _, name = reference.partition(":")
    if module not in sys.modules and _defines_model(module, name):
        load_object(reference)
    model: Any = getattr(sys.modules.get(module), "__dict__", {}).get(name)
    if _is_model(model):
        return model
    defined = [*_subclasses(Communicator)][::-1]  # the latest first
    same = [model for model in defined if reference_to(model) == reference]
    for model in same or [model for model in defined if model.__qualname__ == name]:
        return model
    raise OptionError(
        f"{source} holds the weights of {reference!r}, and no such Communicator was found: run "
        "from the folder of its module, or import or define the class first"
    )


def _is_model(thing: Any) -> bool:
    return isinstance(thing, type) and issubclass(thing, Communicator)


def _subclasses(base: type[Communicator]) -> Iterator[type[Communicator]]:
    for subclass in base.__subclasses__():
        yield subclass
        yield from _subclasses(subclass)


def _defines_model(module: str, name: str) -> bool:
    """Reads, without running it, whether a module uses `gosc_policies` and has that class."""
    parts = module.split(".")
    for folder in (".", *sys.path) if all(map(str.isidentifier, parts)) else ():
        base = Path(folder, *parts)
        for path in (base / "__init__.py", base.with_suffix(".py")):
            with contextlib.suppress(OSError, SyntaxError, ValueError):
                source = path.read_bytes()
                nodes = ast.walk(ast.parse(source))
                classes = {node.name for node in nodes if isinstance(node, ast.ClassDef)}
                return b"gosc_policies" in source and name in classes
    return False
