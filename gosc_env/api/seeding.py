"""Which missions a `reset` starts, and the generator that wrappers draw from."""

import secrets

import numpy as np

from gosc_env.jit import Array
from gosc_env.options.checks import SEED, invalid_value
from gosc_env.sim.simulator import Simulator

_USER_GENERATOR = -1  # Gymnasium's `np_random_seed` for a generator that the user set


class Seeding:
    """Without a seed, missions follow from the last ones, or from entropy if there were none.

    Libraries make their parallel copies by pickling, and then reset each. So a pickled copy that is
    reset before it takes a step draws entropy too, while one that plays on is a continuation.
    """

    seed: int
    _generator: np.random.Generator | None  # made on demand, since few resets need one

    def __init__(self) -> None:
        self.unpickled = False
        self._reseed(secrets.randbits(63))

    @property
    def generator(self) -> np.random.Generator:
        if self._generator is None:
            self._generator = np.random.default_rng(self.seed)
        return self._generator

    def set_generator(self, generator: np.random.Generator) -> None:
        if not isinstance(generator, np.random.Generator):
            raise invalid_value("np_random", "a numpy.random.Generator", generator)
        self.seed, self._generator, self.unpickled = _USER_GENERATOR, generator, False

    def for_reset(self, simulator: Simulator, given: Array | None, whole: bool = True) -> Array:
        """A seed for each row. `whole` is False if some of the missions go on."""
        cloned, self.unpickled = self.unpickled and whole, False
        if given is None and not cloned:
            if self.seed == _USER_GENERATOR:
                return self.generator.integers(SEED.high, size=len(simulator.rows))
            if simulator.missions.starts[0]:
                return simulator.next_seeds(simulator.rows)
        seeds = np.array([secrets.randbits(63) for _ in simulator.rows]) if given is None else given
        if whole:
            self._reseed(int(seeds[0]))
        return seeds

    def _reseed(self, seed: int) -> None:
        self.seed, self._generator = seed, None
