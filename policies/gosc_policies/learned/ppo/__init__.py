"""Proximal policy optimisation: MAPPO and IPPO, with one actor for all agents."""

from dataclasses import dataclass
from typing import Any

from gosc_env import Config, OptionError
from gosc_env.toolkit.options import Choice, Integer, Maybe, Number, option
from gosc_policies.base import POLICY
from gosc_policies.learned.ppo.player import ActorPlayer, PinsPlayer
from gosc_policies.learned.runs import Run
from gosc_policies.learned.trainer import STEPS, WIDTHS, Trainer, require_torch


@dataclass(frozen=True, kw_only=True)
class PPO(Trainer):
    """Train one network for all agents by MAPPO or IPPO, from scratch or from imitation.

    Args:
        **options: Keywords, which the manual's page on training lists.
    """

    steps: int = option(1_000_000, *STEPS)
    critic: str = option(
        "central",
        Choice("central", "local"),
        "A central critic also sees the team's true progress (MAPPO). A local one sees "
        "only one agent's observation (IPPO).",
    )
    hidden: tuple[int, ...] = option((64, 64), WIDTHS, "The widths of the hidden layers.")
    activation: str = option(
        "relu", Choice("relu", "tanh"), "The activation function between the layers."
    )
    memory: int = option(
        0, Integer(0, 4096), "The width of a recurrent layer (GRU) in the actor, or 0 for none."
    )
    heads: str = option(
        None,
        Maybe(Choice("packets", "all")),
        "With packets, the actor leaves out the stream, the evidence's length and further "
        "confirmations. With all, it learns every head. None means all if it imitates a "
        "policy, and otherwise packets.",
    )
    play: str = option(
        "likeliest",
        Choice("likeliest", "sampled"),
        "The trained policy takes its likeliest choices, or draws them as in training.",
    )
    missions: int = option(
        64, Integer(1, 10**6), "The number of missions that are played side by side."
    )
    horizon: int = option(
        32, Integer(1, 10_000), "The slots that each mission plays between two updates."
    )
    epochs: int = option(1, Integer(1, 100), "The number of passes over each batch.")
    minibatches: int = option(6, Integer(1, 10_000), "The number of gradient steps in each pass.")
    learning_rate: float = option(
        3e-3, Number(0, 1), "Adam's initial learning rate. It falls linearly to 0."
    )
    discount: float = option(
        0.9, Number(0, 1), "The discount of future rewards (γ), and the default `shaping_discount`."
    )
    gae_lambda: float = option(0.7, Number(0, 1), "The λ of generalised advantage estimation.")
    clip: float = option(0.2, Number(0, 10), "How far an update may move a probability ratio.")
    entropy: float = option(
        0.02,
        Number(0, 10),
        "The initial weight of the entropy bonus. It falls to 0 during training.",
    )
    imitate: Any = option(None, Maybe(POLICY), "A policy to imitate first, as a warm start.")
    imitation_steps: int = option(
        100_000, Integer(1, 10**12), "How many of the steps are spent on imitating that policy."
    )

    examples = ("--task rescue --seed 1", "--scenario crowded --imitate gosc --steps 500000")
    environment = {"control": "comm", "reward": "local"}
    players = {"actor": ActorPlayer, "pins": PinsPlayer}

    def __post_init__(self) -> None:
        super().__post_init__()
        self._fill_in(heads="packets" if self.imitate is None else "all")
        if self.minibatches > self.missions * self.horizon:
            raise OptionError("minibatches must not exceed missions × horizon: use fewer")
        if self.memory and self.minibatches > self.missions:
            raise OptionError("with memory, minibatches must not exceed missions: use fewer")

    def _configure(self, options: dict[str, Any]) -> Config:
        defaults: dict[str, Any] = {"shaping_discount": self.discount}
        return Config.from_options(**defaults | options)

    def _fit(self, run: Run) -> None:
        require_torch("The PPO trainer")
        from gosc_policies.learned.ppo.training import train

        train(run, self)
