"""The kinds of line that the map and its legend have."""

import math

import numpy as np
from PIL import Image, ImageDraw

from gosc_env.jit import Array
from gosc_env.render import colours

_FINE = 2  # lines are drawn this many times as large, and scaled down to smooth them
_DOT_SPACING = 6


class Lines:
    """Draws over `background`, stretched to `size`. Coordinates are pixels of that size."""

    def __init__(self, background: Image.Image, size: tuple[int, int], link_width: int = 2) -> None:
        stretched = background.resize(size, Image.Resampling.NEAREST)
        self._image = stretched.resize((size[0] * _FINE, size[1] * _FINE), Image.Resampling.NEAREST)
        self._pen = ImageDraw.Draw(self._image)
        self._link_width = link_width

    def trail(self, spots: Array) -> None:
        self._pen.line(_snapped(spots).ravel().tolist(), colours.TRAIL, _FINE)

    def footprint(self, corners: Array, kind: int = 0) -> None:
        box = _snapped(corners) - [[0], [1]]
        colour = colours.SENSORS[kind] if kind else colours.MUTED
        self._pen.rectangle(box.ravel().tolist(), None, colour, _FINE)

    def heading(self, start: Array, end: Array) -> None:
        dots = np.linspace(start, end, int(math.dist(start, end) / _DOT_SPACING) + 2)
        dot = np.argwhere(np.ones((_FINE, _FINE)))
        self._pen.point((_snapped(dots)[:, None] + dot).ravel().tolist(), colours.DARK)

    def link(self, start: Array, end: Array, decoded: bool) -> None:
        colour = colours.DECODED if decoded else colours.LOST
        self._pen.line([*start * _FINE, *end * _FINE], colour, self._link_width * _FINE)

    def finish(self) -> Image.Image:
        return self._image.reduce(_FINE)


def _snapped(spots: Array) -> Array:
    """On whole pixels, where thin lines stay sharp."""
    return spots.astype(int) * _FINE
