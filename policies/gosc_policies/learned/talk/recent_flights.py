"""The flights of the last few rounds, which a communicator is fitted to together.

A network that is fitted to its latest flights alone learns its teammates' habits in place of their
notes. It then flies where they did not, which breaks those habits, and training swings to and fro.
Keeping older flights damps that, as in DAgger (Ross, Gordon and Bagnell, 2011).
"""

import dataclasses

import numpy as np
import torch

from gosc_env.toolkit.kernels import Array
from gosc_policies.communicators import Communicator
from gosc_policies.learned.runs import Run
from gosc_policies.learned.talk.flights import Flights, Recorder
from gosc_policies.learned.weights import Weights

_ROUNDS = 5


class RecentFlights:
    """A ring of rounds. A checkpoint holds only their weights and seeds, to fly them again."""

    def __init__(self, run: Run, model: type[Communicator], device: torch.device) -> None:
        self._run, self._model, self._device = run, model, device
        self._ring: Flights = {}  # shaped (rounds, missions, ...)
        self._recipes: dict[int, dict[str, Array]] = {}  # by their place in the ring

    @property
    def flights(self) -> Flights:
        """Those of all the rounds that it holds."""
        return {name: part[: len(self._recipes)].flatten(0, 1) for name, part in self._ring.items()}

    def fly(self, weights: Weights, seeds: Array, spread: float) -> tuple[Flights, Array]:
        """Plays the run's next round over the real radio, and returns its flights and metrics."""
        return self._fly(len(self._run.curve) % _ROUNDS, weights, seeds, spread)

    def snapshot(self) -> dict[str, Array]:
        """Returns what `restore` needs."""
        recipes = self._recipes.items()
        return {f"round {at}/{name}": part for at, own in recipes for name, part in own.items()}

    def restore(self, state: dict[str, Array], like: Weights) -> None:
        """Flies the rounds of a `snapshot` again, with the header of some weights."""
        for at in range(min(len(self._run.curve), _ROUNDS)):
            arrays = {name: state[f"round {at}/{name}"] for name in like.arrays}
            seeds, spread = state[f"round {at}/seeds"], float(state[f"round {at}/spread"])
            self._fly(at, dataclasses.replace(like, arrays=arrays), seeds, spread)

    def _fly(self, at: int, weights: Weights, seeds: Array, spread: float) -> tuple[Flights, Array]:
        recorder = Recorder(weights, str(self._run.folder), self._model)
        recorder.spread = spread
        flights, metrics = recorder.fly(self._run.config, seeds, self._run.workers)
        for name, part in flights.items():
            if name not in self._ring:
                self._ring[name] = part.new_empty(_ROUNDS, *part.shape, device=self._device)
            self._ring[name][at] = part
        self._recipes[at] = weights.arrays | {"seeds": seeds, "spread": np.array(spread)}
        return flights, metrics
