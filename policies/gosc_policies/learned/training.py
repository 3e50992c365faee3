"""`train`: from settings and environment options to a folder of weights."""

import dataclasses
import os
from pathlib import Path
from typing import Any

from gosc_env import Config, OptionError
from gosc_env.toolkit.options import invalid_value
from gosc_env.toolkit.runs import count_workers
from gosc_policies.learned.checkpoints import Checkpoint
from gosc_policies.learned.policy import Learned
from gosc_policies.learned.runs import Run
from gosc_policies.learned.settings import PPO, Evolution, Notes, given_options

_ENVIRONMENTS: dict[type, dict[str, Any]] = {
    PPO: {"control": "comm", "reward": "local"},
    Evolution: {"control": "comm"},
    Notes: {"control": "full", "note_bits": 20},
}


def train(
    trainer: PPO | Evolution | Notes,
    folder: str | os.PathLike[str],
    *,
    workers: int | None = 1,
    progress: bool = False,
    **options: Any,
) -> Learned:
    """Train under the environment `options`, or resume from the checkpoint in `folder`.

    The planner steers unless you pass another `control`, and PPO gets the local reward unless you
    pass `reward="team"`. The team that learns notes always steers. `workers=None` takes all cores.
    """
    if not isinstance(trainer, PPO | Evolution | Notes):
        raise invalid_value("trainer", "PPO(...), Evolution(...) or Notes(...)", trainer)
    if not isinstance(folder, str | os.PathLike):
        raise invalid_value("folder", "a path", folder)
    folder = Path(folder).expanduser()
    defaults = _defaults(trainer, Checkpoint.load(folder))
    own = {field.name for field in dataclasses.fields(trainer)}
    trainer = type(trainer)(**{n: defaults[n] for n in own} | given_options(trainer))
    options = {name: value for name, value in defaults.items() if name not in own} | options
    if isinstance(trainer, PPO):
        options = {"shaping_discount": trainer.discount, **options}
    elif options.get("reward", "team") != "team":
        raise OptionError("only PPO learns from a reward: drop reward")
    run = Run(folder, trainer, Config.from_options(**options), defaults, progress)
    if isinstance(trainer, PPO):
        from gosc_policies.learned.ppo import trainer as ppo

        ppo.train(run, trainer, count_workers(workers))
    elif isinstance(trainer, Notes):
        from gosc_policies.learned.notes import trainer as notes

        notes.train(run, trainer, count_workers(workers))
    else:
        from gosc_policies.learned.evolution import trainer as evolution

        evolution.train(run, trainer, count_workers(workers))
    return Learned(run.folder)


def _defaults(trainer: PPO | Evolution | Notes, checkpoint: Checkpoint | None) -> dict[str, Any]:
    """For the trainer's and the environment's options. A folder keeps those that it began with."""
    defaults = {field.name: field.default for field in dataclasses.fields(trainer)}
    defaults |= next(usual for kind, usual in _ENVIRONMENTS.items() if isinstance(trainer, kind))
    if checkpoint and checkpoint.recipe.get("trainer") == type(trainer).__name__:
        defaults |= checkpoint.defaults
    return defaults
