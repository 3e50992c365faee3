"""Plays and observes a batch on several threads, with one kernel call for each thread.

A step of a few dozen missions takes little longer than waking a thread, so nobody sleeps if they
can help it. A thread begins with its own share of the missions, and then helps with the others.
The caller's thread returns as soon as a counter says that every mission is done. The other threads
linger in the kernel for a moment, in case another step follows.
"""

from typing import NamedTuple

import numpy as np

from gosc_env.api.actions.layout import write_choices
from gosc_env.api.batch_view import BatchView
from gosc_env.api.observations.features import fill_features
from gosc_env.api.threads import run_workers
from gosc_env.jit import Array, kernel, readahead, without_dispatch
from gosc_env.jit.atomics import fetch_and_add, read
from gosc_env.sim.autopilot import Autopilot
from gosc_env.sim.metrics import METRICS, fill_mission_metrics
from gosc_env.sim.simulator import Simulator, advance, next_seed
from gosc_env.sim.workspace import Workspace

MISSIONS_PER_THREAD = 8  # the fewest that repay another thread
_STRIDE = 8  # entries from one counter to the next, so that each has its own cache line
_MAX_POLLS = 1_500_000  # of a counter before a thread goes to sleep: about half a millisecond
_NO_ROW = -1
_NO_CHOICES = np.zeros((0, 0, 0), np.int64)


class FinalSteps(NamedTuple):
    """The last step of each row's ended mission, kept because the row may start a new one."""

    ended: Array
    metrics: Array
    observations: Array  # it has no rows unless the kernel itself replaces missions


def _no_final_steps(n_missions: int, observations: Array) -> FinalSteps:
    return FinalSteps(np.zeros(n_missions, bool), np.zeros(n_missions, METRICS), observations)


class Stepper:
    """Steps a batch. With `replace`, the kernel restarts ended missions where it can."""

    def __init__(self, simulator: Simulator, view: BatchView, replace: bool) -> None:
        self._simulator, self._view = simulator, view
        config, layout, count = view.config, view.observation_layout, len(simulator.rows)
        self._actions = view.action_layout.blank(simulator.agents)
        self._steps = np.zeros(1, np.int64)  # counts the steps that were shared among threads
        needs_python = layout.has_extras or config.shaping or config.render_mode == "human"
        self.replaces = replace and not needs_python
        finals = layout.flat_part(layout.blank(count * self.replaces))
        self.final_steps = _no_final_steps(count, finals)

    def take_final_steps(self) -> FinalSteps:
        """Return and forget the final steps. Their `observations` hold until the next step."""
        taken = self.final_steps
        self.final_steps = _no_final_steps(len(taken.ended), taken.observations)
        return taken

    def advance(self, rows: Array, choices: Array | None, out: Array | None = None) -> Array:
        """Take the missions in `rows` to their next decision, by the checked choices of all rows.

        Missions that are launching need no choices. Returns `out`, or a new batch of
        observations, with these rows filled in.
        """
        simulator, action_layout = self._simulator, self._view.action_layout
        layout = self._view.observation_layout
        workers = min(len(simulator.workspaces), len(rows) // MISSIONS_PER_THREAD) or 1
        if choices is None:
            choices = _NO_CHOICES
        elif not action_layout.is_plain:
            action_layout.apply(choices, simulator.agents, self._actions)
            self._steer(rows, workers)
            choices = _NO_CHOICES
        out = layout.blank(len(simulator.rows)) if out is None else out
        flat = layout.flat_part(out)
        if simulator.autopilot:
            self._play_with_pins(simulator.autopilot, rows, workers)
        else:
            self._play_slot(rows, choices, flat, workers)
        if layout.has_extras:
            fill, team, scratch = layout.fill_extras, simulator.agents, simulator.scratch
            parts = _shares(rows, workers)
            run_workers(lambda n: fill(team, parts[n], flat, out, scratch[n]), workers, pool="more")
        return out

    def _play_slot(self, rows: Array, choices: Array, flat: Array, workers: int) -> None:
        workspaces, counters = (
            self._simulator.workspaces,
            np.zeros((workers + 1) * _STRIDE, np.int64),
        )
        action_args = choices, self._view.action_layout.plain, self._actions.structured
        job = rows, *action_args, flat, self.final_steps, counters, self._steps
        play = without_dispatch(_play, self._simulator.fixed_sizes)
        if workers == 1:
            play(workspaces[0], 0, *job, 0)
        else:
            step = self._steps.item()
            run_workers(lambda n: play(workspaces[n], n, *job, step), workers, pool="step")

    def _play_with_pins(self, autopilot: Autopilot, rows: Array, workers: int) -> None:
        """A step of several slots is long enough for plain shares, and for Python to end it."""
        parts, actions = _shares(rows, workers), self._actions.structured
        run_workers(lambda n: autopilot.step(parts[n], actions, n), workers, pool="more")
        if len(ended := rows[~self._simulator.missions.running[rows]]):
            self.final_steps.ended[ended] = True
            self.final_steps.metrics[ended] = self._simulator.metrics(ended)

    def _steer(self, rows: Array, workers: int) -> None:
        """Turns the priority maps into targets, if the control is by priority."""
        if steering := self._simulator.steering:
            steering.maps[...] = self._actions.priority  # they come from levels
            parts, actions = _shares(rows, workers), self._actions.structured
            run_workers(lambda n: steering.follow_maps(parts[n], actions, n), workers, pool="more")


def _shares(rows: Array, workers: int) -> list[Array]:
    return np.array_split(rows, workers) if workers > 1 else [rows]


@kernel
def _play(
    workspace: Workspace,
    worker: int,
    rows: Array,
    choices: Array,
    heads: Array,
    actions: Array,
    out: Array,
    final_steps: FinalSteps,
    counters: Array,
    steps: Array,
    step: int,
) -> bool:
    """Play missions until none is left to take.

    `counters` holds the number of missions taken from each share, and then the number done in all.
    Given `choices`, each thread writes them into one row of `actions` that stays in its cache.
    For worker 0 it returns whether all missions are done.
    """
    shares, done = len(counters) // _STRIDE - 1, 0
    if worker == 0 and shares > 1:
        fetch_and_add(steps, 0, 1)  # now that Python's lock is free for the others to take
    first = row = _claim_row(rows, counters, worker)
    while row != _NO_ROW:
        upcoming = _claim_row(rows, counters, worker)
        readahead.begin(workspace.scratch, first if upcoming == _NO_ROW else upcoming)
        team = actions[worker if len(choices) else row]
        for agent in range(choices.shape[1]):
            write_choices(choices[row, agent], heads, team, agent)
        _play_row(workspace, row, team, out[row], final_steps)
        row, done = upcoming, done + 1
    fetch_and_add(counters, shares * _STRIDE, done)
    if worker == 0:
        return _spin_until(counters, shares * _STRIDE, len(rows))
    return _spin_until(steps, 0, step + 2)


@kernel
def _claim_row(rows: Array, counters: Array, worker: int) -> int:
    """A row that nobody has taken yet, from the worker's own share if that has one left."""
    shares = len(counters) // _STRIDE - 1
    for turn in range(shares):
        share = (worker + turn) % shares
        index = len(rows) * share // shares + fetch_and_add(counters, share * _STRIDE, 1)
        if index < len(rows) * (share + 1) // shares:
            return int(rows[index])
    return _NO_ROW


@kernel
def _play_row(
    workspace: Workspace, row: int, actions: Array, out: Array, final_steps: FinalSteps
) -> None:
    mission, due = workspace.missions[row], True
    while due:
        advance(workspace, row, actions)
        fill_features(mission.agents, out, workspace.scratch)
        if not mission.running:
            final_steps.ended[row] = True
            fill_mission_metrics(mission, final_steps.metrics[row])
            if len(final_steps.observations):
                for agent in range(out.shape[0]):
                    for feature in range(out.shape[1]):
                        final_steps.observations[row, agent, feature] = out[agent, feature]
                mission.seed, mission.launching = next_seed(mission.seed), True
        due = mission.launching


@kernel
def _spin_until(counters: Array, index: int, count: int) -> bool:
    """Poll a counter for a short while, and return whether it has reached `count`."""
    for _ in range(_MAX_POLLS):
        if read(counters, index) >= count:
            return True
    return False
