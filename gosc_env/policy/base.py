"""The base of every policy."""

import inspect
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Literal

import numpy as np

from gosc_env.api.actions.heads import Actions
from gosc_env.api.batch_view import BatchView
from gosc_env.errors import ActionError, OptionError, warn
from gosc_env.jit import Array
from gosc_env.options.checks import invalid_value, is_list
from gosc_env.options.config import Config

Parallelism = Literal["threads", "processes", "none"]
# The options that only say how a policy or a trainer meets a mission.
INTERFACE = {"observation", "action", "note_bits", "reward", "shaping", "shaping_discount"}
WITHOUT_EFFECT = {"scenario", "render_mode"}


class OptionOverruled(UserWarning):
    """A policy played under another option than the one given, because that is what it is."""


class Component:
    """What policies and cores share: they say how they can run, and may report figures."""

    @property
    def parallelism(self) -> Parallelism:
        """How `evaluate` may use more CPU cores: "processes", "threads" or "none".

        "threads" suits code that keeps no state on itself and runs mostly in NumPy or kernels.
        """
        return "processes"

    def needs(self, config: Config) -> dict[str, Any]:
        """Say which environment options it must have.

        Args:
            config: The options so far.

        Returns:
            The values that it requires, by the name of the option.
        """
        return {}

    @property
    def overrules(self) -> frozenset[str]:
        """The names of the needs that define it, as the ideal channel defines the genie.

        They replace a given option, with a warning. Any other need that contradicts one is refused.
        """
        return frozenset()

    def metrics(self, view: BatchView, mission: int) -> dict[str, float]:
        """Add further columns to the row of `evaluate`, when a mission has ended.

        Args:
            view: The batch.
            mission: The row of that mission in the batch.

        Returns:
            The values, by the name of the column.
        """
        return {}

    def search_space(self, config: Config) -> dict[str, Any]:
        """Say which of its options `gosc tune` searches, besides those of policies within it.

        Args:
            config: The environment's options.

        Returns:
            For the name of each option, a range `(low, high)` or a list of values.
        """
        return {}

    @property
    def _is_costly(self) -> bool:
        """Whether asking it may be slow or billed, so that no decision is repeated lightly.

        That is assumed of whatever cannot run in parallel, as a language model cannot.
        """
        return self.parallelism == "none"

    def _tuned_in(self, config: Config) -> dict[str, Any] | None:
        """The setting that the shipped constants or weights which it plays here were made for."""
        return None

    @property
    def _storage_key(self) -> str:
        """The key of what this object stores with a batch. Unlike `id`, it survives pickling."""
        return vars(self).get("_key") or vars(self).setdefault("_key", uuid.uuid4().hex)


class Policy(Component):
    """A policy over a whole batch. Subclasses implement `communicate`."""

    def communicate(self, view: BatchView, actions: Actions) -> None:
        """Choose this slot's actions.

        Args:
            view: What the agents know.
            actions: The heads to set. They are zero, but for any targets that a core chose.
        """
        raise NotImplementedError(f"{type(self).__name__} must define communicate(view, actions)")

    def learning_curve(self, config: Config) -> Sequence[Sequence[float]]:
        """Say how its training went, for `analyse_notes` and the leaderboard's report.

        Args:
            config: The environment's options.

        Returns:
            Pairs of the slots played so far and the mean objective then. By default there are none.
        """
        return ()

    def actions(self, env: Any) -> Any:
        """Choose the actions for an environment's next step.

        Args:
            env: One of this package's environments, after `reset`.

        Returns:
            What to pass to `env.step`: a dict for PettingZoo, an array for the vector env.
        """
        unwrapped = getattr(env, "unwrapped", None)
        if not hasattr(type(unwrapped), "_step_input"):
            raise OptionError(f"actions takes the environment itself, not a {type(env).__name__}")
        return unwrapped._step_input(self._elements)  # type: ignore[union-attr]

    def _elements(self, view: BatchView) -> Array:
        for name, value in _unmet_needs(self, view.config).items():
            raise OptionError(
                f"{type(self).__name__} needs {name}={value!r}, but the environment has "
                f"{name}={getattr(view.config, name)!r}: pass that option when you make it"
            )
        view.keep(
            f"setting of {type(self).__name__}", lambda: warn_if_off_setting(self, view.config)
        )
        layout = view.action_layout
        return layout.elements(layout.choices_of(decide(self, view), view.agents, view.acting))


def decide(policy: Policy, view: BatchView) -> Actions:
    """The policy's checked actions for this slot."""
    actions = view.action_layout.blank(view.agents)
    communicate: Callable[[BatchView, Actions], object] = policy.communicate
    if (returned := communicate(view, actions)) is not None and returned is not actions:
        raise ActionError("communicate must set the heads of `actions`, not return an action")
    view.action_layout.check(actions, view.agents)
    return actions


def write_elements(view: BatchView, actions: Actions, elements: Any) -> None:
    """Write an element of the action space for each acting agent, in the order of `view.acting`."""
    layout, indices = view.action_layout, np.flatnonzero(view.acting)
    layout.apply(layout.read(elements, indices % view.shape[1]), view.agents, actions, indices)


def configure(policy: Policy, **options: Any) -> Config:
    """The options, completed by those that the policy needs."""
    config, who = Config.from_options(**options), type(policy).__name__
    replaced: dict[str, Any] = {}
    while unmet := _unmet_needs(policy, config):  # one need may lead to another
        for name in (name for name in unmet if name in config.given):
            if name not in policy.overrules or name in replaced:
                raise OptionError(
                    f"{who} needs {name}={unmet[name]!r}, not {config.given[name]!r}: "
                    f"leave {name} out, or play another policy"
                )
            replaced[name] = config.given[name]
        config = config.replace(**unmet)
    if replaced:
        changes = (f"{n}={getattr(config, n)!r}, not {was!r}" for n, was in replaced.items())
        message = f"{who} by its nature plays with {'; '.join(changes)}"
        warn(message, OptionOverruled, stacklevel=3)
    return config


def _unmet_needs(policy: Policy, config: Config) -> dict[str, Any]:
    needs = policy.needs(config)
    if not any(map(is_list, needs.values())) and needs.items() <= vars(config).items():
        return {}  # the usual case, which `actions` meets in every slot
    needed = vars(config.replace(**needs))
    return {name: needed[name] for name in needs if needed[name] != getattr(config, name)}


def declared_space(part: Any, config: Config, prefix: str = "") -> dict[str, Any]:
    """The `search_space` of a part, and after a dot those of the parts that are its options."""
    if inspect.isclass(part) or not hasattr(part, "search_space"):
        return {}
    space = part.search_space(config) if callable(part.search_space) else part.search_space
    if not isinstance(space, Mapping):
        wanted = 'a dict such as {"size": (1, 20)}'
        raise invalid_value(f"the search_space of {type(part).__name__}", wanted, space)
    space = {f"{prefix}{name}": values for name, values in space.items()}
    for name in inspect.signature(type(part)).parameters:
        space = declared_space(getattr(part, name, None), config, f"{prefix}{name}.") | space
    return space


def off_setting(policy: Component, config: Config) -> str | None:
    """Says how `config` differs from the setting that the policy, or one in it, was made for."""
    for part in _nested(policy, set()):
        if isinstance(part, Policy) and (setting := part._tuned_in(config)):
            home = configure(part, **setting)
            ignored = INTERFACE | WITHOUT_EFFECT
            if "priority" not in (home.control, config.control):  # or else another planner flies
                ignored |= {"control", "priority_size"}
            differing = [n for n, v in vars(home).items() if v != getattr(config, n)]
            if names := [name for name in differing if name not in ignored]:
                more = f" and {len(names) - 3} more" * (len(names) > 3)
                return (
                    f"was tuned or trained for {home.scenario} {home.task}, and this setting "
                    f"differs in {', '.join(names[:3])}{more}"
                )
    return None


def _nested(part: Any, seen: set[int]) -> Iterator[Component]:
    """A component, and those that it holds as attributes or in a tuple, as a team does."""
    if isinstance(part, Component) and id(part) not in seen:
        seen.add(id(part))
        yield part
        for held in list(vars(part).values()):
            for item in held if isinstance(held, tuple) else [held]:
                yield from _nested(item, seen)


def warn_if_off_setting(policy: Policy, config: Config, name: str = "") -> None:
    if how := off_setting(policy, config):
        advice = "For a fair comparison, use gosc tune or gosc train here"
        warn(f"{name or type(policy).__name__} {how}. {advice}.", once=True)
