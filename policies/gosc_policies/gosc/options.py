"""The forms in which a value function and a scheduler can be given."""

import inspect
from typing import Any

from gosc_env.toolkit.options import Choice, invalid_value
from gosc_env.toolkit.policies import construct, load_object
from gosc_policies.gosc.own_scheduler import Scheduler
from gosc_policies.gosc.scheduler import Solver
from gosc_policies.gosc.theory_of_mind import TheoryOfMind
from gosc_policies.gosc.values import Age, Divergence, FunctionValue, Throughput, Value

_SIMPLE = {"divergence": Divergence, "throughput": Throughput, "age": Age}
SOLVERS = {solver.name.lower(): solver for solver in Solver}


class _NameOrCode:
    """Accepts one of some names, `module:name`, a function, or an instance of `kinds`."""

    def __init__(self, names: Choice, rest: str, *kinds: type) -> None:
        self._names, self._rest, self._kinds = names, rest, kinds

    def __call__(self, name: str, value: Any) -> Any:
        if isinstance(value, str):
            return value if ":" in value else self._names(name, value)
        if not (isinstance(value, self._kinds) or callable(value)):
            raise invalid_value(name, self, value)
        return value

    def __str__(self) -> str:
        return f"{self._names}{self._rest}, a function, or module:name"


VALUE = _NameOrCode(Choice("tom", *_SIMPLE, "oracle"), " (privileged), a Value", Value)
SCHEDULER = _NameOrCode(Choice(*SOLVERS), "")


def as_value(value: Any) -> Value:
    """A `Value` from what `VALUE` accepts."""
    if isinstance(value, str) and value in ("tom", "oracle"):
        return TheoryOfMind(privileged=value == "oracle")
    value = _made(_SIMPLE.get(value, value) if isinstance(value, str) else value)
    return value if isinstance(value, Value) else FunctionValue(VALUE("value", value))


def own_scheduler(scheduler: Any) -> Scheduler | None:
    """The user's function that `SCHEDULER` has accepted, or None for one of GOSC's solvers."""
    if isinstance(scheduler, str) and scheduler in SOLVERS:
        return None
    if not callable(made := _made(scheduler)):
        raise invalid_value("scheduler", "a function (view, offer), or a class with __call__", made)
    return made


def _made(code: Any) -> Any:
    """Load `module:name`, and make an instance of a class."""
    code = load_object(code) if isinstance(code, str) else code
    return construct(code.__name__, code, {}) if inspect.isclass(code) else code
