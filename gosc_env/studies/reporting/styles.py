"""What the figures share: each policy's style, legends, axes, and the fonts of labels."""

import contextlib
import functools
import math
import textwrap
from collections.abc import Callable
from typing import Any

from matplotlib import font_manager, ticker
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from rich.cells import cell_len

from gosc_env.evaluation.tables import Row, grouped
from gosc_env.figure_sizes import is_column

# Okabe and Ito's palette for colour-blind readers, with grey in place of its yellow.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_BY_CONTRAST = [_COLOURS[index] for index in (6, 1, 5, 0, 4, 2, 7, 3)]  # neighbours differ in grey
_MARKERS = "osD^vPX<>p*h"
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_DEFAULT_FONT = "DejaVu Sans"
_WIDEST, _MOST_LINES = 44, 6  # of a label
IDEAL: Any = {"color": "#555555", "linestyle": (0, (6, 3)), "marker": "", "linewidth": 1}
HOLLOW = {"markerfacecolor": "white"}
MOST_PANELS = 36
USES_AXIS = "uplink channel uses"
OUTCOME_AXES = {"search": "completion time (slots)", "rescue": "survivors saved (%)"}
_METRICS = {"slots": OUTCOME_AXES["search"], "channel_uses": USES_AXIS}

Styles = dict[str, dict[str, Any]]


def family_of(row: Row) -> str:
    return row["family"]


def series_of(row: Row) -> str:
    return row["family"] if row["alone"] else f"{row['family']} {row['point']}"


def metric_label(metric: str) -> str:
    return _METRICS.get(metric) or wrap_label(metric.replace("_", " "))


def styles_for(figure: Figure, rows: list[Row], name: Callable[[Row], str]) -> Styles:
    """A colour for each name, with its own marker and dashes so that grey print works."""
    groups, colours = grouped(rows, name), _BY_CONTRAST if is_column(figure) else _COLOURS
    real = [label for label, part in groups.items() if not all(row["cell"].ideal for row in part)]
    styles: Styles = {
        label: {
            "color": colours[index % len(colours)],
            "marker": _MARKERS[index % len(_MARKERS)],
            "linestyle": _DASHES[index % len(_DASHES)],
        }
        for index, label in enumerate(real)
    }
    return styles | {label: IDEAL for label in groups if label not in styles}


def marker_only(style: dict[str, Any]) -> dict[str, Any]:
    return style | {"linestyle": "", "marker": style["marker"] or "x"}


def panel_grid(figure: Figure, count: int) -> tuple[int, int, float]:
    """For a panel of each setting: how many stand across and down, and their height in all."""
    if is_column(figure):
        across, heights = 1 + (count > 3), [2.2, 1.4]
    else:
        across, heights = min(count, 2 + (count > 12)), [3.6, 2.9, 2.2]
    down = math.ceil(count / across)
    return across, down, down * heights[across - 1] + 0.2


def add_legend(figure: Figure, styles: Styles, height: float, **marks: dict[str, Any]) -> None:
    """Add a legend under plots that are `height` inches tall, and size the figure for both."""
    labels = [wrap_label(label) for label in [*styles, *marks]]
    lines = [label.split("\n") for label in labels]
    widest = max(cell_len(line) for label in lines for line in label)
    across = max(1, min(len(labels), 5, (62 if is_column(figure) else 105) // (widest + 9)))
    handles = [Line2D([], [], **style) for style in [*styles.values(), *marks.values()]]
    spacing: Any = {"handlelength": 3, "columnspacing": 1} if is_column(figure) else {}
    legend = figure.legend(
        handles,
        ["-"] * len(labels),
        loc="outside lower center",
        ncols=across,
        frameon=False,
        **spacing,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)  # a legend hides labels that start with an underscore
    down = math.ceil(len(labels) / across) * max(map(len, lines))
    figure.set_figheight(height + 0.1 + (0.15 if is_column(figure) else 0.2) * down)


def logarithmic(axes: Any, which: str, values: list[float]) -> None:
    """Make an axis logarithmic, unless a value is zero, with plain numbers at the ticks."""
    axis = getattr(axes, f"{which}axis")
    if values and min(values) > 0:
        axes.set(**{f"{which}scale": "log"})
        reach = max(values) / min(values)
        crowding = 5 if which == "x" and is_column(axes.figure) else 1
        steps = (1,) if reach * crowding > 150 else (1, 3) if reach * crowding > 11 else (1, 2, 5)
        even = ticker.MaxNLocator(5 if crowding == 1 else 3, steps=[1, 2, 5, 10])
        axis.set_major_locator(ticker.LogLocator(subs=steps) if reach > 6 else even)
        axis.set_minor_formatter(ticker.NullFormatter())
    axis.set_major_formatter(lambda x, _: f"{x / 1000:g}k" if x >= 1000 else f"{x:g}")


def values_of(rows: list[Row], key: str) -> list[float]:
    return [row[key].value for row in rows]


@functools.cache
def _font_for(sign: str) -> str | None:
    for name in _families():
        with contextlib.suppress(OSError, RuntimeError, ValueError):  # gone, or bitmaps only
            path = font_manager.findfont(font_manager.FontProperties(family=[name]))
            if font_manager.get_font(path).get_char_index(ord(sign)):
                return name
    return None


def _families() -> list[str]:
    """The installed fonts, without Last Resort (all boxes) and the cm fonts (no Unicode)."""
    fonts = (font for font in font_manager.fontManager.ttflist if font.style == "normal")
    names = sorted({font.name for font in fonts if font.weight in (400, "normal")})
    return [_DEFAULT_FONT, *(name for name in names if not name.startswith(("Last Resort", "cm")))]


def fonts_for(text: str) -> list[str]:
    """The default font, then installed ones for the signs that it lacks."""
    return [*dict.fromkeys([_DEFAULT_FONT, *filter(None, map(_font_for, sorted(set(text))))])]


def wrap_label(label: str, width: int = _WIDEST) -> str:
    """Wrap a label. A sign that no installed font has is given by its code, not as a box."""
    signs = (s if _font_for(s) else f"[U+{ord(s):04X}]" for s in " ".join(label.split()))
    return textwrap.fill("".join(signs), width, max_lines=_MOST_LINES, placeholder="…")


def panel_label(figure: Any, label: str, across: int) -> str:
    """Wrap a label to the width of one of `across` panels."""
    return wrap_label(label, (44 if is_column(figure) else 90) // across)


def side_label(figure: Any, label: str, width: int = _WIDEST) -> str:
    """Wrap a label at the side of a panel, where a column has little room."""
    return wrap_label(label, 16 if is_column(figure) else width)
