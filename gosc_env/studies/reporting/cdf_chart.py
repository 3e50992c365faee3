"""The figure of a metric's distribution across missions: a panel for each setting."""

import numpy as np
from matplotlib.figure import Figure

from gosc_env.evaluation.tables import Row, grouped
from gosc_env.studies.reporting.styles import (
    MOST_PANELS,
    add_legend,
    logarithmic,
    metric_label,
    panel_grid,
    panel_label,
    series_of,
    styles_for,
)

_MARKERS_A_LINE = 5
_WIDEST_LINEAR = 30  # the ratio of the largest value to the smallest


def draw(figure: Figure, rows: list[Row], metric: str) -> None:
    """Draw the empirical CDF of each row's `values`."""
    styles = styles_for(figure, rows, series_of)
    settings = list(grouped(rows, lambda row: row["setting"]).items())[:MOST_PANELS]
    across, down, height = panel_grid(figure, len(settings))
    for index, (setting, part) in enumerate(settings):
        axes = figure.add_subplot(down, across, index + 1, ylim=(-0.02, 1.02))
        for turn, row in enumerate(part):
            values = np.sort(row["values"])
            places = (np.arange(_MARKERS_A_LINE) + (turn + 0.5) / len(part)) / _MARKERS_A_LINE
            marked = np.unique(1 + (places * len(values)).astype(int)).tolist()
            shares = np.linspace(0, 1, len(values) + 1)
            look = styles[series_of(row)] | {"markevery": marked}
            axes.step([values[0], *values], shares, where="post", **look)
        ends = [end(row["values"]) for row in part for end in (min, max)]
        if max(ends) > _WIDEST_LINEAR * min(ends) > 0:
            logarithmic(axes, "x", ends)
        elif max(ends) >= 10_000:
            logarithmic(axes, "x", [])  # only for its short numbers
        axes.set_title(panel_label(figure, setting, across) if len(settings) > 1 else "")
        axes.set_xlabel(metric_label(metric) if index >= len(settings) - across else "")
        if index % across:
            axes.tick_params(labelleft=False)
        else:
            axes.set_ylabel("CDF")
    add_legend(figure, styles, height)
