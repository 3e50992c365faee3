"""Writes pictures and animations, never half."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
from PIL import Image, ImageColor

from gosc_env import atomic_files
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


@contextlib.contextmanager
def atomic_file(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is whole."""
    with atomic_files.atomic_write(path) as draft, draft.open("w+b") as file:
        yield file


def write_animation(
    file: IO[bytes], suffix: str, pictures: Iterator[Image.Image], count: int, fps: float
) -> None:
    """It loops, and rests on the last of its `count` pictures."""
    palette = _palette()
    frames = (picture.quantize(palette=palette, dither=Image.Dither.NONE) for picture in pictures)
    durations = [int(round(1000 / fps, -1))] * (count - 1) + [1000 * LAST_FRAME_SECONDS]
    next(frames).save(
        file,
        suffix[1:],
        save_all=True,
        append_images=frames,
        duration=durations,
        loop=0,
        optimize=True,
        lossless=True,
    )


def _palette() -> Image.Image:
    """One for all frames, so that a frame need hold only what changed: the colours of a frame,
    and the blends at their edges."""
    inks = [colours.DARK, colours.DECODED, colours.LOST, colours.TRAIL, *colours.STATUSES.values()]
    inks.append(colours.CELLS[SurvivorStatus.HIDDEN])
    solid = np.array([ImageColor.getrgb(ink) for ink in inks])
    grounds = [ImageColor.getrgb(ground) for ground in (colours.SHADE, colours.BORDER)]
    blends = [share * solid + (1 - share) * 255 for share in (1, 2 / 3, 1 / 3)]
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.vstack([colours.BELIEF, grounds, *blends]).astype(np.uint8).tobytes())
    return palette
