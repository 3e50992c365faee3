"""The figure of a sweep: each quantity against the swept option, for each setting."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gosc_env.evaluation.tables import Row, grouped
from gosc_env.figure_sizes import is_column
from gosc_env.studies.analysis.results import own_column_key
from gosc_env.studies.reporting.styles import (
    HOLLOW,
    MOST_PANELS,
    OUTCOME_AXES,
    USES_AXIS,
    Styles,
    add_legend,
    logarithmic,
    marker_only,
    metric_label,
    panel_label,
    series_of,
    side_label,
    styles_for,
    values_of,
)

_AXES = {
    "snr_db": "reference SNR (dB)",
    "n_agents": "agents",
    "budget": "channel uses per agent and slot",
    "downlink_loss": "chance of missing a broadcast",
    "downlink_delay": "broadcast delay (slots)",
}


def draw(figure: Figure, rows: list[Row], tuned_for: str) -> None:
    """A setting's panels stand side by side on a page, and are stacked in a column."""
    styles, narrow = styles_for(figure, rows, series_of), is_column(figure)
    keys = ["outcome", "channel_uses"]
    has_metric = all(row.get(own_column_key(tuned_for)) for row in rows)
    if has_metric and tuned_for not in ("slots", "channel_uses"):
        keys.insert(0, own_column_key(tuned_for))
    bases = list(grouped(rows, lambda row: row["cell"].base).items())[: MOST_PANELS // len(keys)]
    across = min(len(bases), 2) if narrow else len(keys)
    down = math.ceil(len(bases) / across) * len(keys) if narrow else len(bases)
    grid = figure.add_gridspec(down, across)
    for number, (base, part) in enumerate(bases):
        cell = part[0]["cell"]
        labels = {"outcome": OUTCOME_AXES[cell.task], "channel_uses": USES_AXIS}
        for turn, key in enumerate(keys):
            stacked = number // across * len(keys) + turn, number % across
            axes = figure.add_subplot(grid[stacked if narrow else (number, turn)])
            _panel(axes, part, key, styles)
            axes.set_ylabel(side_label(figure, labels.get(key) or metric_label(tuned_for)))
            if len(bases) > 1 and not (narrow and turn):
                axes.set_title(panel_label(figure, base, across))
            if narrow and key != keys[-1]:
                axes.tick_params(labelbottom=False)
            else:
                axes.set_xlabel(panel_label(figure, _AXES.get(cell.swept, cell.swept), across))
    figure.align_ylabels()
    add_legend(figure, styles, down * (1.4 if narrow else 2.6))


def _panel(axes: Any, rows: list[Row], key: str, styles: Styles) -> None:
    if key == "channel_uses":
        rows = [row for row in rows if not row["cell"].ideal]
    for label, line in grouped(rows, series_of).items():
        _curve(axes, sorted(line, key=lambda row: row["cell"].value), key, styles[label])
    if key == "channel_uses":
        logarithmic(axes, "y", values_of(rows, key))
    whole = all(isinstance(row["cell"].value, int) for row in rows)
    axes.locator_params(axis="x", nbins=6, steps=[1, 2, 5, 10], integer=whole)


def _curve(axes: Any, line: list[Row], key: str, style: dict[str, Any]) -> None:
    """Draw means with their intervals. A column has error bars, as bands merge in grey."""
    x = np.array([row["cell"].value for row in line])
    y, low, high = np.array([row[key] for row in line]).T
    axes.plot(x, y, **style)
    if is_column(axes.figure):
        axes.errorbar(x, y, high - y, fmt="none", color=style["color"], elinewidth=0.6, capsize=1.5)
    else:
        axes.fill_between(x, low, high, color=style["color"], alpha=0.13, lw=0)
    if any(off := [row["cell"].off_setting for row in line]):
        axes.plot(x[off], y[off], **marker_only(style), **HOLLOW, zorder=3)
