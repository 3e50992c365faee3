"""A table of what a policy has to say about each of its decisions."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from gosc_env.api.batch_view import BatchView
from gosc_env.api.threads import count_workers
from gosc_env.evaluation.evaluate import check_seeds
from gosc_env.evaluation.rollout import Rollout
from gosc_env.jit import Array
from gosc_env.pandas_types import DataFrame
from gosc_env.policy.base import Policy, configure
from gosc_env.sim.simulator import Simulator

Describe = Callable[[BatchView], dict[str, Array]]


def log_decisions(
    policy: Policy, seeds: Iterable[int], options: dict[str, Any], describe: Describe
) -> DataFrame:
    """`describe` gives columns that include the `row` of the batch and the `agent`."""
    import pandas as pd

    workers, parts = count_workers(options.pop("workers", None)), []

    def watch(simulator: Simulator, view: BatchView) -> None:
        columns, missions = describe(view), simulator.missions
        rows = columns.pop("row")
        parts.append({"seed": missions.seed[rows], "slot": missions.slot[rows], **columns})

    rollout = Rollout(policy, configure(policy, **options), check_seeds(seeds), watch)
    rollout.run(workers if policy.parallelism == "threads" else 1)
    table = pd.DataFrame({key: np.concatenate([part[key] for part in parts]) for key in parts[0]})
    return table.sort_values(["seed", "slot", "agent"], kind="stable", ignore_index=True)
