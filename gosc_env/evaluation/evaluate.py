"""Plays a policy on many seeds, and tabulates its missions or its decisions."""

import functools
import itertools
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any, Unpack

import numpy as np

from gosc_env.api.batch_view import BatchView
from gosc_env.api.threads import count_workers
from gosc_env.errors import PolicyError, warn
from gosc_env.evaluation import transfer
from gosc_env.evaluation.processes import may_start_processes, process_pool
from gosc_env.evaluation.rollout import Rollout
from gosc_env.jit import Array
from gosc_env.options.checks import SEED, invalid_value
from gosc_env.options.config import Config, lists_options
from gosc_env.options.keywords import Options
from gosc_env.pandas_types import DataFrame
from gosc_env.policy.base import Policy, configure, warn_if_off_setting
from gosc_env.policy.registry import as_policy, installed
from gosc_env.progress import progress_bar
from gosc_env.sim.simulator import Simulator

Describe = Callable[[BatchView], dict[str, Array]]
MOST_MISSIONS = 50_000_000
_FEWEST_FOR_PROCESSES = 500  # missions of a plain-Python policy that repay starting them
_CHUNK = 50


@lists_options
def evaluate(
    policy: Policy | str | Callable[..., Any],
    seeds: Iterable[int] = range(100),
    *,
    workers: int | None = None,
    progress: bool | str = False,
    **options: Unpack[Options],
) -> DataFrame:
    """Play one mission for each seed under the environment `options`, and return a row for each.

    The policy adds the options that it needs, and refuses any that contradict them; only the genie
    replaces the radio, with a warning.

    Args:
        policy: A policy, its name, or a function from an observation to an action.
        seeds: The seed of each mission.
        workers: The number of cores to use; all by default. Rows do not depend on it: a policy of
            which other processes cannot get an exact copy is played in this one, with a warning.
        progress: Whether to show progress, or the label to show it under.
        **options: The environment's options, which are the fields of `Config`.

    Returns:
        A table with a row of metrics for each seed, in the order of `seeds`.

    Raises:
        PolicyError: If the policy raises. It has the `seed`, the `slot` and the `finished` rows.
    """
    name = policy if isinstance(policy, str) and policy in installed() else None
    policy = as_policy(policy)
    config, seed_array = configure(policy, **options), check_seeds(seeds)
    cores = count_workers(workers)
    label = progress if isinstance(progress, str) else name or type(policy).__name__
    warn_if_off_setting(policy, config, label)
    with progress_bar(label, len(seed_array), shown=bool(progress)) as advance:
        worthwhile = workers is not None or len(seed_array) >= _FEWEST_FOR_PROCESSES
        many = cores > 1 and len(seed_array) > 1
        if policy.parallelism == "processes" and many and worthwhile and may_start_processes():
            try:
                return _in_processes(policy, config, seed_array, cores, advance)
            except transfer.NotTransferable as reason:
                name = progress if isinstance(progress, str) else "The policy"
                warn(reason.notice(name), UserWarning, stacklevel=2)
        threads = cores if policy.parallelism == "threads" else 1
        return play_missions(policy, config, seed_array, threads, advance)


def check_seeds(seeds: Iterable[int]) -> Array:
    wanted = f"1 to {MOST_MISSIONS:,} integers, such as range(100)"
    too_many = isinstance(seeds, range) and seeds[MOST_MISSIONS:]
    if too_many or isinstance(seeds, str | bytes) or not np.iterable(seeds):
        raise invalid_value("seeds", wanted, seeds)
    checked = (SEED("a seed", seed) for seed in itertools.islice(seeds, MOST_MISSIONS + 1))
    values = np.fromiter(checked, np.int64)
    if not 1 <= len(values) <= MOST_MISSIONS:
        raise invalid_value("seeds", wanted, seeds)
    return values


def play_missions(
    policy: Policy,
    config: Config,
    seeds: Array,
    threads: int = 1,
    advance: Callable[[int], None] | None = None,
) -> DataFrame:
    """Do `evaluate` in this process, with arguments that are checked already."""
    rollout = Rollout(policy, config, seeds, advance=advance)
    try:
        rollout.run(threads)
    except PolicyError as error:
        error.finished = _table(rollout)
        raise
    return _table(rollout)


def log_decisions(
    policy: Policy, seeds: Iterable[int], options: dict[str, Any], describe: Describe
) -> DataFrame:
    """Tabulate what `describe` says of each slot. Its columns include `row` and `agent`."""
    import pandas as pd

    workers, parts = count_workers(options.pop("workers", None)), []

    def record(simulator: Simulator, view: BatchView) -> None:
        columns, missions = describe(view), simulator.missions
        rows = columns.pop("row")
        parts.append({"seed": missions.seed[rows], "slot": missions.slot[rows], **columns})

    rollout = Rollout(policy, configure(policy, **options), check_seeds(seeds), record)
    rollout.run(workers if policy.parallelism == "threads" else 1)
    table = pd.DataFrame({key: np.concatenate([part[key] for part in parts]) for key in parts[0]})
    return table.sort_values(["seed", "slot", "agent"], kind="stable", ignore_index=True)


def _table(rollout: Rollout) -> DataFrame:
    import pandas as pd

    table = pd.DataFrame(rollout.metrics)
    if rollout.extras:
        extras = pd.DataFrame.from_dict(rollout.extras, orient="index")
        table = table.join(extras.rename(columns={name: f"{name}_of_policy" for name in table}))
    return table[rollout.finished].reset_index(drop=True)


def _play_chunk(policy: Policy, config: Config, seeds: Array) -> tuple[DataFrame, str | None]:
    """In a worker, return the rows of the missions that ended, and the text of any failure."""
    import pandas as pd

    try:
        return play_missions(policy, config, seeds), None
    except PolicyError as error:
        return error.finished, str(error)
    except Exception as error:
        return pd.DataFrame(), f"{type(error).__name__}: {error}"


def _in_processes(
    policy: Policy, config: Config, seeds: Array, cores: int, advance: Callable[[int], None]
) -> DataFrame:
    """Play chunks of seeds in workers. `NotTransferable` drops the rows and progress so far."""
    import pandas as pd

    packed = transfer.Packer().pack(functools.partial(_play_chunk, policy, config))
    chunks = np.array_split(seeds, min(max(cores, len(seeds) // _CHUNK), len(seeds)))
    tables: list[DataFrame] = []
    failure = None
    try:
        with process_pool(cores) as pool:
            jobs = ((chunk, pool.submit(transfer.run, packed, chunk)) for chunk in chunks)
            started = deque(itertools.islice(jobs, 2 * cores))
            while started:
                chunk, job = started.popleft()
                table, problem = job.result()
                if problem and not failure:
                    failure = _reproduce_failure(policy, config, chunk, problem)
                started.extend(itertools.islice(jobs, not failure))
                tables.append(table)
                advance(len(table))
    except transfer.NotTransferable:
        advance(-sum(map(len, tables)))
        raise
    finished = pd.concat(tables, ignore_index=True)
    if failure:
        failure.finished = finished
        raise failure
    return finished


def _reproduce_failure(policy: Policy, config: Config, seeds: Array, problem: str) -> PolicyError:
    """A worker's failure counts only if the same missions fail in this process too."""
    try:
        play_missions(policy, config, seeds)
    except PolicyError as error:
        return error
    raise transfer.NotTransferable(f"it fails only in a worker ({problem})")
