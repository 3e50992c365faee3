"""The base of every trainer, and `train`, which runs one into a folder."""

import dataclasses
import importlib
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Unpack

from gosc_env import Config, OptionError
from gosc_env.toolkit.options import (
    SEED,
    Integer,
    ListOf,
    Options,
    RemembersGiven,
    check_options,
    invalid_value,
    is_list,
    lists_options,
    needs_extra,
    option,
)
from gosc_env.toolkit.runs import count_workers
from gosc_policies.learned.checkpoints import Checkpoint
from gosc_policies.learned.curves import Callback
from gosc_policies.learned.note_use import report_note_use
from gosc_policies.learned.policy import PATH, Learned, Player
from gosc_policies.learned.runs import Run
from gosc_policies.learned.weights import Weights

STEPS = (
    Integer(1, 10**12),
    "The slots to train on, summed over all missions. The last batch is always played whole.",
)
WIDTHS = ListOf(Integer(1, 4096), 0, 8)


@dataclass(frozen=True, kw_only=True)
class Trainer(RemembersGiven):
    """A way to learn weights. Its fields are its options, and the flags of `gosc train NAME`.

    A subclass is registered under that name in the entry-point group "gosc_env.trainers". It
    imports PyTorch only in `_fit`, so that `--help` and other trainers' weights need none.
    """

    steps: int = option(1, *STEPS)
    seed: int = option(
        0,
        SEED,
        "The seed of the training run. Its missions have seeds from 2⁴⁰ up, so that those on which "
        "you evaluate are unseen.",
    )
    environment: ClassVar[dict[str, Any]] = {}  # its defaults for the environment's options
    # Flags for the examples in `--help`, which describes only the flags that these use.
    examples: ClassVar[tuple[str, ...]] = ("--scenario crowded --task rescue --seed 1",)
    rivals: ClassVar[str] = "gosc periodic"  # how the suggested `gosc compare` begins
    players: ClassVar[dict[str, Callable[[Weights, str], Player]]] = {}  # by its weights' `kind`
    weights_policy: ClassVar[type[Learned]] = Learned  # it plays the weights of any trainer

    def __post_init__(self) -> None:
        if not is_list(hidden := getattr(self, "hidden", ())):
            object.__setattr__(self, "hidden", [hidden])
        check_options(self)

    def _configure(self, options: dict[str, Any]) -> Config:
        """Returns the environment to train in, given its options and the trainer's defaults."""
        if "reward" not in self.environment and options.get("reward", "team") != "team":
            raise OptionError(f"{type(self).__name__} does not learn from a reward: drop reward")
        return Config.from_options(**options)

    def _recipe(self) -> dict[str, Any]:
        """Returns its options as a checkpoint records them, to compare when a run resumes."""
        return vars(self)

    def _fit(self, run: Run) -> None:
        """Trains inside `with run.open()` while `run.remaining`, and calls `run.record`."""
        raise NotImplementedError

    def _train(
        self,
        folder: Path,
        workers: int | None,
        options: dict[str, Any],
        progress: bool,
        tensorboard: bool,
        callback: Callback | None = None,
    ) -> Learned:
        """Trains or resumes. A folder keeps the defaults that it began with."""
        if tensorboard:
            with needs_extra("Logging to TensorBoard", "tensorboard"):
                importlib.import_module("tensorboard")
        own: dict[str, Any] = {field.name: field.default for field in dataclasses.fields(self)}
        defaults, checkpoint = own | self.environment, Checkpoint.load(folder)
        if "note_bits" in defaults and "note_bits" not in options:  # a scenario's own come first
            others = {name: was for name, was in self.environment.items() if name != "note_bits"}
            scenario = Config.from_options(**others | options)
            defaults["note_bits"] = scenario.note_bits or defaults["note_bits"]
        if checkpoint and checkpoint.recipe.get("trainer") == type(self).__name__:
            defaults |= checkpoint.defaults
        trainer = type(self)(**{name: defaults[name] for name in own} | self.given)
        config = trainer._configure({n: v for n, v in defaults.items() if n not in own} | options)
        settings = {"trainer": type(self).__name__} | trainer._recipe()
        cores = count_workers(workers)
        run = Run(folder, settings, config, defaults, cores, progress, callback, tensorboard)
        trainer._fit(run)
        policy = Learned(folder)
        if config.note_bits and config.note_content != "blank":
            report_note_use(run, policy)
        return policy


@lists_options
def train(
    trainer: Trainer,
    folder: str | os.PathLike[str],
    *,
    workers: int | None = 1,
    progress: bool = False,
    callback: Callable[[dict[str, float]], object] | None = None,
    tensorboard: bool = False,
    **options: Unpack[Options],
) -> Learned:
    """Trains a policy into a folder, or resumes from the checkpoint that is there.

    Args:
        trainer: The method and its options, such as `PPO(steps=100_000)`.
        folder: Where the weights, the checkpoint and the learning curve go.
        workers: The number of cores to use, or None for all.
        progress: Whether to show a progress bar and the latest results.
        callback: A function to call after each round with its figures: a dict that has that
            round's row of `curve.csv`. If it raises an error, the run is saved and stops.
        tensorboard: Whether to write those figures for TensorBoard too, into `folder/tensorboard`.
        **options: The environment's options, as in `Config`. The trainer has defaults of its own
            for some: under `PPO` the planner steers and the reward is local.

    Returns:
        The policy that plays the trained weights. If it has notes and does not react to their
        content, there is also a warning.
    """
    if not isinstance(trainer, Trainer):
        raise invalid_value("trainer", "a trainer, such as PPO(...) or Evolution(...)", trainer)
    if not (callback is None or callable(callback)):
        raise invalid_value("callback", "a function of a round's figures, or None", callback)
    path = Path(PATH("folder", folder)).expanduser()
    return trainer._train(path, workers, {**options}, progress, tensorboard, callback)


def require_torch(feature: str) -> None:
    """Raises the error that names the extra to install, if PyTorch is missing."""
    with needs_extra(feature, "train"):
        import torch  # noqa: F401
