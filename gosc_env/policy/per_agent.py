"""Policies in plain Python: a class for one agent, or a function of observations."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gosc_env.api.actions import moves
from gosc_env.api.actions.heads import Action, Actions, write_action
from gosc_env.api.agent_view import AgentView
from gosc_env.api.batch_view import BatchView
from gosc_env.api.tensors import as_array
from gosc_env.errors import ActionError
from gosc_env.jit import Array
from gosc_env.options.checks import invalid_value
from gosc_env.options.config import Config
from gosc_env.policy.agent_copies import CopiedPerAgent, agent_copy
from gosc_env.policy.base import Policy, write_elements


class AgentPolicy(CopiedPerAgent, Policy):
    """A policy for one agent. Subclasses implement `act`.

    Each agent of each mission acts through a deep copy, so `self` is a safe place for memory.
    Put anything large and shared, such as a network, in a class attribute. `metrics` is asked of
    each copy, and the row of `evaluate` gets their mean.
    """

    def act(self, view: AgentView) -> Action:
        raise NotImplementedError(f"{type(self).__name__} must define act(view)")

    def communicate(self, view: BatchView, actions: Actions) -> None:
        targets = actions.targets(view.proposal).tolist()
        heads = actions.structured[["target_x", "target_y"]]
        told = heads.copy()
        for place, agent in view.acting_agents():
            agent.target = tuple(targets[place[0]][place[1]])
            action = agent_copy(self, agent).act(agent)
            write_action(actions, place, action, view.config)
            if action.move is not None:
                move, size = np.array(moves.MOVES.index(action.move)), view.config.grid_size
                told[place] = tuple(moves.targets_of(move, view.agents.position[place], size))
            if action.target is None:
                heads[place] = told[place]


@dataclass(init=False)
class FunctionPolicy(Policy):
    """A function from an observation to an element of the action space, such as a network.

    With `batched=True` it gets (n, ...) observations and returns n actions. With an `initial_state`
    it is called as `function(observation, state)` and returns `(action, next_state)`: each agent
    has a state of its own, which starts anew in each mission. Further keywords are the environment
    options that it was made for, such as `control="comm"`.
    """

    function: Callable[..., Any]
    batched: bool
    initial_state: Array | None
    options: dict[str, Any]

    def __init__(
        self,
        function: Callable[..., Any],
        batched: bool = False,
        *,
        initial_state: ArrayLike | None = None,
        **options: Any,
    ) -> None:
        if not callable(function):
            raise invalid_value("function", "callable", function)
        self.function, self.batched = function, batched
        self.initial_state = None if initial_state is None else _as_state(initial_state)
        self.options = Config.from_options(**options).given

    def needs(self, config: Config) -> dict[str, Any]:
        return self.options

    def communicate(self, view: BatchView, actions: Actions) -> None:
        if not (acting := view.acting).any():
            return
        seen = view.observations[acting]
        if self.initial_state is None:
            elements = self.function(seen) if self.batched else [self.function(one) for one in seen]
        else:
            states = view.memory(self._storage_key, self.initial_state)
            elements, states[acting] = self._recur(seen, states[acting])
        if isinstance(elements, list) and isinstance(elements[0], Action):
            raise ActionError("a function returns env.encode(Action(...)); or subclass AgentPolicy")
        write_elements(view, actions, elements)

    def _recur(self, seen: Array, states: Array) -> tuple[Any, Array]:
        pairs = (
            [self.function(seen, states)] if self.batched else [*map(self.function, seen, states)]
        )
        if not all(isinstance(pair, tuple) and len(pair) == 2 for pair in pairs):
            raise ActionError("with an initial_state, the function returns (action, next_state)")
        elements, following = pairs[0] if self.batched else map(list, zip(*pairs, strict=True))
        following = _as_state(following)
        if following.shape != states.shape:
            raise ActionError(
                f"the next states of {len(states)} agents must be shaped {states.shape}, like "
                f"their initial_state, not {following.shape}"
            )
        if not _fits(following, states.dtype):
            raise ActionError(
                f"the next state is {following.dtype}, which the initial_state's {states.dtype} "
                f"cannot hold: make that {following.dtype} too"
            )
        return elements, following


def _fits(values: Array, dtype: np.dtype[Any]) -> bool:
    if values.dtype.kind in "iu" and dtype.kind in "iu":
        return np.array_equal(values.astype(dtype), values)
    return np.can_cast(values.dtype, dtype, "same_kind")


def _as_state(state: Any) -> Array:
    if (values := as_array(state)).dtype.kind not in "biufc":
        raise invalid_value("a state", "a number or one array of numbers", state)
    return values
