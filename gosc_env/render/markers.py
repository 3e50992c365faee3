"""The markers and lines of the map and its legend, drawn large and scaled down smoothly."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from gosc_env.jit import Array
from gosc_env.render import colours
from gosc_env.render.colours import DARK, WHITE
from gosc_env.render.fonts import write
from gosc_env.render.scene import Scene, SurvivorStatus

_SIDE = 100  # of the square in which symbols are drawn
_DISC = (4, 4, 96, 96)
_SMALLEST_NUMBERED = 13
_FINE = 2  # lines are drawn this many times as large
_DOT_SPACING = 6
_OUTLINES = (  # by kind of sensor, in a cycle
    [(50, 0), (100, 50), (50, 100), (0, 50)],
    [(27, 9), (73, 9), (97, 50), (73, 91), (27, 91), (3, 50)],
    [(50, 2), (96, 38), (79, 92), (21, 92), (4, 38)],
    [(12, 12), (88, 12), (88, 88), (12, 88)],
)

Pen = ImageDraw.ImageDraw


def paste(image: Image.Image, mark: Image.Image, at: Sequence[float] | Array) -> None:
    image.paste(mark, (round(at[0] - mark.width / 2), round(at[1] - mark.height / 2)), mark)


def _marker(draw: Callable[..., None]) -> Callable[..., Image.Image]:
    """Turns `draw(pen, ...)` into `marker(size, ...)`, a cached image `size` pixels wide."""

    def marker(size: int, *details: Any) -> Image.Image:
        large = Image.new("RGBA", (_SIDE, _SIDE))
        draw(ImageDraw.Draw(large), *details)
        return large.resize((size, size), Image.Resampling.BOX)

    return functools.lru_cache(256)(marker)


def _cross(pen: Pen, margin: int, colour: str, width: int) -> None:
    far = _SIDE - margin
    pen.line((margin, margin, far, far), colour, width)
    pen.line((margin, far, far, margin), colour, width)


@_marker
def survivor(pen: Pen, status: SurvivorStatus) -> None:
    colour = colours.STATUSES[status].colour
    if status == SurvivorStatus.FALSE:
        pen.polygon((2, 10, 98, 10, 50, 96), colour, DARK, 7)
    elif status == SurvivorStatus.LOST:
        pen.rectangle((10, 10, 90, 90), colour)
        _cross(pen, 26, WHITE, 14)
    elif status == SurvivorStatus.SAVED:
        pen.ellipse(_DISC, colour)
        pen.line((24, 52, 43, 71, 77, 30), WHITE, 14, "curve")
    else:
        pen.ellipse(_DISC, colour if status == SurvivorStatus.DECLARED else WHITE)
        if status == SurvivorStatus.CONFIRMED:
            pen.pieslice(_DISC, 90, 270, colour)
        pen.ellipse(_DISC, outline=colour if status == SurvivorStatus.HIDDEN else DARK, width=12)


@_marker
def service(pen: Pen, share: float) -> None:
    """A ring that closes as a rescue goes on."""
    pen.ellipse(_DISC, outline=colours.BORDER, width=3)
    pen.arc(_DISC, -90, 360 * share - 90, colours.STATUSES[SurvivorStatus.SAVED].colour, 13)


@_marker
def decoy(pen: Pen, kind: int) -> None:
    pen.polygon(_OUTLINES[kind % len(_OUTLINES)], None, colours.SENSORS[kind], 16)


@_marker
def _body(pen: Pen, kind: int, failed: bool) -> None:
    if failed:
        _cross(pen, 6, colours.LOST, 16)
    colour = colours.TRAIL if failed else colours.SENSORS[kind]
    pen.polygon(_OUTLINES[kind % len(_OUTLINES)], colour, WHITE, 3)


@functools.cache
def drone(size: int, index: int, kind: int = 0, failed: bool = False) -> Image.Image:
    mark = _body(size, kind, failed).copy()
    if size >= _SMALLEST_NUMBERED:
        points = round(size * (0.52 if index < 10 else 0.42))
        write(mark, (size / 2, size / 2), str(index), points, WHITE, bold=index < 10, align=0.5)
    return mark


def drone_of(scene: Scene, index: int, size: int) -> Image.Image:
    return drone(size, index, scene.config.kind_of_drones[index], bool(scene.failed[index]))


@_marker
def base(pen: Pen) -> None:
    pen.rounded_rectangle((2, 2, 98, 98), 18, colours.DECODED, WHITE, 4)
    pen.polygon((50, 40, 66, 88, 34, 88), WHITE)
    pen.ellipse((41, 29, 59, 47), WHITE)
    for start in (-45, 135):
        pen.arc((20, 8, 80, 68), start, start + 90, WHITE, 8)


@_marker
def target(pen: Pen) -> None:
    pen.line((50, 0, 50, 100), DARK, 18)
    pen.line((0, 50, 100, 50), DARK, 18)


@_marker
def lost_packet(pen: Pen) -> None:
    _cross(pen, 10, colours.LOST, 24)


@_marker
def collision(pen: Pen) -> None:
    angles, radii = np.arange(16) * np.pi / 8, np.tile([50, 28], 8)
    points = 50 + radii * np.stack([np.cos(angles), np.sin(angles)])
    pen.polygon(points.T.ravel().tolist(), DARK, colours.LOST, 6)


@_marker
def _pin_body(pen: Pen, colour: str) -> None:
    pen.polygon((22, 56, 78, 56, 50, 100), colour)
    pen.ellipse((15, 1, 85, 71), colour)


@functools.cache
def pin(size: int, asker: int, spent: bool = False) -> Image.Image:
    """A pin with its tip at the centre of the image, and its asker's number if it has one."""
    mark = Image.new("RGBA", (size, 2 * size))
    mark.paste(_pin_body(size, colours.TRAIL if spent else colours.PIN))
    if asker >= 0:
        points = round(size * (0.5 if asker < 10 else 0.4))
        write(mark, (size / 2, 0.38 * size), str(asker), points, WHITE, bold=asker < 10, align=0.5)
    return mark


class Lines:
    """Draws over `background`, stretched to `size`. Coordinates are pixels of that size."""

    def __init__(self, background: Image.Image, size: tuple[int, int], link_width: int = 2) -> None:
        stretched = background.resize(size, Image.Resampling.NEAREST)
        self._image = stretched.resize((size[0] * _FINE, size[1] * _FINE), Image.Resampling.NEAREST)
        self._pen = ImageDraw.Draw(self._image)
        self._link_width = link_width

    def trail(self, points: Array) -> None:
        self._pen.line(_snapped(points).ravel().tolist(), colours.TRAIL, _FINE)

    def footprint(self, corners: Array, kind: int = 0) -> None:
        box = _snapped(corners) - [[0], [1]]
        colour = colours.SENSORS[kind] if kind else colours.MUTED
        self._pen.rectangle(box.ravel().tolist(), None, colour, _FINE)

    def heading(self, start: Array, end: Array) -> None:
        dots = np.linspace(start, end, int(math.dist(start, end) / _DOT_SPACING) + 2)
        dot = np.argwhere(np.ones((_FINE, _FINE)))
        self._pen.point((_snapped(dots)[:, None] + dot).ravel().tolist(), colours.DARK)

    def reach(self, centre: Array, radius: float) -> None:
        """The cells within some moves of a pin."""
        corners = centre + radius * np.array([(1, 0), (0, 1), (-1, 0), (0, -1), (1, 0)])
        self._pen.line((corners * _FINE).ravel().tolist(), colours.PIN, _FINE + 1)

    def link(self, start: Array, end: Array, decoded: bool) -> None:
        colour = colours.DECODED if decoded else colours.LOST
        self._pen.line([*start * _FINE, *end * _FINE], colour, self._link_width * _FINE)

    def finish(self) -> Image.Image:
        return self._image.reduce(_FINE)


def _snapped(points: Array) -> Array:
    """Moves points onto whole pixels, where thin lines stay sharp."""
    return points.astype(int) * _FINE
