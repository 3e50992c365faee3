"""The forms in which a value function can be given."""

import inspect
from typing import Any

from gosc_env.toolkit.options import Choice, invalid_value
from gosc_env.toolkit.policies import construct, load_object
from gosc_policies.gosc.theory_of_mind import TheoryOfMind
from gosc_policies.gosc.values import Age, Divergence, FunctionValue, Throughput, Value

_SIMPLE = {"divergence": Divergence, "throughput": Throughput, "age": Age}
_NAMES = Choice("tom", *_SIMPLE, "oracle")


class _ValueCheck:
    def __call__(self, name: str, value: Any) -> Any:
        if isinstance(value, str):
            return value if ":" in value else _NAMES(name, value)
        if not (isinstance(value, Value) or callable(value)):
            raise invalid_value(name, self, value)
        return value

    def __str__(self) -> str:
        return f"{_NAMES} (privileged), a Value, a function, or module:name"


VALUE = _ValueCheck()


def as_value(value: Any) -> Value:
    """A `Value` from what `VALUE` accepts."""
    if isinstance(value, str):
        if value in ("tom", "oracle"):
            return TheoryOfMind(privileged=value == "oracle")
        value = _SIMPLE.get(value) or load_object(value)
    if inspect.isclass(value):
        value = construct(value.__name__, value, {})
    if isinstance(value, Value):
        return value
    return FunctionValue(VALUE("value", value))
