import collections
import functools
import random
import types

import numba
import numpy as np

from gosc_env.evaluation.snapshots import Snapshot, find_generators, generator_position
from gosc_env.sim.simulator import advance

CALLS = 0


class Model:
    __slots__ = ("__dict__", "late")
    seen = []

    def __init__(self):
        self.parts = types.SimpleNamespace(sums=np.zeros(3), last=collections.deque([1], 2))
        self.counts, self.cells = collections.Counter(a=1), ({1}, bytearray(2))
        self.generators = np.random.default_rng(0), np.random.RandomState(0), random.Random(0)

    def play(self, log=[]):  # noqa: B006
        global CALLS
        CALLS += 1
        Model.added = self.late = self.extra = 1
        self.parts.sums += 1
        self.counts["a"] += 1
        self.cells[0].add(CALLS + 1)
        for sequence in self.seen, self.parts.last, self.cells[1], log:
            sequence.append(2)
        return len(log), [each.random() for each in (*self.generators, random, np.random)]

    def state(self):
        present = [hasattr(self, name) for name in ("added", "late", "extra")]
        return repr((CALLS, self.seen, self.parts, self.counts, self.cells, present))


def test_all_that_a_function_reaches_is_put_back_in_place():
    model = Model()
    sums, before = model.parts.sums, model.state()
    snapshot = Snapshot(functools.partial(model.play))
    first = model.play()
    assert model.state() != before
    for _ in range(2):
        snapshot.restore()
        assert model.state() == before and model.parts.sums is sums
        assert model.play() == first
    snapshot.restore()


def test_reseeding_changes_every_generator_until_it_is_restored():
    model = Model()
    snapshot, generators = Snapshot(model), find_generators(model)
    before = [*map(generator_position, generators)]
    snapshot.reseed()
    assert len(before) >= 5 and set(before).isdisjoint(map(generator_position, generators))
    snapshot.restore()
    assert [*map(generator_position, generators)] == before


def test_a_resource_is_left_alone(tmp_path):
    with open(tmp_path / "log", "w") as file:
        snapshot = Snapshot(types.SimpleNamespace(file=file))
        file.write("played")
        file.lines = 1
        snapshot.restore()
        assert file.lines == 1
    assert (tmp_path / "log").read_text() == "played"


def test_what_numba_has_compiled_stays_compiled():
    double = numba.njit(lambda number: 2 * number)
    snapshot = Snapshot(lambda: double(1))
    assert double(1) == 2
    snapshot.restore()
    assert len(double.overloads) == 1


def test_a_kernel_of_ours_is_not_taken_apart():
    assert not any(thing is advance.overloads for thing in Snapshot(advance).things)
