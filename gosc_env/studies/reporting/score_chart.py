"""The leaderboard's figure: a panel of scores for the mean, and one for each setting."""

import math

from matplotlib.figure import Figure

from gosc_env.evaluation.tables import Row
from gosc_env.studies.reporting.fonts import wrap_label
from gosc_env.studies.reporting.styles import IDEAL, WIDTH, family_of, grouped, styles_for

CAPTION = "Scores with 95% intervals. The lines are report_only at 0 and the genie at 1."
_ACROSS = 3


def draw(figure: Figure, standings: list[Row], scores: list[Row]) -> None:
    names, styles = [row["family"] for row in standings], styles_for(standings, family_of)
    labels = [wrap_label(name, 28) for name in names]
    settings = grouped(scores, lambda row: row["setting"])
    across = len(settings) if len(settings) <= _ACROSS else math.ceil(len(settings) / 2)
    grid = figure.add_gridspec(1 + math.ceil(len(settings) / across), across)
    places = [grid[0, :], *(grid[across + index] for index in range(len(settings)))]
    for place, (title, rows) in zip(
        places, [("mean score", standings), *settings.items()], strict=True
    ):
        axes = figure.add_subplot(place, title=title, ylim=(len(names) - 0.4, -0.6))
        for row in rows:
            (value, _, high), style = row["score"], styles[row["family"]]
            look = {"color": style["color"], "marker": style["marker"] or "d"}
            axes.errorbar(value, names.index(row["family"]), xerr=high - value, **look)
        for end in (0, 1):
            axes.axvline(end, **IDEAL)
        axes.set_yticks(range(len(names)), labels if place.is_first_col() else [""] * len(names))
    lines = len(names) * max(label.count("\n") + 1 for label in labels)
    figure.set_size_inches(WIDTH, grid.nrows * (0.6 + 0.16 * lines))
