"""Trains a `Communicator`: a network that learns what its notes say, and where its drone looks."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Unpack

from gosc_env import Config, OptionError, Policy
from gosc_env.toolkit.options import (
    Integer,
    Maybe,
    Number,
    Options,
    Predicate,
    lists_options,
    option,
)
from gosc_env.toolkit.policies import as_policy, warn
from gosc_policies.learned.policy import PATH, Learned, Player
from gosc_policies.learned.runs import Run
from gosc_policies.learned.trainer import STEPS, Trainer, require_torch
from gosc_policies.learned.weights import Weights

if TYPE_CHECKING:
    from gosc_policies.communicators import Communicator


def _is_name_or_object(value: Any) -> bool:
    return isinstance(value, str) or callable(value)


def _load_player(weights: Weights, name: str) -> Player:
    require_torch(f"Playing {name}")
    from gosc_policies.learned.talk.player import TalkPlayer
    from gosc_policies.learned.talk.references import stored_model

    player = TalkPlayer(weights, name, stored_model(weights.header, name).model_class)
    if player.class_change:
        warn(player.class_change, UserWarning)
    return player


@dataclass(frozen=True, kw_only=True)
class Talk(Trainer):
    """Train a network such as CommNet to write notes, and to search by those that it reads.

    Args:
        **options: Keywords, which the manual's page on communicators lists.
    """

    steps: int = option(120_000, *STEPS)
    model: Any = option(
        None,
        Maybe(Predicate("commnet, ic3net, tarmac or module:Class", _is_name_or_object)),
        "The network, which is a subclass of `Communicator`, with any options of its constructor "
        "as in mine:Net,beta=0.1. None means that of `start`, or else commnet.",
    )
    loss: Any = option(
        "label",
        Predicate("label, reward or module:function", _is_name_or_object),
        "What the priority map is fitted to: a label of what teammates leave, the drone's own "
        "rewards, or a loss of yours.",
    )
    start: str | os.PathLike[str] | None = option(
        None, Maybe(PATH), "A folder or file of weights to fine-tune, in place of random ones."
    )
    period: int | None = option(
        None,
        Maybe(Integer(1, 100)),
        "The number of slots between a drone's decisions. None means a twelfth of `grid_size`, "
        "rounded, at least 3, and raised to a multiple of `note_period`.",
    )
    interval: int | None = option(
        None,
        Maybe(Integer(1, 100_000)),
        "For a network with no gate, the slots after a delivered note until the next is due. None "
        "means two periods, or whenever a suspect is untold if the observation has them.",
    )
    horizon: int = option(
        8, Integer(2, 10_000), "The number of decisions in a segment, through which gradients flow."
    )
    missions: int = option(48, Integer(1, 10**6), "The number of missions played in each round.")
    updates: int = option(96, Integer(1, 10**6), "The number of gradient steps after each round.")
    batch: int = option(16, Integer(1, 10**6), "The number of segments in each gradient step.")
    learning_rate: float = option(
        0.02,
        Number(0, 1),
        "The initial learning rate of Muon, for matrices. Adam has a fifth of it, for the other "
        "parameters. Both fall to 0 over the last two thirds of the steps.",
    )

    environment = {"control": "priority", "note_bits": 8, "reward": "local"}
    examples = (
        "--scenario spotters_small --steps 32000",
        "--model mine:Net --loss reward --seed 1",
    )
    rivals = "--control priority sectors beacons"
    players = {"talk": _load_player}

    def _configure(self, options: dict[str, Any]) -> Config:
        config = Config.from_options(**options)
        for name in ("control", "reward"):
            if getattr(config, name) != self.environment[name]:
                raise OptionError(
                    f"talk trains with {name}={self.environment[name]!r}: drop {name}"
                )
        if not config.note_bits:
            raise OptionError("a communicator needs notes: use note_bits of 1 or more")
        if config.shared_budget is not None and "allocation" not in config.given:
            return config.replace(allocation="fair")  # it makes no bids
        return config

    def _recipe(self) -> dict[str, Any]:
        require_torch("The trainer of communicators")
        from gosc_policies.learned.talk.references import find_loss, find_model, reference_to

        model = self.model and str(find_model(self.model))
        return vars(self) | {"model": model, "loss": reference_to(find_loss(self.loss))}

    def _fit(self, run: Run) -> None:
        from gosc_policies.learned.talk.training import train

        train(run, self)


@lists_options
def load_communicator(
    policy: Policy | str | os.PathLike[str], **options: Unpack[Options]
) -> "Communicator":
    """Loads a trained network as a PyTorch module, to probe it.

    Args:
        policy: A folder or file that `gosc train talk` wrote, the policy that `train` returned, or
            the name of a shipped network, such as "tarmac".
        **options: The environment's options, as in `Config`. They choose among the weights of a
            shipped network.

    Returns:
        An instance of the network's class with the trained weights, on the CPU and in evaluation
        mode. It is a copy, so changing it does not change the policy.
    """
    require_torch("Loading a communicator")
    from gosc_policies.learned.talk.player import TalkPlayer
    from gosc_policies.learned.talk.saving import rebuilt
    from gosc_policies.learned.torch_state import plain_torch

    made = as_policy(policy)
    player = made._player(Config.from_options(**options)) if isinstance(made, Learned) else None
    if not isinstance(player, TalkPlayer):
        raise OptionError(f"{policy} has no communicator: give what `gosc train talk` trained")
    with plain_torch(gradients=True):
        return rebuilt(player.weights, type(player.model), player.name)
