"""Policies and cores of which each agent of each mission has a copy of its own."""

import copy
import functools
import numbers
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from gosc_env.api.agent_view import AgentView
from gosc_env.api.batch_view import BatchView
from gosc_env.options.checks import invalid_value, python_scalar
from gosc_env.policy.base import Component

Own = TypeVar("Own", bound=Component)
Metrics = Callable[[Any, BatchView, int], dict[str, float]]


class CopiedPerAgent(Component):
    """The original never acts, so its `metrics` are the means of those of its copies."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if cls.metrics is not Component.metrics and not hasattr(cls.metrics, "asks_copies"):
            cls.metrics = _asking_copies(cls.metrics)  # type: ignore[method-assign, assignment]


def agent_copy(original: Own, view: AgentView) -> Own:
    """The agent's copy of an object for this mission, so that state on `self` is its own."""
    key = CopiedPerAgent, original._storage_key
    if key not in view.memory:
        view.memory[key] = copy.deepcopy(original)
    return view.memory[key]


def _asking_copies(metrics: Metrics) -> Metrics:
    @functools.wraps(metrics)
    def of_copies(self: Component, view: BatchView, mission: int) -> dict[str, float]:
        memories = (view.agent(mission, index).memory for index in range(view.shape[1]))
        key = CopiedPerAgent, self._storage_key
        copies = [memory[key] for memory in memories if key in memory]
        if not copies or any(own is self for own in copies):
            return metrics(self, view, mission)
        rows = [metrics(own, view, mission) or {} for own in copies]
        names = dict.fromkeys(name for row in rows for name in row)
        return {name: _mean(name, [row[name] for row in rows if name in row]) for name in names}

    vars(of_copies)["asks_copies"] = True
    return of_copies


def _mean(name: str, values: list[Any]) -> Any:
    """A figure on which all agree, such as one about the whole team, stays exactly as it is."""
    if all(np.array_equal(value, values[0]) for value in values):
        return values[0]
    if not all(isinstance(python_scalar(value), numbers.Real) for value in values):
        raise invalid_value(f"the metric {name!r}", "a number, or the same for every agent", values)
    return sum(map(float, values)) / len(values)
