"""Finds a communicator with its options, or a loss, as a flag or a file names it."""

import ast
import contextlib
import functools
import inspect
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gosc_env import OptionError
from gosc_env.toolkit.options import invalid_value, unknown_name
from gosc_env.toolkit.policies import load_object
from gosc_env.toolkit.runs import option_value, split_spec
from gosc_policies import communicators
from gosc_policies.communicators import Communicator

_MODELS = {
    "commnet": communicators.CommNet,
    "ic3net": communicators.IC3Net,
    "tarmac": communicators.TarMAC,
}
_LOSSES = {"label": communicators.label_loss, "reward": communicators.reward_loss}


class Blueprint(NamedTuple):
    """A communicator's class, and the options that its constructor gets after the sizes."""

    model_class: type[Communicator]
    options: dict[str, Any] = {}

    def __str__(self) -> str:
        settings = (f",{name}={text}" for name, text in self.literals().items())
        return reference_to(self.model_class) + "".join(settings)

    def literals(self) -> dict[str, str]:
        """Returns the options as a file holds them. Unlike JSON, this tells a tuple from a list."""
        return {name: repr(value) for name, value in sorted(self.options.items())}


def reference_to(thing: Any) -> str:
    """Returns the short name of a shipped model or loss, and `module:name` for any other."""
    for name, shipped in (_MODELS | _LOSSES).items():
        if thing is shipped:
            return name
    named = thing if hasattr(thing, "__qualname__") else type(thing)
    return f"{named.__module__}:{named.__qualname__}"


def find_model(given: Any) -> Blueprint:
    """Reads a class, a `functools.partial` of one, or a name with options after commas."""
    name, texts = split_spec(given) if isinstance(given, str) else (given, {})
    model, options = _find("model", name, _MODELS), {}
    if isinstance(model, functools.partial) and not model.args:
        options, model = model.keywords, model.func
    if not _is_model(model):
        raise invalid_value("model", "a subclass of Communicator (the class itself)", model)
    options = options | {key: option_value(model, key, text) for key, text in texts.items()}
    return Blueprint(model, {key: _checked(model, key, value) for key, value in options.items()})


def _checked(model: type[Communicator], name: str, value: Any) -> Any:
    """Returns an option's value as it will be read back from the file of weights."""
    signature = inspect.getfullargspec(model.__init__)
    known = [*signature.args[2:], *signature.kwonlyargs]  # after self and sizes
    if name not in known and not signature.varkw:
        if known:
            raise unknown_name(f"option of {model.__name__}:", name, known)
        raise OptionError(f"{model.__name__} takes no options: drop {name}")
    parameter = inspect.signature(model.__init__).parameters.get(name)
    if type(value) is int and parameter and type(parameter.default) is float:
        value = float(value)  # so that beta=0 and beta=0.0 are one run
    try:
        return ast.literal_eval(repr(value.item() if isinstance(value, np.generic) else value))
    except (ValueError, SyntaxError):
        wanted = "a finite number, text, or a list of such, to be saved with the weights"
        raise invalid_value(name, wanted, value) from None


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


def stored_model(header: dict[str, Any], source: str) -> Blueprint:
    """Returns the class and the options in the header of the weights that are called `source`."""
    return Blueprint(_stored_class(str(header["model"]), source), stored_options(header))


def stored_options(header: dict[str, Any]) -> dict[str, Any]:
    try:
        texts = dict(header.get("options", {}))
        return {name: ast.literal_eval(text) for name, text in texts.items()}
    except SyntaxError as error:
        raise ValueError("its options cannot be read") from error


def _stored_class(reference: str, source: str) -> type[Communicator]:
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
