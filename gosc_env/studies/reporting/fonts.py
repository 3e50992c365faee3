"""Labels in figures: fonts that have their letters, and lines short enough to fit."""

import contextlib
import functools
import textwrap

from matplotlib import font_manager

_USUAL = "DejaVu Sans"
_WIDEST, _MOST_LINES = 44, 6


@functools.cache
def _font_for(sign: str) -> str | None:
    for name in _families():
        with contextlib.suppress(OSError, RuntimeError, ValueError):  # gone, or bitmaps only
            path = font_manager.findfont(font_manager.FontProperties(family=[name]))
            if font_manager.get_font(path).get_char_index(ord(sign)):
                return name
    return None


def _families() -> list[str]:
    """Without Matplotlib's Last Resort, which is all boxes, and its cm fonts: no Unicode."""
    fonts = (font for font in font_manager.fontManager.ttflist if font.style == "normal")
    names = sorted({font.name for font in fonts if font.weight in (400, "normal")})
    return [_USUAL, *(name for name in names if not name.startswith(("Last Resort", "cm")))]


def fonts_for(text: str) -> list[str]:
    """The usual font, then installed ones for the signs that it lacks."""
    return [*dict.fromkeys([_USUAL, *filter(None, map(_font_for, sorted(set(text))))])]


def wrap_label(label: str, width: int = _WIDEST) -> str:
    """Wrapped. A sign that no installed font has is given by its code, not as an empty box."""
    signs = (s if _font_for(s) else f"[U+{ord(s):04X}]" for s in " ".join(label.split()))
    return textwrap.fill("".join(signs), width, max_lines=_MOST_LINES, placeholder="…")
