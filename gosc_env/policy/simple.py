"""Policies in plain Python: a class for one agent, or a function of observations."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from gosc_env.api.actions import Action, Actions
from gosc_env.api.agent_view import AgentView
from gosc_env.api.batch_view import BatchView
from gosc_env.checks import refuse
from gosc_env.config import Config
from gosc_env.errors import ActionError, OptionError
from gosc_env.jit import Array
from gosc_env.policy.base import Component, Policy

Own = TypeVar("Own", bound=Component)


def own_copy(original: Own, view: AgentView) -> Own:
    """The agent's copy of an object for this mission, so that state on `self` is its own."""
    key = original._identity
    if key not in view.memory:
        view.memory[key] = copy.deepcopy(original)
    return view.memory[key]


class AgentPolicy(Policy):
    """A policy for one agent. Subclasses implement `act`.

    Each agent of each mission acts through a deep copy, so `self` is a safe place for memory.
    Put anything large and shared, such as a network, in a class attribute.
    """

    def act(self, view: AgentView) -> Action:
        raise NotImplementedError(f"{type(self).__name__} must define act(view)")

    def communicate(self, view: BatchView, actions: Actions) -> None:
        targets = actions.targets(view.proposal).tolist()
        told = actions.records[["target_x", "target_y"]].copy()
        for place, agent in view.acting_agents():
            agent.target = tuple(targets[place[0]][place[1]])
            action = own_copy(self, agent).act(agent)
            actions.heads[place] = view.action_layout.heads_of(action)
            if action.target is None:
                actions.target_x[place], actions.target_y[place] = told[place]


@dataclass(init=False)
class FunctionPolicy(Policy):
    """A function from an observation to an element of the action space, such as a network.

    With `batched=True` it gets (n, ...) observations and returns (n, heads). Further keywords
    are the environment options that it was made for, such as `control="comm"`.
    """

    function: Callable[[Array], Any]
    batched: bool
    options: dict[str, Any]

    def __init__(
        self, function: Callable[[Array], Any], batched: bool = False, **options: Any
    ) -> None:
        if not callable(function):
            raise refuse("function", "callable", function)
        config = Config.from_options(**options)
        self.function, self.batched = function, batched
        self.options = {name: getattr(config, name) for name in options}

    def needs(self, config: Config) -> dict[str, Any]:
        unless_given = Config(task=config.task) if self.options else config
        for name, value in self.options.items():
            given = getattr(config, name)
            if given not in (value, getattr(unless_given, name)):
                raise OptionError(f"the function was made for {name}={value!r}, not {given!r}")
        return self.options

    def communicate(self, view: BatchView, actions: Actions) -> None:
        acting = view.acting
        seen = view.observations[acting]
        elements = self.function(seen) if self.batched else [self.function(one) for one in seen]
        if isinstance(elements, list) and isinstance(elements[0], Action):
            raise ActionError("a function returns env.encode(Action(...)); or subclass AgentPolicy")
        layout = view.action_layout
        wanted = (len(seen), len(layout.names))
        if np.shape(elements) != wanted:
            raise ActionError(
                f"for {len(seen)} observations the function must give actions shaped {wanted}, not "
                f"{np.shape(elements)}: check its control= and shared_budget= options"
            )
        batch = layout.export(actions).astype(float)
        batch[acting] = elements
        layout.load(batch, actions)
