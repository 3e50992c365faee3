"""Writes text on images. Rendered strings are kept, as most recur in every frame."""

import functools
from pathlib import Path

import matplotlib
from PIL import Image, ImageDraw, ImageFont

from gosc_env.render.colours import DARK

_FONTS = Path(matplotlib.get_data_path(), "fonts", "ttf")
_LONGEST = 200  # characters: more than any line has room for


@functools.cache
def font(size: int, bold: bool = False) -> ImageFont.FreeTypeFont:
    path = _FONTS / ("DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf")
    return ImageFont.truetype(path, size, layout_engine=ImageFont.Layout.BASIC)


@functools.lru_cache(4096)
def _mask(text: str, size: int, bold: bool, room: int | None) -> Image.Image:
    face, text = font(size, bold), " ".join(text.split())[:_LONGEST]
    while room is not None and len(text) > 1 and face.getlength(text) > room:
        text = text[:-2] + "…"
    mask = Image.new("L", (round(face.getlength(text)) + 1, 2 * size))
    ImageDraw.Draw(mask).text((0, size), text, 255, face, "lm")
    return mask


def width(text: str, size: int = 13, bold: bool = False) -> int:
    return _mask(text, size, bold, None).width


def write(
    image: Image.Image,
    at: tuple[float, float],
    text: str,
    size: int = 13,
    colour: str = DARK,
    *,
    bold: bool = False,
    align: float = 0,
    room: int | None = None,
) -> None:
    """One line, centred on the height of `at`, and cut short to fit `room` pixels.

    `align` is 0 to start at `at`, 0.5 to be centred on it and 1 to end there.
    """
    mask = _mask(text, size, bold, room)
    image.paste(colour, (round(at[0] - align * (mask.width - 1)), round(at[1]) - size), mask)
