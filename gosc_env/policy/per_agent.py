"""Policies in plain Python: a class that is copied for each agent, or a function."""

import copy
import functools
import numbers
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar, Unpack

import numpy as np
from numpy.typing import ArrayLike

from gosc_env.api.actions import moves
from gosc_env.api.actions.conversion import write_actions
from gosc_env.api.actions.heads import Action, Actions
from gosc_env.api.agent_view import AgentView
from gosc_env.api.batch_view import BatchView
from gosc_env.api.tensors import as_array
from gosc_env.errors import ActionError
from gosc_env.jit import Array
from gosc_env.options.checks import invalid_value, python_scalar
from gosc_env.options.config import Config, lists_options
from gosc_env.options.keywords import Options
from gosc_env.policy.base import Component, Policy, write_elements

Own = TypeVar("Own", bound=Component)
Metrics = Callable[[Any, BatchView, int], dict[str, float]]


class CopiedPerAgent(Component):
    """The original never acts, so its `metrics` are the means of those of its copies."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if cls.metrics is not Component.metrics and not hasattr(cls.metrics, "averages_copies"):
            cls.metrics = _averaged_over_copies(cls.metrics)  # type: ignore[method-assign, assignment]


def agent_copy(original: Own, view: AgentView) -> Own:
    """The agent's copy of an object for this mission, so that state on `self` is its own."""
    key = CopiedPerAgent, original._storage_key
    if key not in view.memory:
        try:
            view.memory[key] = copy.deepcopy(original)
        except TypeError as error:
            raise TypeError(
                f"each agent acts through a copy of {type(original).__name__}, which could not be "
                f"made ({error}): keep locks, files and connections in a class attribute"
            ) from error
    return view.memory[key]


def _averaged_over_copies(metrics: Metrics) -> Metrics:
    @functools.wraps(metrics)
    def averaged(self: Component, view: BatchView, mission: int) -> dict[str, float]:
        memories = (view.agent(mission, index).memory for index in range(view.shape[1]))
        key = CopiedPerAgent, self._storage_key
        copies = [memory[key] for memory in memories if key in memory]
        if not copies or any(own is self for own in copies):
            return metrics(self, view, mission)
        rows = [metrics(own, view, mission) or {} for own in copies]
        names = dict.fromkeys(name for row in rows for name in row)
        return {name: _mean(name, [row[name] for row in rows if name in row]) for name in names}

    vars(averaged)["averages_copies"] = True
    return averaged


def _mean(name: str, values: list[Any]) -> Any:
    """A value on which all agree, such as one about the whole team, stays exactly as it is."""
    if all(np.array_equal(value, values[0]) for value in values):
        return values[0]
    if not all(isinstance(python_scalar(value), numbers.Real) for value in values):
        raise invalid_value(f"the metric {name!r}", "a number, or the same for every agent", values)
    return sum(map(float, values)) / len(values)


class AgentPolicy(CopiedPerAgent, Policy):
    """A policy for one agent. Subclasses implement `act`.

    Each agent of each mission acts through a deep copy, so `self` is a safe place for memory.
    Put anything large and shared, such as a network, in a class attribute. `metrics` is asked of
    each copy, and the row of `evaluate` gets their mean.
    """

    def act(self, view: AgentView) -> Action:
        """Choose one agent's action for this slot.

        Args:
            view: What the agent knows.

        Returns:
            Its action.
        """
        raise NotImplementedError(f"{type(self).__name__} must define act(view)")

    def communicate(self, view: BatchView, actions: Actions) -> None:
        is_steered = actions.target_x.any() or actions.target_y.any()  # by a core
        targets = actions.targets(view.proposal).tolist() if is_steered else None

        def decisions() -> Iterator[tuple[tuple[int, int], Action]]:
            for place, agent in view.acting_agents():
                if targets:
                    agent.target = tuple(targets[place[0]][place[1]])
                action = agent_copy(self, agent).act(agent)
                yield place, action
                if action.move is not None:
                    move, size = np.array(moves.MOVES.index(action.move)), view.config.grid_size
                    x, y = moves.targets_of(move, view.agents.position[place], size)
                    actions.target_x[place], actions.target_y[place] = x, y

        write_actions(actions, decisions(), view.config)


@lists_options
@dataclass(init=False)
class FunctionPolicy(Policy):
    """A policy made of a function from observations to actions, such as a network.

    Args:
        function: Takes an observation, and returns an element of the action space.
        batched: Whether it takes observations shaped (n, ...) and returns n actions.
        initial_state: If given, each agent starts each mission with this state, and the call is
            `function(observation, state)`, which returns `(action, next_state)`.
        **options: The fields of `Config` that it was made for, such as `control="comm"`.
    """

    function: Callable[..., Any]
    batched: bool
    options: dict[str, Any]
    initial_state: Array | None = None  # which the pickles of 0.1.0 lack

    def __init__(
        self,
        function: Callable[..., Any],
        batched: bool = False,
        *,
        initial_state: ArrayLike | None = None,
        **options: Unpack[Options],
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
        obs = view.observations[acting]
        if self.initial_state is None:
            function = self.function
            elements = function(obs) if self.batched else [function(o) for o in obs]
        else:
            states = view.memory(self._storage_key, self.initial_state)
            elements, states[acting] = self._call_with_state(obs, states[acting])
        if isinstance(elements, list) and isinstance(elements[0], Action):
            raise ActionError("a function returns env.encode(Action(...)); or subclass AgentPolicy")
        write_elements(view, actions, elements)

    def _call_with_state(self, obs: Array, states: Array) -> tuple[Any, Array]:
        inputs = [(obs, states)] if self.batched else zip(obs, states, strict=True)
        pairs = [self.function(*arguments) for arguments in inputs]
        if not all(isinstance(pair, tuple) and len(pair) == 2 for pair in pairs):
            raise ActionError("with an initial_state, the function returns (action, next_state)")
        elements, next_states = pairs[0] if self.batched else map(list, zip(*pairs, strict=True))
        next_states = _as_state(next_states)
        if next_states.shape != states.shape:
            raise ActionError(
                f"the next states of {len(states)} agents must be shaped {states.shape}, like "
                f"their initial_state, not {next_states.shape}"
            )
        if not _fits(next_states, states.dtype):
            raise ActionError(
                f"the next state is {next_states.dtype}, which the initial_state's {states.dtype} "
                f"cannot hold: make that {next_states.dtype} too"
            )
        return elements, next_states


def _fits(values: Array, dtype: np.dtype[Any]) -> bool:
    if values.dtype.kind in "iu" and dtype.kind in "iu":
        return np.array_equal(values.astype(dtype), values)
    return np.can_cast(values.dtype, dtype, "same_kind")


def _as_state(state: Any) -> Array:
    if (values := as_array(state)).dtype.kind not in "biufc":
        raise invalid_value("a state", "a number or one array of numbers", state)
    return values
