"""The figures of a study, as PNG and PDF."""

import functools
import io
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from gosc_env.evaluation.statistics import UNKNOWN, Estimate
from gosc_env.evaluation.tables import Row, Table, grouped
from gosc_env.figure_sizes import COLUMN_STYLE, COLUMN_WIDTH, PAGE_WIDTH, is_column
from gosc_env.studies.analysis.talkers import Talker
from gosc_env.studies.reporting import cdf_chart, frontier_chart, language_chart, sweep_chart
from gosc_env.studies.reporting.styles import (
    HOLLOW,
    IDEAL,
    OUTCOME_AXES,
    USES_AXIS,
    add_legend,
    family_of,
    fonts_for,
    logarithmic,
    marker_only,
    series_of,
    side_label,
    styles_for,
    values_of,
    wrap_label,
)

_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "text.parse_math": False,
    "text.usetex": False,
    "pdf.fonttype": 42,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.xmargin": 0.07,
    "axes.ymargin": 0.07,
    "grid.color": "#e6e6e6",
    "lines.markersize": 4.5,
    "lines.linewidth": 1.3,
}
_SIZES: Any = {
    "page": {"figure.figsize": (PAGE_WIDTH, 1), "savefig.dpi": 170},
    "column": {"figure.figsize": (COLUMN_WIDTH, 1), "savefig.dpi": 300} | COLUMN_STYLE,
}
_MOST_LINES = 80
_SCORES_ACROSS = 3
_RATIOS = {
    "at_target": (
        "ratios_at_target",
        "The reference's channel uses at the target over each policy's, with 95% intervals. Right "
        "of the line the policy is cheaper. Hollow: one of the two frontiers starts beyond the "
        "target.",
    ),
    "validation": (
        "ratios",
        "The reference's channel uses over each policy's, for the frozen points on fresh seeds. "
        "These 95% intervals leave out the luck of choosing the points. Hollow: one of the two "
        "misses the target.",
    ),
}


class Chart(NamedTuple):
    name: str
    caption: str
    png: bytes
    pdf: bytes


def draw_charts(
    tables: dict[str, Table],
    size: str = "page",
    distributions: dict[str, list[Row]] | None = None,
    tuned_for: str = "",
) -> Iterator[Chart]:
    """The figures of a study's tables, and the CDF of each metric of `distributions`.

    A sweep also shows the metric that the policies were `tuned_for`.
    """
    chart = functools.partial(_chart, size)
    rows_of = defaultdict(list, {name: table.rows for name, table in tables.items()})
    if standings := rows_of["leaderboard"]:
        caption = "Scores with 95% intervals. The lines are the two ends of the scale."
        yield chart("scores", caption, _scores, standings, rows_of["scores"])
    for table, (name, caption) in _RATIOS.items():
        if rows := [r for r in rows_of[table] if math.isfinite(r.get("ratio", UNKNOWN).value)]:
            yield chart(name, caption, _ratios, rows)
    if points := rows_of["points"]:
        targets, frozen = rows_of["at_target"], rows_of["frozen"]
        caption = frontier_chart.caption(points)
        yield chart("frontiers", caption, frontier_chart.draw, points, targets, frozen)
    for swept, part in grouped(rows_of["comparison"], lambda row: row["cell"].swept).items():
        strays = any(row["cell"].off_setting for row in part)
        hollow = " Hollow: tuned or trained for another setting." * strays
        if swept and all(isinstance(row["cell"].value, int | float) for row in part):
            caption = f"Means against {swept}, with 95% intervals.{hollow}"
            yield chart(swept, caption, sweep_chart.draw, part, tuned_for)
        else:
            caption = f"Means with 95% intervals.{hollow}"
            yield chart(swept or "comparison", caption, _dot_plot, part)
    for metric, rows in (distributions or {}).items():
        caption = f"The share of missions in which {metric} is at most each value."
        yield chart(re.sub(r"\W", "_", f"cdf_{metric}"), caption, cdf_chart.draw, rows, metric)


def language_charts(talker: Talker, name: str) -> Iterator[Chart]:
    """The words of a team's first run that has any, and the learning curves of all."""
    language, zeros = talker.language, talker.zeros
    run = next(run for run, count in enumerate(language.delivered) if count)
    whose = f"run {run}" if len(language.curves) > 1 else "the team"
    caption = (
        f"Each square is the map, and each dot a note of {whose}. Shares are of all its notes."
    )
    yield _chart("page", f"words_{name}", caption, language_chart.draw_words, language, run)
    if any(language.curves):
        caption = "Each run's own account of its training, whose missions may be of another kind."
        yield _chart("page", f"curves_{name}", caption, language_chart.draw_curves, language, zeros)


def styled_figure(draw: Callable[..., None], *data: Any) -> Figure:
    """A figure of a page's width in the report's style, which `draw` fills with the data."""
    with mpl.rc_context(_STYLE | _SIZES["page"]):
        draw(figure := Figure(layout="constrained"), *data)
    return figure


def _chart(size: str, name: str, caption: str, draw: Callable[..., None], *data: Any) -> Chart:
    rows = data[0] if isinstance(data[0], list) else []  # a language has no labels
    labels = (row.get(key, "") for row in rows for key in ("setting", "family", "point"))
    png, pdf = io.BytesIO(), io.BytesIO()
    with mpl.rc_context(_STYLE | _SIZES[size] | {"font.family": fonts_for("".join(labels))}):
        draw(figure := Figure(layout="constrained"), *data)
        figure.savefig(png, format="png")
        figure.set_layout_engine("none")
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return Chart(name, caption, png.getvalue(), pdf.getvalue())


def _scores(figure: Figure, standings: list[Row], scores: list[Row]) -> None:
    """Draw a panel of the leaderboard's mean scores, and one for each of several settings."""
    names, styles = [row["family"] for row in standings], styles_for(figure, standings, family_of)
    labels = [side_label(figure, row["family"] + row["marks"], 28) for row in standings]
    settings = grouped(scores, lambda row: row["setting"])
    across = len(settings) if len(settings) <= _SCORES_ACROSS else math.ceil(len(settings) / 2)
    across = min(across, 2) if is_column(figure) else across
    if len(settings) == 1:  # whose panel would repeat the mean's
        settings = {}
    grid = figure.add_gridspec(1 + math.ceil(len(settings) / across), across)
    places = [grid[0, :], *(grid[across + index] for index in range(len(settings)))]
    panels = [("mean score", standings), *settings.items()]
    for place, (title, rows) in zip(places, panels, strict=True):
        axes = figure.add_subplot(place, title=title, ylim=(len(names) - 0.4, -0.6))
        for row in rows:
            (value, _, high), style = row["score"], styles[row["family"]]
            marker = {"color": style["color"], "marker": style["marker"] or "x"}
            axes.errorbar(value, names.index(row["family"]), xerr=high - value, **marker)
        axes.set_xlabel("score (higher is better)" if rows is standings else "score")
        for end in (0, 1):
            axes.axvline(end, **IDEAL)
        axes.set_yticks(range(len(names)), labels if place.is_first_col() else [""] * len(names))
    lines = len(names) * max(label.count("\n") + 1 for label in labels)
    frame, line = (0.55, 0.115) if is_column(figure) else (0.8, 0.16)
    figure.set_figheight(grid.nrows * (frame + line * lines))


def _error_bar(axes: Any, y: float, estimate: Any, style: dict[str, Any]) -> None:
    axes.plot([estimate.low, estimate.high], [y, y], color=style["color"], linewidth=1.1)
    axes.plot(estimate.value, y, **marker_only(style))


def _setting_bands(panels: list[Any], rows: list[Row]) -> Iterator[tuple[float, Row]]:
    """Shade a band for each setting, with a line in it for each row. Yield each row's y."""
    settings, y, middles = grouped(rows[:_MOST_LINES], lambda row: row["setting"]), 0.0, []
    for index, part in enumerate(settings.values()):
        for axes in panels:
            axes.axhspan(y - 0.8, y + len(part) - 0.2, color="#f0f0f0", alpha=index % 2, lw=0)
        yield from ((y + place, row) for place, row in enumerate(part))
        middles.append(y + (len(part) - 1) / 2)
        y += len(part) + 0.6
    for axes in panels:
        axes.set(ylim=(y - 0.8, -0.8), yticks=[])
        axes.grid(False, axis="y")
    for axes in panels if is_column(panels[0].figure) else panels[:1]:
        axes.set_yticks(middles, [side_label(axes.figure, setting) for setting in settings])


def _ratios(figure: Figure, rows: list[Row]) -> None:
    styles, axes = styles_for(figure, rows, family_of), figure.add_subplot()
    ends = [1, *(end for row in rows for end in row["ratio"] if 0 < end < math.inf)]
    left, right = min(ends) / 1.2, max(ends) * 1.2  # an open interval runs to the edge
    for y, row in _setting_bands([axes], rows):
        hollow = HOLLOW if row["marks"] else {}
        ratio = Estimate(*np.clip(row["ratio"], left, right))
        _error_bar(axes, y, ratio, styles[row["family"]] | hollow | {"markersize": 6})
    axes.axvline(1, color="black", linewidth=1)
    label = "times fewer uplink channel uses than the reference"
    axes.set_xlabel(wrap_label(label, 32) if is_column(figure) else label)
    logarithmic(axes, "x", ends)
    axes.set_xlim(left, right)
    add_legend(
        figure, {name: marker_only(style) for name, style in styles.items()}, _height(figure, rows)
    )


def _dot_plot(figure: Figure, rows: list[Row]) -> None:
    tasks = grouped(rows[:_MOST_LINES], lambda row: row["cell"].task)
    styles = styles_for(figure, rows[:_MOST_LINES], series_of)
    heights = [_height(figure, part) for part in tasks.values()]
    stacked = 2 if is_column(figure) else 1
    ratios = np.repeat(heights, stacked) - 0.6
    grid = np.reshape(figure.subplots(len(ratios), 2 // stacked, height_ratios=ratios), (-1, 2))
    for (left, right), (task, part) in zip(grid, tasks.items(), strict=True):
        for y, row in _setting_bands([left, right], part):
            style = styles[series_of(row)] | (HOLLOW if row["cell"].off_setting else {})
            _error_bar(left, y, row["outcome"], style)
            if not row["cell"].ideal:
                _error_bar(right, y, row["channel_uses"], style)
        left.set_xlabel(OUTCOME_AXES[task])
        right.set_xlabel(USES_AXIS)
        logarithmic(right, "x", values_of([r for r in part if not r["cell"].ideal], "channel_uses"))
    add_legend(
        figure,
        {name: marker_only(style) for name, style in styles.items()},
        stacked * sum(heights),
    )


def _height(figure: Figure, rows: list[Row]) -> float:
    settings = grouped(rows[:_MOST_LINES], lambda row: side_label(figure, row["setting"]))
    lines = (max(len(part), name.count("\n")) for name, part in settings.items())
    return 0.8 + sum(0.1 + (0.1 if is_column(figure) else 0.13) * count for count in lines)
