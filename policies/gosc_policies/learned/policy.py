"""`Learned`: trained weights as a policy, run with NumPy."""

import os
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from gosc_env import Actions, BatchView, Config, OptionError
from gosc_env.api.action_layout import ActionLayout
from gosc_env.api.actions import HEADS
from gosc_env.api.masks import action_masks
from gosc_env.checks import Maybe, option, refuse
from gosc_env.jit import Array
from gosc_policies.base import Shipped
from gosc_policies.given_values import schedule_verdicts
from gosc_policies.gosc import workspace
from gosc_policies.learned.inputs import flatten, input_names
from gosc_policies.learned.weights import Weights

_SHIPPED = {task: Path(__file__).with_name(f"{task}.npz") for task in ("search", "rescue")}


class _PathCheck:
    def __call__(self, name: str, value: Any) -> str:
        if not isinstance(value, str | os.PathLike):
            raise refuse(name, self, value)
        return str(value)

    def __str__(self) -> str:
        return "a path"


@dataclass
class Learned(Shipped):
    """A trained communicator: the shipped weights for the task, or your own."""

    weights: str | os.PathLike[str] | None = option(
        None, Maybe(_PathCheck()), "A file or folder that `gosc train` wrote. None: the shipped."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.weights is None:
            self._networks = {task: Weights.load(path) for task, path in _SHIPPED.items()}
        else:
            self._networks = dict.fromkeys(_SHIPPED, Weights.load(Path(self.weights).expanduser()))

    def fingerprint(self) -> str:
        """A hash of the weights. It does not depend on the file's name."""
        return "".join(network.fingerprint()[:16] for network in self._networks.values())

    def needs(self, config: Config) -> dict[str, Any]:
        network = self._networks[config.task]
        for problem in (_input_problem(network), _action_problem(network, config)):
            if problem:
                raise OptionError(f"{self.weights or 'learned'} {problem}")
        if (task := network.training.get("task", config.task)) != config.task:
            warnings.warn(
                f"{self.weights} was trained for task={task!r} but plays task={config.task!r}",
                stacklevel=1,
            )
        needs = {"observation": network.observation}
        if "target_x" in network.outputs:
            needs["control"] = "full"
        if network.kind == "value" and config.shared_budget is not None:
            needs["allocation"] = "price"
        return needs

    def communicate(self, view: BatchView, actions: Actions) -> None:
        network = self._networks[view.config.task]
        columns = view.keep(network.inputs, lambda: _columns(network))
        outputs = network(flatten(view.observations, network.observation).take(columns, axis=-1))
        if network.kind == "value":
            follow_verdicts(view, actions, outputs)
        else:
            _sample_heads(view, actions, outputs, network.outputs)


def follow_verdicts(view: BatchView, actions: Actions, verdicts: Array) -> None:
    """Values are in the objective's units, so the price of a channel use is the reward's."""
    flat, records = verdicts.reshape(-1, verdicts.shape[-1]), actions.records.reshape(-1)
    acting, price = view.acting.flatten(), view.config.channel_price
    schedule_verdicts(view.compiled, acting, flat, *workspace(view), records, price)


def _sample_heads(view: BatchView, actions: Actions, logits: Array, heads: dict[str, int]) -> None:
    """As in training: each head from its softmax over the choices that the masks leave."""
    layout, draws = view.action_layout, view.uniform(len(HEADS))
    masks = np.split(action_masks(view), np.cumsum(layout.sizes)[:-1], axis=-1)
    parts = np.split(logits, np.cumsum(list(heads.values()))[:-1], axis=-1)
    for name, part in zip(heads, parts, strict=True):
        allowed = np.where(masks[layout.names.index(name)], part, -np.inf)
        odds = np.exp(allowed - allowed.max(-1, keepdims=True)).cumsum(-1)
        head = HEADS.index(name)
        actions.heads[..., head] = (odds < draws[..., head, None] * odds[..., -1:]).sum(-1)


def _columns(network: Weights) -> Array:
    names = input_names(network.observation)
    return np.array([names.index(name) for name in network.inputs], np.int64)


def _input_problem(network: Weights) -> str | None:
    for name in sorted(set(network.inputs) - set(input_names(network.observation))):
        return f"was trained on another observation layout, which had {name!r}: train it again"
    return None


def _action_problem(network: Weights, config: Config) -> str | None:
    if network.kind == "value":
        return None
    heads = network.outputs
    layout = ActionLayout(replace(config, control="full" if "target_x" in heads else "comm"))
    here = dict(zip(layout.names, layout.sizes.tolist(), strict=True))
    if network.rates != config.rates:
        fix = f"use rates={network.rates}"
    elif ("bid" in heads) != ("bid" in here):
        fix = "set a shared_budget" if "bid" in heads else "drop shared_budget"
    elif heads.get("target_x") != here.get("target_x"):
        fix = f"use grid_size={heads['target_x'] - 1}"
    elif heads != here:
        fix = "use the gosc-env that trained it"
    else:
        return None
    return f"was trained for another action layout: {fix}, or train it again"
