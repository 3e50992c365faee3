"""Writes labels beside points, where they cover neither one another nor a point."""

from typing import Any, NamedTuple

from matplotlib import patheffects
from matplotlib.transforms import Bbox

_SIZE, _GAP = 6, 3  # in printer's points
_SIDES = [(1, 1), (-1, -1), (1, -1), (-1, 1), (1, 0), (-1, 0), (0, 1), (0, -1)]
_ACROSS, _UP = {1: "left", 0: "center", -1: "right"}, {1: "bottom", 0: "center", -1: "top"}
_HALO = [patheffects.withStroke(linewidth=1.5, foreground="white")]


class Label(NamedTuple):
    text: str
    x: float
    y: float
    colour: str


def place_labels(axes: Any, labels: list[Label]) -> None:
    """A label that finds no room is left out. The figure's layout must be final."""
    reach = 0.7 * _GAP * axes.figure.dpi / 72
    centres = (axes.transData.transform((label.x, label.y)) for label in labels)
    taken = [Bbox([centre - reach, centre + reach]) for centre in centres]
    for label in labels:
        if label.text and (box := _place(axes, label, taken)):
            taken.append(box)


def _place(axes: Any, label: Label, taken: list[Bbox]) -> Bbox | None:
    look = {"color": label.colour, "fontsize": _SIZE, "path_effects": _HALO}
    text = axes.annotate(label.text, (label.x, label.y), (0, 0), textcoords="offset points", **look)
    for across, up in _SIDES:
        text.set(position=(across * _GAP, up * _GAP), ha=_ACROSS[across], va=_UP[up])
        box = text.get_window_extent()
        if not box.count_overlaps(taken) and axes.bbox.count_contains(box.corners()) == 4:
            return box
    text.remove()
    return None
