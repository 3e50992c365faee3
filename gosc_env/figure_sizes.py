"""The sizes in which figures are drawn."""

from typing import Any

FIGURE_SIZES = ("page", "column")
PAGE_WIDTH, COLUMN_WIDTH = 7.2, 3.5  # inches: the text of a two-column page, and one column
# Matplotlib's settings for one column. No type is smaller than 7 points.
COLUMN_STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "lines.markersize": 4,
    "lines.linewidth": 1.1,
}


def is_column(figure: Any) -> bool:
    """Whether a Matplotlib figure is as narrow as one column of a paper."""
    return bool(figure.get_figwidth() <= COLUMN_WIDTH)
