"""The figure of the frontiers: a panel for each setting, with outcome against channel uses."""

import math
import re
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gosc_env.evaluation.tables import OUTCOMES, Row
from gosc_env.studies.reporting.fonts import wrap_label
from gosc_env.studies.reporting.point_labels import Label, place_labels
from gosc_env.studies.reporting.styles import (
    IDEAL,
    MOST_PANELS,
    USES_AXIS,
    Styles,
    add_legend,
    family_of,
    grouped,
    logarithmic,
    styles_for,
    values_of,
)

_TARGET: Any = {"color": "black", "linestyle": ":", "marker": "", "linewidth": 1}
_RING: Any = {
    "marker": "o",
    "markersize": 11,
    "color": "black",
    "fillstyle": "none",
    "linestyle": "",
}
_OPTION = re.compile(r"(?:^|,? )(\w+)=")
_LONGEST_LABEL = 24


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
    styles = styles_for(rows, family_of)
    settings = list(grouped(rows, lambda row: row["setting"]).items())[:MOST_PANELS]
    across = min(len(settings), 2 + (len(settings) > 12))
    down = math.ceil(len(settings) / across)
    labels, marks = {}, Styles()
    for index, (setting, part) in enumerate(settings):
        axes = figure.add_subplot(down, across, index + 1)
        labels[axes] = _panel(axes, part, styles)
        marks |= _mark_target(axes, [row for row in targets if row["setting"] == setting])
        marks |= _mark_frozen(axes, [row for row in frozen if row["setting"] == setting])
        axes.set_title(wrap_label(setting, 90 // across))
        axes.set_xlabel(USES_AXIS if index >= len(settings) - across else "")
    marks = {name: style for name, style in marks.items() if name not in styles}
    add_legend(figure, styles, down * (3.6, 2.9, 2.2)[across - 1] + 0.2, **marks)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    for axes, wanted in labels.items():
        place_labels(axes, wanted)


def _panel(axes: Any, rows: list[Row], styles: Styles) -> list[Label]:
    """Draws each family, and returns the labels of the points on the frontiers."""
    for row in (row for row in rows if row["cell"].ideal):
        axes.axhline(row["outcome"].value, **IDEAL)
    sending, labels = [row for row in rows if not row["cell"].ideal], []
    for family, points in grouped(sending, family_of).items():
        style, others = styles[family], [row for row in points if not row["on_frontier"]]
        best = sorted((r for r in points if r["on_frontier"]), key=lambda r: r["channel_uses"])
        faint = style | {"linestyle": "", "alpha": 0.25, "markersize": 3, "markeredgewidth": 0}
        axes.plot(*_places(others), **faint)
        bars = {"xerr": _margins(best, "channel_uses"), "yerr": _margins(best, "outcome")}
        axes.errorbar(*_places(best), **bars, elinewidth=0.6, **style)
        for row, x, y in zip(best, *_places(best), strict=True):
            labels.append(Label(_short(row["point"]), x, y, style["color"]))
    axes.set_ylabel(OUTCOMES[rows[0]["cell"].task].heading)
    logarithmic(axes, "x", values_of(sending, "channel_uses"))
    return labels


def _mark_target(axes: Any, rows: list[Row]) -> Styles:
    if not rows:
        return {}
    axes.axhline(rows[0]["genie"], **IDEAL)
    axes.axhline(rows[0]["target"], **_TARGET)
    return {"genie": IDEAL, "target": _TARGET}


def _mark_frozen(axes: Any, rows: list[Row]) -> Styles:
    chosen = [row for row in rows if row["eligible"] and not row["cell"].ideal]
    axes.plot(*_places(chosen), **_RING)
    return {"frozen point": _RING} if chosen else {}


def _places(rows: list[Row]) -> tuple[list[float], list[float]]:
    return values_of(rows, "channel_uses"), values_of(rows, "outcome")


def _margins(rows: list[Row], key: str) -> Any:
    return np.nan_to_num([row[key].high - row[key].value for row in rows])


def _short(point: str) -> str:
    """`suppressing interval=4, threshold=0.1` becomes `sup 4 / 0.1`."""
    policy, *options = _OPTION.split(point)
    text = f"{policy[:3] if options else policy} {' / '.join(options[1::2])}".strip()
    return wrap_label(text[: _LONGEST_LABEL - 1] + "…" if text[_LONGEST_LABEL:] else text)
