"""Plays and observes a batch on several threads, with one kernel call for each thread.

A step of a few dozen missions takes little longer than waking a thread, so nobody sleeps if they
can help it. A thread begins with its own share of the missions, and then helps with the others.
The caller's thread returns as soon as a counter says that every mission is done. The other threads
linger in the kernel for a moment, in case another step follows.
"""

import numpy as np

from gosc_env.api.crews import share_out
from gosc_env.api.observations.features import fill_features
from gosc_env.api.observations.layout import ObservationLayout
from gosc_env.jit import Array, direct, kernel
from gosc_env.jit.atomics import fetch_and_add, read
from gosc_env.sim.simulator import Bench, Simulator, advance

MISSIONS_PER_THREAD = 8  # the fewest that repay another thread
_APART = 8  # counters, so that each has a cache line of its own
_LOOKS = 600_000  # at a counter, before a thread goes to sleep: about a quarter of a millisecond


class Stepper:
    def __init__(self, simulator: Simulator, layout: ObservationLayout) -> None:
        self._simulator, self._layout = simulator, layout
        self._steps = np.zeros(1, np.int64)  # that were shared among threads

    def advance(self, rows: Array, actions: Array, out: Array) -> None:
        """Advance the missions in `rows`, and write their observations into a `layout.blank`."""
        simulator, flat = self._simulator, self._layout.flat_part(out)
        workers = min(len(simulator.benches), len(rows) // MISSIONS_PER_THREAD) or 1
        job = rows, actions, flat, np.zeros((workers + 1) * _APART, np.int64), self._steps
        if workers == 1:
            _play_share(simulator.benches[0], 0, *job, 0)
        else:
            benches, step = simulator.benches, self._steps.item()
            share_out("step", lambda n: _play_share(benches[n], n, *job, step), workers)
        if self._layout.has_more:
            fill, agents, scratch = self._layout.fill_more, simulator.agents, simulator.scratch
            shares = np.array_split(rows, workers) if workers > 1 else [rows]
            share_out("observe", lambda n: fill(agents, shares[n], flat, out, scratch[n]), workers)


@kernel
def _play(
    bench: Bench,
    worker: int,
    rows: Array,
    actions: Array,
    out: Array,
    counters: Array,
    steps: Array,
    step: int,
) -> bool:
    """`counters` has the missions taken of each share, and then those done in all.

    For worker 0 it returns whether all are done.
    """
    shares = len(counters) // _APART - 1
    if worker == 0 and shares > 1:
        fetch_and_add(steps, 0, 1)  # now that Python's lock is free for the others to take
    for turn in range(shares):
        share = (worker + turn) % shares
        first, stop = len(rows) * share // shares, len(rows) * (share + 1) // shares
        place = first + fetch_and_add(counters, share * _APART, 1)
        while place < stop:
            advance(bench, rows[place], actions)
            fill_features(bench.missions[rows[place]].agents, out[rows[place]], bench.scratch)
            fetch_and_add(counters, shares * _APART, 1)
            place = first + fetch_and_add(counters, share * _APART, 1)
    if worker == 0:
        return _reaches(counters, shares * _APART, len(rows))
    return _reaches(steps, 0, step + 2)


@kernel
def _reaches(counters: Array, index: int, count: int) -> bool:
    """Waits a moment for it."""
    for _ in range(_LOOKS):
        if read(counters, index) >= count:
            return True
    return False


_play_share = direct(_play)
