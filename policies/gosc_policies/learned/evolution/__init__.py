"""Evolution strategies that tune a filter and a value function for GOSC's scheduler."""

from dataclasses import dataclass

from gosc_env.toolkit.options import Integer, Number, option
from gosc_policies.learned.evolution.player import ValuePlayer
from gosc_policies.learned.evolution.training import train
from gosc_policies.learned.runs import Run
from gosc_policies.learned.trainer import STEPS, Trainer


@dataclass(frozen=True, kw_only=True)
class Evolution(Trainer):
    """Tune a filter and a value function for GOSC's scheduler, by evolution strategies.

    Args:
        **options: Keywords, which the manual's page on training lists.
    """

    steps: int = option(12_000_000, *STEPS)
    pairs: int = option(
        500,
        Integer(2, 10**6),
        "The number of pairs of opposite perturbations in a generation. Both of a pair "
        "play the same seed.",
    )
    sigma: float = option(
        0.35, Number(1e-6, 100), "The size of the perturbations, for standardised features."
    )
    learning_rate: float = option(
        0.07, Number(0, 100), "The initial step size. It falls linearly to 0."
    )

    examples = ("--task rescue --seed 1", "--scenario crowded --steps 3000000")
    environment = {"control": "comm"}
    players = {"value": ValuePlayer}

    def _fit(self, run: Run) -> None:
        train(run, self)
