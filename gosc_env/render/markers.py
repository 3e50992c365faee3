"""The symbols of the map and its legend. Each is drawn once, large, and scaled down smoothly."""

import functools
from collections.abc import Callable, Sequence

from PIL import Image, ImageDraw

from gosc_env.jit import Array
from gosc_env.render import colours
from gosc_env.render.colours import DARK, WHITE
from gosc_env.render.fonts import write
from gosc_env.render.scene import Scene, SurvivorStatus

_SIDE = 100  # of the square in which symbols are drawn
_DISC = (4, 4, 96, 96)
_SMALLEST_NUMBERED = 13
_OUTLINES = (
    [(50, 0), (100, 50), (50, 100), (0, 50)],
    [(27, 9), (73, 9), (97, 50), (73, 91), (27, 91), (3, 50)],
    [(50, 2), (96, 38), (79, 92), (21, 92), (4, 38)],
    [(12, 12), (88, 12), (88, 88), (12, 88)],
)

Pen = ImageDraw.ImageDraw


def stamp(image: Image.Image, mark: Image.Image, at: Sequence[float] | Array) -> None:
    image.paste(mark, (round(at[0] - mark.width / 2), round(at[1] - mark.height / 2)), mark)


def _mark(size: int, draw: Callable[[Pen], object]) -> Image.Image:
    large = Image.new("RGBA", (_SIDE, _SIDE))
    draw(ImageDraw.Draw(large))
    return large.resize((size, size), Image.Resampling.BOX)


def _cross(pen: Pen, margin: int, colour: str, width: int) -> None:
    far = _SIDE - margin
    pen.line((margin, margin, far, far), colour, width)
    pen.line((margin, far, far, margin), colour, width)


@functools.cache
def survivor(status: SurvivorStatus, size: int) -> Image.Image:
    def draw(pen: Pen) -> None:
        colour = colours.STATUSES[status]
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
            pen.ellipse(
                _DISC, outline=colour if status == SurvivorStatus.HIDDEN else DARK, width=12
            )

    return _mark(size, draw)


@functools.lru_cache(256)
def service(share: float, size: int) -> Image.Image:
    """A ring that closes as a rescue goes on."""

    def draw(pen: Pen) -> None:
        pen.ellipse(_DISC, outline=colours.BORDER, width=3)
        pen.arc(_DISC, -90, 360 * share - 90, colours.STATUSES[SurvivorStatus.SAVED], 13)

    return _mark(size, draw)


def _outline(kind: int) -> list[tuple[int, int]]:
    """Each kind of sensor has a shape, as well as a colour."""
    return _OUTLINES[kind % len(_OUTLINES)]


@functools.cache
def decoy(kind: int, size: int) -> Image.Image:
    return _mark(size, lambda pen: pen.polygon(_outline(kind), None, colours.SENSORS[kind], 16))


@functools.cache
def drone(index: int, size: int, kind: int = 0, failed: bool = False) -> Image.Image:
    def draw(pen: Pen) -> None:
        if failed:
            _cross(pen, 6, colours.LOST, 16)
        pen.polygon(_outline(kind), colours.TRAIL if failed else colours.SENSORS[kind], WHITE, 3)

    mark = _mark(size, draw)
    if size >= _SMALLEST_NUMBERED:
        points = round(size * (0.52 if index < 10 else 0.42))
        write(mark, (size / 2, size / 2), str(index), points, WHITE, bold=index < 10, align=0.5)
    return mark


def member(scene: Scene, index: int, size: int) -> Image.Image:
    """One of the scene's drones."""
    return drone(index, size, scene.config.kind_of_drones[index], bool(scene.failed[index]))


@functools.cache
def base(size: int) -> Image.Image:
    def draw(pen: Pen) -> None:
        pen.rounded_rectangle((2, 2, 98, 98), 18, colours.DECODED, WHITE, 4)
        pen.polygon((50, 40, 66, 88, 34, 88), WHITE)
        pen.ellipse((41, 29, 59, 47), WHITE)
        for start in (-45, 135):
            pen.arc((20, 8, 80, 68), start, start + 90, WHITE, 8)

    return _mark(size, draw)


@functools.cache
def target(size: int) -> Image.Image:
    def draw(pen: Pen) -> None:
        pen.line((50, 0, 50, 100), DARK, 18)
        pen.line((0, 50, 100, 50), DARK, 18)

    return _mark(size, draw)


@functools.cache
def lost_packet(size: int) -> Image.Image:
    return _mark(size, lambda pen: _cross(pen, 10, colours.LOST, 24))
