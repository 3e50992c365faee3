"""Hand-written teams under `control="pins"`: silence, a code in the notes, and one in their timing.

A *spotter* is a drone that decoys can fool, and a *checker* is one that they cannot. Spotters tell
their suspects, and checkers pin what they are told.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gosc_env import Actions, BatchView, Config
from gosc_env.toolkit.kernels import Array
from gosc_env.toolkit.knowledge import home_wedges, pin_widths
from gosc_env.toolkit.options import Integer, Maybe, Number, option
from gosc_policies.base import ShippedPolicy

_LLOYD_ROUNDS = 30
# The `period` and `elsewhere` that `gosc tune knocks --trials 30 --missions 120` found.
_TUNED = {"spotters_small": (9, 0.021), "spotters": (20, 0.089)}


@dataclass
class Silent(ShippedPolicy):
    """The zero action under pins: each drone searches its own wedge, and sends only its finds."""

    _rank = 1

    @classmethod
    def _default_rank(cls, config: Config) -> int | None:
        """Its place among the policies that commands play by default, where no records travel."""
        return cls._rank if config.notes_only else None

    def needs(self, config: Config) -> dict[str, Any]:
        return {"control": "pins"}

    def communicate(self, view: BatchView, actions: Actions) -> None:
        pass


@dataclass
class _Talker(Silent):
    def needs(self, config: Config) -> dict[str, Any]:
        return super().needs(config) | {"note_bits": config.note_bits or 16}


@dataclass
class Pointers(_Talker):
    """A spotter's note names the square in which its suspect lies, and the checkers pin that.

    The map is cut into as many squares as `note_bits` can number, down to single cells.
    """

    _rank = 0

    width: float = option(0.3, Number(0.01, 10), "A pin's width, as a share of a square's side.")

    def search_space(self, config: Config) -> dict[str, Any]:
        return {"width": (0.1, 1.0)}

    def communicate(self, view: BatchView, actions: Actions) -> None:
        size, suspects = view.config.grid_size, view.untold_suspect
        bits = min(view.config.note_bits, 2 * (size - 1).bit_length())
        squares = np.minimum([2 ** (bits - bits // 2), 2 ** (bits // 2)], size)  # along x and y
        x, y = np.moveaxis(((suspects + 0.5) * squares / size).astype(int).clip(0), -1, 0)
        actions.send = suspects[..., 0] >= 0
        actions.note[..., :bits] = (x * squares[1] + y)[..., None] >> np.arange(bits) & 1

        numbers = view.notes[..., :bits] @ (1 << np.arange(bits))
        heard = (numbers * view.note_arrivals).sum(-1) % squares.prod()
        middles = (np.stack(np.divmod(heard, squares[1]), -1) + 0.5) * size / squares
        _pin(view, actions, middles, self.width * size / np.sqrt(squares.prod()))


@dataclass
class Knocks(_Talker):
    """A spotter names a place by the step in which it sends a note, whose bits nobody reads.

    Each spotter has `period` landmarks, which take turns from step to step. It waits for the turn
    of the one nearest to its suspect. Its notes are as good blank, so it has no content to lose.
    """

    _rank = 2

    period: int | None = option(
        None, Maybe(Integer(1, 256)), "The number of landmarks of each spotter. None is as tuned."
    )
    width: int = option(1, Integer(1, 128), "A pin's width in cells.")
    elsewhere: float | None = option(
        None,
        Maybe(Number(1e-6, 1)),
        "How much ground outside a spotter's wedge counts for its landmarks. None is as tuned.",
    )

    def search_space(self, config: Config) -> dict[str, Any]:
        return {"period": (5, 28), "width": [1, 2, 4], "elsewhere": (0.003, 1.0)}

    def _tuned_in(self, config: Config) -> dict[str, Any] | None:
        return None if self.period else {"scenario": _nearest(config), "control": "pins"}

    def communicate(self, view: BatchView, actions: Actions) -> None:
        landmarks = view.keep(self._storage_key, lambda: self._landmarks(view))
        suspects, slots, period = view.untold_suspect, view.config.step_slots, landmarks.shape[1]
        nearest = abs(landmarks - suspects[:, :, None]).sum(-1).argmin(-1)
        actions.send = (suspects[..., 0] >= 0) & (view.slot // slots % period == nearest)

        sender = view.note_arrivals.argmax(-1)
        sent = view.slot - np.take_along_axis(view.note_ages, sender[..., None], -1)[..., 0]
        _pin(view, actions, landmarks[sender, sent // slots % period] + 0.5, self.width)

    def _landmarks(self, view: BatchView) -> Array:
        """Spreads each drone's landmarks by k-means. Returns them shaped (agents, period, 2)."""
        period, elsewhere = _TUNED[_nearest(view.config)]
        period, elsewhere = self.period or period, self.elsewhere or elsewhere
        homes = home_wedges(view.config, view.agents.rules.prior_probabilities)
        cells, random, found = np.argwhere(np.ones(homes.shape[1:])), np.random.default_rng(0), []
        for weights in np.where(homes, 1, elsewhere).reshape(len(homes), -1):
            centres = random.choice(cells, period, p=weights / weights.sum()) + 0.0
            centres += random.uniform(-0.5, 0.5, centres.shape)
            for _ in range(_LLOYD_ROUNDS):
                nearest = np.square(cells[:, None] - centres).sum(-1).argmin(-1)
                for index in np.unique(nearest):
                    own = nearest == index
                    centres[index] = np.average(cells[own], 0, weights[own])
            found.append(centres.clip(0, len(homes[0]) - 1))
        return np.array(found)


def _nearest(config: Config) -> str:
    return min(_TUNED, key=lambda name: abs(Config(scenario=name).grid_size - config.grid_size))


def _pin(view: BatchView, actions: Actions, places: Array, width: float) -> None:
    """Has each checker that has just read a note pin its place, shaped (missions, agents, 2)."""
    config = view.config
    checkers = np.array(config.decoys_by_kind)[list(config.kind_of_drones)] == 0
    actions.pin = view.note_arrivals.any(-1) & checkers
    actions.pin_x, actions.pin_y = np.moveaxis(places.astype(int), -1, 0)
    actions.pin_width = abs(np.log(np.array(pin_widths(config)) / width)).argmin()
