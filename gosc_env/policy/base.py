"""The base of every policy."""

import uuid
from collections.abc import Callable, Iterable
from typing import Any, Literal

import numpy as np

from gosc_env.api.actions import Actions
from gosc_env.api.batch_view import BatchView
from gosc_env.api.parallel import GoscEnv
from gosc_env.config import Config
from gosc_env.errors import ActionError, OptionError, ResetNeeded

Parallelism = Literal["threads", "processes", "none"]
_LEAST_PARALLEL_FIRST: tuple[Parallelism, ...] = ("none", "processes", "threads")


class Component:
    """What policies and cores share: they say how they can run, and may report figures."""

    @property
    def parallelism(self) -> Parallelism:
        """How `evaluate` may use more cores. "threads" suits code that keeps no state on itself
        and spends its time in NumPy or compiled code."""
        return "processes"

    def needs(self, config: Config) -> dict[str, Any]:
        """The environment options that it must have, given the others."""
        return {}

    def metrics(self, view: BatchView, mission: int) -> dict[str, float]:
        """Further columns for the row of `evaluate`, when the mission in that row has ended."""
        return {}

    @property
    def _identity(self) -> str:
        """The key of what this object stores with a batch. Unlike `id`, it survives pickling."""
        return vars(self).get("_key") or vars(self).setdefault("_key", uuid.uuid4().hex)


class Policy(Component):
    """A policy over a whole batch. Subclasses implement `communicate`."""

    def communicate(self, view: BatchView, actions: Actions) -> None:
        """Set the heads of `actions`. They are zero, but for any targets that a core chose."""
        raise NotImplementedError(f"{type(self).__name__} must define communicate(view, actions)")

    def actions(self, env: Any) -> Any:
        """What to pass to `env.step`: a dict for PettingZoo, an array for the vector env."""
        if not hasattr(env, "unwrapped"):
            raise OptionError(f"actions takes the environment itself, not a {type(env).__name__}")
        env = env.unwrapped
        view = env.view
        single = isinstance(env, GoscEnv)
        if single and not env.agents:
            raise ResetNeeded("the mission is over: call reset() to start another")
        for name, value in self.needs(view.config).items():
            if getattr(view.config, name) != value:
                raise OptionError(
                    f"{type(self).__name__} needs {name}={value!r}, but the environment has "
                    f"{name}={getattr(view.config, name)!r}: pass that option when you make it"
                )
        layout = view.action_layout
        elements = layout.elements(layout.choices_of(decide(self, view), view.compiled))
        return dict(zip(env.possible_agents, elements[0], strict=True)) if single else elements


def decide(policy: Policy, view: BatchView) -> Actions:
    """The policy's checked actions for this slot."""
    actions = Actions(view.shape)
    communicate: Callable[[BatchView, Actions], object] = policy.communicate
    if (returned := communicate(view, actions)) is not None and returned is not actions:
        raise ActionError("communicate must set the heads of `actions`, not return an action")
    view.action_layout.check(actions, view.compiled)
    return actions


def act_on(view: BatchView, actions: Actions, elements: Any) -> None:
    """Write an element of the action space for each acting agent, in the order of `view.acting`."""
    layout, places = view.action_layout, np.flatnonzero(view.acting)
    layout.apply(layout.read(elements, places % view.shape[1]), view.compiled, actions, places)


def configure(policy: Policy, **options: Any) -> Config:
    """The options, overruled by those that the policy needs."""
    wanted = Config.from_options(**options)
    return Config.from_options(**{**options, **policy.needs(wanted)})


def least_parallel(parts: Iterable[Component]) -> Parallelism:
    return min((part.parallelism for part in parts), key=_LEAST_PARALLEL_FIRST.index)
