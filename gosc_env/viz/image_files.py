"""Checks the paths of pictures and animations, and writes animations."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
from PIL import Image, ImageColor

from gosc_env.errors import OptionError
from gosc_env.options.checks import invalid_value
from gosc_env.render import colours
from gosc_env.render.scene import SurvivorStatus

PICTURES = (".gif", ".webp", ".png")
LAST_FRAME_SECONDS = 3


def check_path(name: str, path: Any, suffixes: Sequence[str]) -> Path:
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() not in suffixes:
        raise invalid_value(name, f"a file name that ends in {' or '.join(suffixes)}", str(path))
    path = Path(path).expanduser()
    if path.is_dir():
        raise OptionError(f"{name} {path} is a folder: name a file")
    if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise OptionError(f"{name} {path}: {path.parent} is not a folder that you can write to")
    return path


def write_animation(
    file: IO[bytes], suffix: str, pictures: Iterator[Image.Image], count: int, fps: float
) -> None:
    """Write an animation that loops, and rests on the last of its `count` pictures."""
    palette = _palette()
    frames = (picture.quantize(palette=palette, dither=Image.Dither.NONE) for picture in pictures)
    durations = [int(round(1000 / fps, -1))] * (count - 1) + [1000 * LAST_FRAME_SECONDS]
    settings: dict[str, Any] = {"save_all": True, "loop": 0, "optimize": True, "lossless": True}
    next(frames).save(file, suffix[1:], append_images=frames, duration=durations, **settings)


def _palette() -> Image.Image:
    """The frames' colours and their blends. With one palette, a frame stores only changes."""
    inks = [colours.DARK, colours.DECODED, colours.LOST, colours.TRAIL]
    inks += [style.colour for style in colours.STATUSES.values()]
    inks.append(colours.STATUSES[SurvivorStatus.HIDDEN].cell_colour)
    solid = np.array([ImageColor.getrgb(ink) for ink in inks])
    grounds = [ImageColor.getrgb(ground) for ground in (colours.SHADE, colours.BORDER)]
    blends = [share * solid + (1 - share) * 255 for share in (1, 2 / 3, 1 / 3)]
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.vstack([colours.BELIEF, grounds, *blends]).astype(np.uint8).tobytes())
    return palette
