"""Plays one mission and lets an onlooker see every slot."""

from collections.abc import Callable

import numpy as np

from gosc_env.api.batch_view import BatchView
from gosc_env.evaluation.rollout import Rollout
from gosc_env.options.config import Config
from gosc_env.policy.base import Policy
from gosc_env.sim.simulator import Simulator


def play_mission(
    policy: Policy, config: Config, seed: int, look: Callable[[Simulator], None]
) -> None:
    """`look` sees the start, and then the outcome of each slot."""
    latest: list[Simulator] = []

    def before_step(simulator: Simulator, view: BatchView) -> None:
        latest[:] = [simulator]
        look(simulator)

    Rollout(policy, config, np.array([seed]), before_step).run()
    look(latest[0])
