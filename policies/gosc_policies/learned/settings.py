"""The options of the trainers. They are apart from them so that `--help` needs no PyTorch."""

from dataclasses import dataclass
from typing import Any, Self

from gosc_env import OptionError, Policy
from gosc_env.toolkit.options import (
    SEED,
    Choice,
    Integer,
    ListOf,
    Maybe,
    Number,
    Predicate,
    check_options,
    is_list,
    option,
)

_STEPS = (
    Integer(1, 10**12),
    "The slots to train on, summed over all missions. The last batch is always played whole.",
)
_SEED = (
    SEED,
    "The seed of the training run. Its missions have seeds from 2⁴⁰ up, so that those on which "
    "you evaluate are unseen.",
)
_WIDTHS = ListOf(Integer(1, 4096), 0, 8)
_TEACHER = Predicate("a policy or its name", lambda p: isinstance(p, str | Policy) or callable(p))


@dataclass(frozen=True, kw_only=True)
class Settings:
    steps: int = option(1, *_STEPS)
    seed: int = option(0, *_SEED)

    def __new__(cls, **given: Any) -> Self:
        """Notes which options were given: a run that resumes has its own defaults for the rest."""
        settings = super().__new__(cls)
        vars(settings)["_given"] = tuple(given)
        return settings

    def __post_init__(self) -> None:
        if not is_list(hidden := getattr(self, "hidden", ())):
            object.__setattr__(self, "hidden", [hidden])
        check_options(self)


def given_options(settings: Settings) -> dict[str, Any]:
    return {name: getattr(settings, name) for name in vars(settings)["_given"]}


@dataclass(frozen=True, kw_only=True)
class PPO(Settings):
    """Train one network for all agents by MAPPO or IPPO, from scratch or from imitation."""

    steps: int = option(1_000_000, *_STEPS)
    critic: str = option(
        "central",
        Choice("central", "local"),
        "A central critic also sees the team's true progress (MAPPO). A local one sees "
        "only one agent's observation (IPPO).",
    )
    hidden: tuple[int, ...] = option((64, 64), _WIDTHS, "The widths of the hidden layers.")
    activation: str = option(
        "relu", Choice("relu", "tanh"), "The activation function between the layers."
    )
    memory: int = option(
        0, Integer(0, 4096), "The width of a recurrent layer (GRU) in the actor, or 0 for none."
    )
    heads: str = option(
        None,
        Maybe(Choice("packets", "all")),
        "With packets, the actor learns to send confirmations, intents and evidence. With "
        "all, it learns every head of the action. None means all if it imitates a "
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
    discount: float = option(0.9, Number(0, 1), "The discount of future rewards (γ).")
    gae_lambda: float = option(0.7, Number(0, 1), "The λ of generalised advantage estimation.")
    clip: float = option(0.2, Number(0, 10), "How far an update may move a probability ratio.")
    entropy: float = option(
        0.02,
        Number(0, 10),
        "The initial weight of the entropy bonus. It falls to 0 during training.",
    )
    imitate: Any = option(None, Maybe(_TEACHER), "A policy to imitate first, as a warm start.")
    imitation_steps: int = option(
        100_000, Integer(1, 10**12), "How many of the steps are spent on imitating that policy."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.heads is None:
            object.__setattr__(self, "heads", "packets" if self.imitate is None else "all")
        if self.minibatches > self.missions * self.horizon:
            raise OptionError("minibatches must not exceed missions × horizon: use fewer")
        if self.memory and self.minibatches > self.missions:
            raise OptionError("with memory, minibatches must not exceed missions: use fewer")


@dataclass(frozen=True, kw_only=True)
class Evolution(Settings):
    """Tune a filter and a value function for GOSC's scheduler, by evolution strategies."""

    steps: int = option(12_000_000, *_STEPS)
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


@dataclass(frozen=True, kw_only=True)
class Notes(Settings):
    """Learn a code in which each drone tells its teammates where it has flown."""

    steps: int = option(300_000, *_STEPS)
    interval: int = option(10, Integer(1, 1000), "The number of slots between a drone's notes.")
    hidden: tuple[int, ...] = option(
        (64, 64), _WIDTHS, "The widths of the hidden layers, in the encoder and in the decoder."
    )
    missions: int = option(48, Integer(1, 10**6), "The number of missions played in each round.")
    updates: int = option(
        300, Integer(1, 10**6), "The number of gradient steps on the tracks of each round."
    )
    learning_rate: float = option(
        2e-3, Number(0, 1), "Adam's initial learning rate. It falls linearly to 0."
    )
