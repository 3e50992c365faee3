"""Plays and observes a batch on several threads, with one kernel call for each thread.

A step of a few dozen missions takes little longer than waking a thread, so nobody sleeps if they
can help it. A thread begins with its own share of the missions, and then helps with the others.
The caller's thread returns as soon as a counter says that every mission is done. The other threads
linger in the kernel for a moment, in case another step follows.
"""

import numpy as np

from gosc_env.api.actions.heads import Actions
from gosc_env.api.actions.layout import write_choices
from gosc_env.api.batch_view import BatchView
from gosc_env.api.final_steps import FinalSteps, empty_final_steps, record_final_step
from gosc_env.api.observations.features import fill_features
from gosc_env.api.step_threads import run_on_threads
from gosc_env.jit import Array, kernel, readahead, without_dispatch
from gosc_env.jit.atomics import fetch_and_add, read
from gosc_env.sim.simulator import Simulator, Workspace, advance

MISSIONS_PER_THREAD = 8  # the fewest that repay another thread
_APART = 8  # counters, so that each has a cache line of its own
_LOOKS = 1_500_000  # at a counter, before a thread goes to sleep: about half a millisecond
_NO_ROW = -1
_NO_CHOICES = np.zeros((0, 0, 0), np.int64)


class Stepper:
    """If `replace`, it starts the next mission as one ends, unless Python has yet to see that."""

    def __init__(self, simulator: Simulator, view: BatchView, replace: bool) -> None:
        self._simulator, config = simulator, view.config
        self._acting, self._seeing = view.action_layout, view.observation_layout
        self._actions = Actions(view.shape, config.note_bits)
        self._steps = np.zeros(1, np.int64)  # that were shared among threads
        watched = self._seeing.has_more or config.shaping or config.render_mode == "human"
        self.replaces, count = replace and not watched, len(simulator.rows)
        finals = self._seeing.flat_part(self._seeing.blank(count * self.replaces))
        self.final_steps = empty_final_steps(count, finals)

    def take_final_steps(self) -> FinalSteps:
        """Those since the last call. Their `observations` hold until the next step."""
        taken = self.final_steps
        self.final_steps = empty_final_steps(len(taken.ended), taken.observations)
        return taken

    def advance(self, rows: Array, choices: Array | None, out: Array | None = None) -> Array:
        """Take the missions in `rows` to their next decision, by the checked choices of all rows.

        Missions that are launching need no choices. Returns `out`, or a new batch of
        observations, with these rows filled in.
        """
        simulator, acting, seeing = self._simulator, self._acting, self._seeing
        if choices is None:
            choices = _NO_CHOICES
        elif not acting.is_plain:
            acting.apply(choices, simulator.agents, self._actions)
            choices = _NO_CHOICES
        out = seeing.blank(len(simulator.rows)) if out is None else out
        flat, workspaces = seeing.flat_part(out), simulator.workspaces
        workers = min(len(workspaces), len(rows) // MISSIONS_PER_THREAD) or 1
        counters = np.zeros((workers + 1) * _APART, np.int64)
        orders = choices, acting.plain, self._actions.structured
        job = rows, *orders, flat, self.final_steps, counters, self._steps
        play = without_dispatch(_play, simulator.fixed_sizes)
        if workers == 1:
            play(workspaces[0], 0, *job, 0)
        else:
            step = self._steps.item()
            run_on_threads("step", lambda n: play(workspaces[n], n, *job, step), workers)
        if seeing.has_more:
            fill, agents, scratch = seeing.fill_more, simulator.agents, simulator.scratch
            shares = np.array_split(rows, workers) if workers > 1 else [rows]
            run_on_threads(
                "observe", lambda n: fill(agents, shares[n], flat, out, scratch[n]), workers
            )
        return out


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
    """`counters` has the missions taken of each share, and then those done in all.

    Given `choices`, each thread writes them into one row of `actions` that stays in its cache.
    For worker 0 it returns whether all missions are done.
    """
    shares, done = len(counters) // _APART - 1, 0
    if worker == 0 and shares > 1:
        fetch_and_add(steps, 0, 1)  # now that Python's lock is free for the others to take
    first = row = _take(rows, counters, worker)
    while row != _NO_ROW:
        upcoming = _take(rows, counters, worker)
        readahead.begin(workspace.scratch, first if upcoming == _NO_ROW else upcoming)
        team = actions[worker if len(choices) else row]
        for agent in range(choices.shape[1]):
            write_choices(choices[row, agent], heads, team, agent)
        _play_row(workspace, row, team, out[row], final_steps)
        row, done = upcoming, done + 1
    fetch_and_add(counters, shares * _APART, done)
    if worker == 0:
        return _reaches(counters, shares * _APART, len(rows))
    return _reaches(steps, 0, step + 2)


@kernel
def _take(rows: Array, counters: Array, worker: int) -> int:
    """A row that nobody has taken yet, from the worker's own share if that has one left."""
    shares = len(counters) // _APART - 1
    for turn in range(shares):
        share = (worker + turn) % shares
        place = len(rows) * share // shares + fetch_and_add(counters, share * _APART, 1)
        if place < len(rows) * (share + 1) // shares:
            return int(rows[place])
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
            record_final_step(mission, row, out, final_steps)
        due = mission.launching


@kernel
def _reaches(counters: Array, index: int, count: int) -> bool:
    """Waits a moment for it."""
    for _ in range(_LOOKS):
        if read(counters, index) >= count:
            return True
    return False
