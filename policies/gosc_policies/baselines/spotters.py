"""Hand-written teams under `control="pins"`: silence, and a code in the notes.

A *spotter* is a drone that decoys can fool, and a *checker* is one that they cannot. Spotters tell
their suspects, and checkers pin what they are told.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gosc_env import Actions, BatchView, Config
from gosc_env.toolkit.kernels import Array
from gosc_env.toolkit.knowledge import pin_widths
from gosc_env.toolkit.options import Number, option
from gosc_policies.base import ShippedPolicy


@dataclass
class Silent(ShippedPolicy):
    """The zero action under pins: each drone searches its own wedge, and sends only its finds."""

    _rank = 1

    @classmethod
    def _default_rank(cls, command: str, config: Config) -> int | None:
        """Its place among the policies that commands play by default, where no records travel."""
        return cls._rank if config.notes_only and command != "untuned" else None

    def needs(self, config: Config) -> dict[str, Any]:
        return {"control": "pins"}

    def communicate(self, view: BatchView, actions: Actions) -> None:
        pass


@dataclass
class Pointers(Silent):
    """A spotter's note names the square in which its suspect lies, and the checkers pin that.

    The map is cut into as many squares as `note_bits` can number, down to single cells. Where
    notes can collide, the spotters take turns, in rounds of up to 8 slots.
    """

    _rank = 0

    width: float = option(0.3, Number(0.01, 10), "A pin's width, as a share of a square's side.")

    def needs(self, config: Config) -> dict[str, Any]:
        return super().needs(config) | {"note_bits": config.note_bits or 16}

    def search_space(self, config: Config) -> dict[str, Any]:
        return {"width": (0.1, 1.0)}

    def communicate(self, view: BatchView, actions: Actions) -> None:
        size, suspects = view.config.grid_size, view.untold_suspect
        bits = min(view.config.note_bits, 2 * (size - 1).bit_length())
        squares = np.minimum([2 ** (bits - bits // 2), 2 ** (bits // 2)], size)  # along x and y
        x, y = np.moveaxis(((suspects + 0.5) * squares / size).astype(int).clip(0), -1, 0)
        spotters, step = ~checkers_of(view.config), view.config.step_slots
        actions.send = suspects[..., 0] >= 0
        if view.config.subchannels:
            turns = max(min(spotters.sum() // view.config.subchannels, 8 // step), 1)
            actions.send = actions.send * ((view.slot // step + spotters.cumsum()) % turns == 0)
        actions.note[..., :bits] = (x * squares[1] + y)[..., None] >> np.arange(bits) & 1

        numbers = view.notes[..., :bits] @ (1 << np.arange(bits))
        heard = (numbers * view.note_arrivals).sum(-1) % squares.prod()
        middles = (np.stack(np.divmod(heard, squares[1]), -1) + 0.5) * size / squares
        width = self.width * size / np.sqrt(squares.prod())
        actions.pin = view.note_arrivals.any(-1) & ~spotters
        actions.pin_x, actions.pin_y = np.moveaxis(middles.astype(int), -1, 0) * actions.pin
        actions.pin_width = abs(np.log(pin_widths(view.config) / width)).argmin() * actions.pin


def checkers_of(config: Config) -> Array:
    """Returns True for each drone that no decoy can fool."""
    return np.array(config.decoys_by_kind)[list(config.kind_of_drones)] == 0
