"""The picture of a team's words, and its learning curves."""

import math
from collections import Counter
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from gosc_env.jit import Array
from gosc_env.studies.analysis.language import Language, bits_of, cells_of
from gosc_env.studies.reporting.styles import IDEAL

_BLUE, _RED = "#0072B2", "#D55E00"
_ACROSS = 6  # maps of single notes in a row; the map of all notes takes two of them
_COMMONEST, _MOST_BITS, _BITS_ACROSS = 8, 16, 8
_HEADING, _LABEL = 0.24, 0.17  # the room for each, where the map of a note is 1 wide with its gap


def draw_words(figure: Figure, language: Language, run: int = 0) -> None:
    """Draw the map of all notes, those of the commonest, and for a large code one for each bit.

    All maps share one pair of axes, since that draws many times faster than one for each.
    """
    table, axes = language.notes[run], figure.add_axes((0.01, 0, 0.98, 1))
    notes, random = np.array(table["note"]), np.random.default_rng(0)
    places = {}
    for place in reversed(language.information[run]):  # the suspects are drawn last
        cells = cells_of(table, place)
        jittered = (cells + random.uniform(0.1, 0.9, cells.shape)) / language.grid_size
        places[place] = np.where(cells < 0, np.nan, jittered)
    main = [*places][-1]

    def text(left: float, top: float, words: str, size: float = 8, **style: Any) -> None:
        axes.text(left, top + 0.13, words, size=size, **style)

    def dots(left: float, top: float, side: float, points: Array, colour: Any, area: float) -> None:
        frame = Rectangle((left, top), side, side, fill=False, color="#999999", linewidth=0.6)
        axes.add_artist(frame)
        area *= min(1, (150 / max(len(points), 1)) ** 0.5)
        xs, ys = ([left, top] + side * points).T
        axes.scatter(xs, ys, area, colour, linewidths=0, rasterized=True)

    commonest, bits = Counter(table["note"]).most_common(_COMMONEST), bits_of(table["note"])
    top, height = _HEADING + _LABEL, 1 + _LABEL
    text(0, 0, f"All notes: where the {main} was", weight="bold")
    text(0, _HEADING, "Like notes have like colours.", size=6.5)
    dots(0, top, 1.9, places[main], _colours(bits), 34)
    legend = (
        "the sender (blue) and its suspect (red)" if len(places) > 1 else "where the sender was"
    )
    text(2.06, 0, f"The commonest notes: {legend}", weight="bold")
    for index, (note, count) in enumerate(commonest):
        row, column = divmod(index, _ACROSS - 2)
        left, above = 2.06 + column, top + row * height
        shown = note if len(note) <= _MOST_BITS else f"{note[: _MOST_BITS - 1]}…"
        text(left, above - _LABEL, shown, size=6.5)
        text(left + 0.9, above + 0.76, f"{count / len(notes):.1%}", size=6, ha="right")
        for points, colour in zip(places.values(), (_BLUE, _RED), strict=False):
            dots(left, above, 0.92, points[notes == note], colour, 12)
    top += 2 * height - 0.1
    if sum(count for _, count in commonest) < len(notes) / 2:
        varying = np.flatnonzero(bits[:, : max(map(len, notes))].std(0))[:_MOST_BITS]
        heading = f"Each bit: where the {main} was when it was 0 (blue) or 1 (red)"
        text(0, top, heading, weight="bold")
        step, top = (_ACROSS + 0.06) / _BITS_ACROSS, top + _HEADING
        for index, bit in enumerate(varying):
            row, column = divmod(index, _BITS_ACROSS)
            left, above = column * step, top + row * (step + _LABEL - 0.04)
            text(left, above, f"bit {bit}", size=6.5)
            colours = np.where(bits[:, bit], _RED, _BLUE)
            dots(left, above + _LABEL, step - 0.08, places[main], colours, 7)
        top += math.ceil(len(varying) / _BITS_ACROSS) * (step + _LABEL - 0.04)
    axes.set(xlim=(-0.01, _ACROSS), ylim=(top, -0.03))
    axes.set_axis_off()
    figure.set_layout_engine("none")
    figure.set_figheight(0.98 * figure.get_figwidth() * (top + 0.03) / _ACROSS)


def _colours(bits: Array) -> Array:
    """Red, green and blue from the notes' first three principal components."""
    centred = np.pad(bits - bits.mean(0), ((0, 0), (0, 2)))
    components = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -3:]
    mixed = components @ np.array([[1, 1, 1], [1, 1, -2], [1.7, -1.7, 0]]) * 0.6
    return np.asarray(0.5 + 0.42 * np.tanh(mixed / max(mixed.std(), 1e-9)))


def draw_curves(figure: Any, language: Language, zeros: list[list[float]]) -> None:
    """Draw each run's objective against the slots that it had played, and the zero's."""
    axes = figure.add_subplot(
        xlabel="slots played in training", ylabel="objective (lower is better)"
    )
    for run, curve in enumerate(language.curves):
        if curve:
            axes.plot(*np.transpose(curve), marker=".", label=f"run {run}")
    if zeros:
        axes.axhline(np.mean(zeros), label="the zero", **IDEAL)
    axes.xaxis.set_major_formatter(ticker.EngFormatter(sep=""))
    axes.legend(frameon=False, ncols=4)
    figure.set_figheight(2.4)
