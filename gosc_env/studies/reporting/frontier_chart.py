"""The figure of the frontiers: a panel for each setting, with outcome against channel uses."""

import re
from typing import Any, NamedTuple

import numpy as np
from matplotlib import patheffects
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from gosc_env.evaluation.tables import OUTCOMES, Row, grouped
from gosc_env.figure_sizes import is_column
from gosc_env.studies.reporting.styles import (
    IDEAL,
    MOST_PANELS,
    USES_AXIS,
    Styles,
    add_legend,
    family_of,
    logarithmic,
    panel_grid,
    panel_label,
    styles_for,
    values_of,
    wrap_label,
)

_TARGET: Any = {"color": "black", "linestyle": ":", "marker": "", "linewidth": 1}
_RING: Any = {"marker": "o", "markersize": 11, "fillstyle": "none"}
_RING |= {"color": "black", "linestyle": ""}
_OPTION = re.compile(r"(?:^|,? )([\w.]+)=")
_LONGEST_LABEL = 24
_SIZE, _GAP = 6, 3  # of a label, in printer's points
_SIDES = [(1, 1), (-1, -1), (1, -1), (-1, 1), (1, 0), (-1, 0), (0, 1), (0, -1)]
_ACROSS, _UP = {1: "left", 0: "center", -1: "right"}, {1: "bottom", 0: "center", -1: "top"}
_HALO = [patheffects.withStroke(linewidth=1.5, foreground="white")]


class Label(NamedTuple):
    text: str
    x: float
    y: float
    colour: str


def caption(rows: list[Row]) -> str:
    named = {
        family: dict.fromkeys(name for row in part for name in _OPTION.findall(row["point"]))
        for family, part in grouped(rows, family_of).items()
    }
    keys = [f"{' / '.join(names)} for {family}" for family, names in named.items() if names]
    return (
        "Lines join each family's frontier, with 95% intervals. Faint markers are its other points."
    ) + (
        f" Where there is room, a point is labelled with its options: {'; '.join(keys)}. In a "
        "family of several policies, the label starts with the first letters of the point's own."
    ) * bool(keys)


def draw(figure: Figure, rows: list[Row], targets: list[Row], frozen: list[Row]) -> None:
    styles = styles_for(figure, rows, family_of)
    settings = list(grouped(rows, lambda row: row["setting"]).items())[:MOST_PANELS]
    across, down, height = panel_grid(figure, len(settings))
    eligible = [row for row in frozen if row["eligible"] and not row["cell"].ideal]
    labels, marks = {}, Styles()
    for index, (setting, part) in enumerate(settings):
        axes = figure.add_subplot(down, across, index + 1)
        labels[axes] = _panel(axes, part, styles)
        if target := next((row for row in targets if row["setting"] == setting), None):
            axes.axhline(target["genie"], **IDEAL)
            axes.axhline(target["target"], **_TARGET)
            marks |= {"genie": IDEAL, "target": _TARGET}
        chosen = [row for row in eligible if row["setting"] == setting]
        axes.plot(*_coordinates(chosen), **_RING)
        marks |= {"frozen point": _RING} if chosen else {}
        axes.set_title(panel_label(figure, setting, across))
        axes.set_xlabel(USES_AXIS if index >= len(settings) - across else "")
    marks = {name: style for name, style in marks.items() if name not in styles}
    add_legend(figure, styles, height, **marks)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    for axes, wanted in labels.items():
        place_labels(axes, wanted)


def _panel(axes: Any, rows: list[Row], styles: Styles) -> list[Label]:
    """Draw each family, and return the labels of the points on the frontiers."""
    for row in (row for row in rows if row["cell"].ideal):
        axes.axhline(row["outcome"].value, **IDEAL)
    sending, labels = [row for row in rows if not row["cell"].ideal], []
    for family, points in grouped(sending, family_of).items():
        style, others = styles[family], [row for row in points if not row["on_frontier"]]
        best = sorted((r for r in points if r["on_frontier"]), key=lambda r: r["channel_uses"])
        faint = style | {"linestyle": "", "alpha": 0.25, "markersize": 3, "markeredgewidth": 0}
        axes.plot(*_coordinates(others), **faint)
        bars = {"xerr": _margins(best, "channel_uses"), "yerr": _margins(best, "outcome")}
        axes.errorbar(*_coordinates(best), **bars, elinewidth=0.6, **style)
        for row, x, y in zip(best, *_coordinates(best), strict=True):
            labels.append(Label(_short(row["point"]), x, y, style["color"]))
    axes.set_ylabel(OUTCOMES[rows[0]["cell"].task].heading)
    logarithmic(axes, "x", values_of(sending, "channel_uses"))
    return labels


def _coordinates(rows: list[Row]) -> tuple[list[float], list[float]]:
    return values_of(rows, "channel_uses"), values_of(rows, "outcome")


def _margins(rows: list[Row], key: str) -> Any:
    return np.nan_to_num([row[key].high - row[key].value for row in rows])


def _short(point: str) -> str:
    """`suppressing interval=4, threshold=0.1` becomes `sup 4 / 0.1`."""
    policy, *options = _OPTION.split(point)
    text = f"{policy[:3] if options else policy} {' / '.join(options[1::2])}".strip()
    return wrap_label(text[: _LONGEST_LABEL - 1] + "…" if text[_LONGEST_LABEL:] else text)


def place_labels(axes: Any, labels: list[Label]) -> None:
    """Write the labels that find room clear of points and each other. The layout must be final."""
    reach = 0.7 * _GAP * axes.figure.dpi / 72
    centres = (axes.transData.transform((label.x, label.y)) for label in labels)
    taken = [Bbox([centre - reach, centre + reach]) for centre in centres]
    for label in labels:
        if label.text and (box := _place_label(axes, label, taken)):
            taken.append(box.padded(reach / 2))


def _place_label(axes: Any, label: Label, taken: list[Bbox]) -> Bbox | None:
    look = {"color": label.colour, "fontsize": _SIZE, "path_effects": _HALO}
    if is_column(axes.figure):  # in print, where a pale colour would fade
        look |= {"color": "black", "fontsize": _SIZE + 1}
    text = axes.annotate(label.text, (label.x, label.y), (0, 0), textcoords="offset points", **look)
    for across, up in _SIDES:
        text.set(position=(across * _GAP, up * _GAP), ha=_ACROSS[across], va=_UP[up])
        box = text.get_window_extent()
        if not box.count_overlaps(taken) and axes.bbox.count_contains(box.corners()) == 4:
            return box
    text.remove()
    return None
