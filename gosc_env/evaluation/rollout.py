"""Plays a list of seeds in batches, replacing each mission as soon as it ends."""

import threading
import traceback
from collections.abc import Callable
from pathlib import Path

import numpy as np

from gosc_env.api.batch_view import BatchView
from gosc_env.api.observations.layout import ObservationLayout
from gosc_env.api.threads import run_workers
from gosc_env.errors import PolicyError
from gosc_env.jit import Array
from gosc_env.options.config import Config
from gosc_env.policy.base import Policy, decide
from gosc_env.provenance.data_files import OUR_PACKAGES, is_installed
from gosc_env.sim import memory
from gosc_env.sim.metrics import METRICS
from gosc_env.sim.simulator import Simulator

_BATCH = 48  # enough to hide Python's share of a slot, and few enough to stay in cache
_BATCH_BYTES = 128_000_000

Watcher = Callable[[Simulator, BatchView], None]


def seed_indices(view: BatchView) -> Array:
    """For each row of the batch, the index of its mission in the rollout's list of seeds."""
    return view.keep(seed_indices, lambda: np.zeros(view.shape[0], np.int64))


class Rollout:
    """After `run`, and also after a failure, `metrics[finished]` holds the missions played.

    `watch` sees every batch between the policy's decision and the step, and `advance` is told
    how many missions have just ended. Both may be called from several threads.
    """

    def __init__(
        self,
        policy: Policy,
        config: Config,
        seeds: Array,
        watch: Watcher | None = None,
        advance: Callable[[int], None] | None = None,
    ) -> None:
        self.policy, self.config, self.seeds = policy, config, seeds
        self.metrics = np.zeros(len(seeds), METRICS)
        self.finished = np.zeros(len(seeds), bool)
        self.extras: dict[int, dict[str, float]] = {}
        self._watch, self._advance = watch, advance
        self._taken = 0
        self._lock = threading.Lock()
        self._stopped = False

    def run(self, threads: int = 1) -> Array:
        observation_bytes = ObservationLayout(self.config).mission_bytes
        mission_bytes = memory.mission_bytes(self.config) + observation_bytes
        most_threads = min(len(self.seeds), memory.installed_bytes() // (2 * mission_bytes))
        threads = max(1, min(threads, most_threads))
        batch = max(1, min(_BATCH, -(-len(self.seeds) // threads), _BATCH_BYTES // mission_bytes))

        def work(worker: int) -> None:
            try:
                self._play(Simulator(self.config, batch))
            except BaseException:
                self._stopped = True
                raise

        run_workers(work, threads)
        return self.metrics

    def _play(self, simulator: Simulator) -> None:
        view, running = BatchView(simulator), simulator.missions.running
        indices = seed_indices(view)
        self._refill(simulator, simulator.rows, indices)
        while not self._stopped and len(live := np.flatnonzero(running)):
            try:
                actions = decide(self.policy, view)
            except Exception as error:
                raise policy_error(self.policy, error, simulator, view) from error
            if self._watch:
                self._watch(simulator, view)
            simulator.step(live, actions.structured, actions.priority)
            if len(ended := live[~running[live]]):
                self._collect(simulator, view, ended, indices)
                self._refill(simulator, ended, indices)

    def _refill(self, simulator: Simulator, rows: Array, indices: Array) -> None:
        with self._lock:
            first = self._taken
            stop = self._taken = min(first + len(rows), len(self.seeds))
        rows = rows[: stop - first]
        indices[rows] = np.arange(first, stop)
        simulator.start(rows, self.seeds[first:stop])

    def _collect(self, simulator: Simulator, view: BatchView, rows: Array, indices: Array) -> None:
        self.metrics[indices[rows]] = simulator.metrics(rows)
        for row in rows.tolist():
            if extra := self.policy.metrics(view, row):
                self.extras[int(indices[row])] = extra
        self.finished[indices[rows]] = True
        if self._advance:
            self._advance(len(rows))


def policy_error(
    policy: Policy, error: Exception, simulator: Simulator, view: BatchView
) -> PolicyError:
    """The error that names the seed and the slot in which a policy raised `error`."""
    row = _failing_row(policy, simulator, view)
    seed, slot = int(simulator.missions.seed[row]), int(simulator.missions.slot[row])
    cause = f"{type(error).__name__}: {error}{_users_line(error)}"
    message = f"{type(policy).__name__} failed at seed {seed}, slot {slot} ({cause})"
    return PolicyError(message, seed, slot)


def _failing_row(policy: Policy, simulator: Simulator, view: BatchView) -> int:
    """The row that the policy was busy with, or else the first that makes it fail alone."""
    running = simulator.missions.running
    live: list[int] = np.flatnonzero(running).tolist()
    if view.visiting is not None:
        return view.visiting
    if policy._is_costly:
        return live[0]
    for row in live:
        running[...] = simulator.rows == row
        try:
            decide(policy, view)
        except Exception:
            return row
    return live[0]


def _users_line(error: Exception) -> str:
    """The innermost place in the traceback that is neither ours nor an installed library's."""
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        file, package = frame.f_code.co_filename, frame.f_globals.get("__name__", "").split(".")[0]
        if package not in OUR_PACKAGES and not is_installed(file):
            return f"; {Path(file).name}, line {line}"
    return ""
