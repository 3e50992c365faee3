"""Public functions, classes and methods describe their arguments and what they return."""

import dataclasses
import enum
import inspect
import re

import pytest
import surface


def is_ours(thing):
    is_code = inspect.isfunction(thing) or inspect.ismethod(thing) or inspect.isclass(thing)
    return is_code and (getattr(thing, "__module__", None) or "").startswith("gosc_")


def is_described(name, text):
    """Whether the text has the name in backticks, or as an entry under `Args:`."""
    return re.search(rf"`\**{name}\b|^\s*\**(\w+, )*{name}(, \w+)*:", text, re.M)


def class_omissions(cls):
    """A field may also be described by its `option`, a comment, or a docstring of its own."""
    classes = [base for base in cls.__mro__ if is_ours(base) or base is cls]
    text = "\n".join(f"{base.__doc__}\n{base.__init__.__doc__}" for base in classes)
    names = [name for name in inspect.signature(cls).parameters if name[0] != "_"]
    if dataclasses.is_dataclass(cls):
        options = {field.name for field in dataclasses.fields(cls) if field.metadata.get("meaning")}
        names = [name for name in names if name not in options]
    if missing := [name for name in names if not is_described(name, text)]:
        source = "".join(map(inspect.getsource, classes))
        return [n for n in missing if not re.search(rf'^    {n}: .*(  # |\n    """)', source, re.M)]
    return []


def omissions(thing):
    text = inspect.getdoc(thing)
    if not text or text.startswith(f"{thing.__name__}("):  # as a dataclass writes for itself
        return ["a docstring"]
    if inspect.isclass(thing):
        is_made = thing.__name__ not in surface.HANDED_OUT and not issubclass(thing, enum.Enum)
        return class_omissions(thing) if is_made and inspect.isfunction(thing.__init__) else []
    signature = inspect.signature(thing)
    missing = [n for n in signature.parameters if n != "self" and not is_described(n, text)]
    has_result = signature.return_annotation not in (None, "None")
    if has_result and not re.search(r"\b(returns?|yields?)\b", text, re.I):
        missing.append("its result")
    return missing


@pytest.mark.parametrize("name", [*surface.MODULES, *surface.SAMPLES])
def test_public_code_describes_its_arguments_and_result(name):
    if name in surface.NEEDS:
        pytest.importorskip(surface.NEEDS[name])
    owner = surface.open_owner(name)
    things = {path: surface.look_up(owner, path) for path in surface.public_paths(name, owner)}
    found = {path: omissions(thing) for path, thing in things.items() if is_ours(thing)}
    assert {path: missing for path, missing in found.items() if missing} == {}


def test_omissions_are_noticed():
    def scale(value, factor) -> float:
        """Multiply a `value` by a factor."""

    @dataclasses.dataclass
    class Box:
        """A box of some `width` and height."""

        width: int
        height: int

    assert omissions(scale) == ["factor", "its result"]
    assert omissions(Box) == ["height"]
    assert omissions(lambda: 0) == ["a docstring"]
