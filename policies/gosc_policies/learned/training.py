"""`train`: from settings and environment options to a folder of weights."""

import os
from pathlib import Path
from typing import Any

from gosc_env import Config
from gosc_env.api.threads import count_workers
from gosc_env.checks import refuse
from gosc_policies.learned.policy import Learned
from gosc_policies.learned.runs import Run
from gosc_policies.learned.settings import PPO, Evolution


def train(
    trainer: PPO | Evolution,
    folder: str | os.PathLike[str],
    *,
    workers: int | None = 1,
    progress: bool = False,
    **options: Any,
) -> Learned:
    """Train under the environment `options`, or resume from the checkpoint in `folder`.

    The planner steers unless you pass `control="full"`. `workers=None` takes all cores.
    """
    if not isinstance(trainer, PPO | Evolution):
        raise refuse("trainer", "PPO(...) or Evolution(...)", trainer)
    if not isinstance(folder, str | os.PathLike):
        raise refuse("folder", "a path", folder)
    options = {"control": "comm", **options}
    if isinstance(trainer, PPO):
        options = {"shaping_discount": trainer.discount, **options}
    run = Run(Path(folder).expanduser(), trainer, Config.from_options(**options), progress)
    if isinstance(trainer, PPO):
        from gosc_policies.learned import ppo

        ppo.train(run, trainer, count_workers(workers))
    else:
        from gosc_policies.learned import evolution

        evolution.train(run, trainer, count_workers(workers))
    return Learned(run.folder)
