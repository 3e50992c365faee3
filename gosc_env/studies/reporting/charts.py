"""The figures of a study, as PNG and PDF."""

import io
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from gosc_env.evaluation.statistics import Estimate
from gosc_env.evaluation.tables import Row, Table, grouped
from gosc_env.studies.reporting import frontier_chart
from gosc_env.studies.reporting.styles import (
    IDEAL,
    MOST_PANELS,
    USES_AXIS,
    WIDTH,
    add_legend,
    family_of,
    fonts_for,
    logarithmic,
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
_MOST_LINES = 80
_SCORES_ACROSS = 3
_OUTCOME = {"search": "completion time (slots)", "rescue": "survivors saved (%)"}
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
_AXES = {
    "snr_db": "reference SNR (dB)",
    "n_agents": "agents",
    "budget": "channel uses per agent and slot",
    "downlink_loss": "chance of missing a broadcast",
    "downlink_delay": "broadcast delay (slots)",
}


class Chart(NamedTuple):
    name: str
    caption: str
    png: bytes
    pdf: bytes


def draw_charts(tables: dict[str, Table]) -> Iterator[Chart]:
    if standings := _rows(tables, "leaderboard"):
        caption = "Scores with 95% intervals. The lines are the two ends of the scale."
        yield _chart("scores", caption, _scores, standings, _rows(tables, "scores"))
    for name, (chart, caption) in _RATIOS.items():
        if rows := [row for row in _rows(tables, name) if _has_ratio(row)]:
            yield _chart(chart, caption, _ratios, rows)
    if points := _rows(tables, "points"):
        targets, frozen = _rows(tables, "at_target"), _rows(tables, "frozen")
        caption = frontier_chart.caption(points)
        yield _chart("frontiers", caption, frontier_chart.draw, points, targets, frozen)
    for swept, part in grouped(_rows(tables, "comparison"), lambda row: row["cell"].swept).items():
        if swept and all(isinstance(row["cell"].value, int | float) for row in part):
            caption = f"Means against {swept}. Bands are 95% intervals."
            yield _chart(swept, caption, _sweep, part)
        else:
            yield _chart(swept or "comparison", "Means with 95% intervals.", _dot_plot, part)


def _rows(tables: dict[str, Table], name: str) -> list[Row]:
    return tables[name].rows if name in tables else []


def _has_ratio(row: Row) -> bool:
    return "ratio" in row and math.isfinite(row["ratio"].value)


def _chart(name: str, caption: str, draw: Callable[..., None], *data: Any) -> Chart:
    labels = (row.get(key, "") for row in data[0] for key in ("setting", "family", "point"))
    with mpl.rc_context(_STYLE | {"font.family": fonts_for("".join(labels))}):
        figure, png, pdf = Figure(layout="constrained"), io.BytesIO(), io.BytesIO()
        draw(figure, *data)
        figure.savefig(png, format="png", dpi=170)
        figure.set_layout_engine("none")
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return Chart(name, caption, png.getvalue(), pdf.getvalue())


def _scores(figure: Figure, standings: list[Row], scores: list[Row]) -> None:
    """Draw a panel of the leaderboard's mean scores, and one for each of several settings."""
    names, styles = [row["family"] for row in standings], styles_for(standings, family_of)
    labels = [wrap_label(row["family"] + row["marks"], 28) for row in standings]
    settings = grouped(scores, lambda row: row["setting"])
    across = len(settings) if len(settings) <= _SCORES_ACROSS else math.ceil(len(settings) / 2)
    if len(settings) == 1:  # whose panel would repeat the mean's
        settings = {}
    grid = figure.add_gridspec(1 + math.ceil(len(settings) / across), across)
    places = [grid[0, :], *(grid[across + index] for index in range(len(settings)))]
    panels = [("mean score", standings), *settings.items()]
    for place, (title, rows) in zip(places, panels, strict=True):
        axes = figure.add_subplot(place, title=title, ylim=(len(names) - 0.4, -0.6))
        for row in rows:
            (value, _, high), style = row["score"], styles[row["family"]]
            marker = {"color": style["color"], "marker": style["marker"] or "d"}
            axes.errorbar(value, names.index(row["family"]), xerr=high - value, **marker)
        axes.set_xlabel("score (higher is better)" if rows is standings else "score")
        for end in (0, 1):
            axes.axvline(end, **IDEAL)
        axes.set_yticks(range(len(names)), labels if place.is_first_col() else [""] * len(names))
    lines = len(names) * max(label.count("\n") + 1 for label in labels)
    figure.set_size_inches(WIDTH, grid.nrows * (0.8 + 0.16 * lines))


def _series(row: Row) -> str:
    return row["family"] if row["alone"] else f"{row['family']} {row['point']}"


def _sweep(figure: Figure, rows: list[Row]) -> None:
    styles = styles_for(rows, _series)
    bases = list(grouped(rows, lambda row: row["cell"].base).items())[: MOST_PANELS // 2]
    grid = figure.subplots(len(bases), 2, squeeze=False)
    for (left, right), (base, part) in zip(grid, bases, strict=True):
        sending, cell = [row for row in part if not row["cell"].ideal], part[0]["cell"]
        for axes, key, shown in ((left, "outcome", part), (right, "channel_uses", sending)):
            for label, line in grouped(shown, _series).items():
                line.sort(key=lambda row: row["cell"].value)
                x = [row["cell"].value for row in line]
                y, low, high = zip(*(row[key] for row in line), strict=True)
                axes.plot(x, y, **styles[label])
                axes.fill_between(x, low, high, color=styles[label]["color"], alpha=0.13, lw=0)
            axes.set_xlabel(_AXES.get(cell.swept, cell.swept))
            axes.set_title(wrap_label(base) if len(bases) > 1 else "")
        left.set_ylabel(_OUTCOME[cell.task])
        right.set_ylabel(USES_AXIS)
        logarithmic(right, "y", values_of(sending, "channel_uses"))
    add_legend(figure, styles, 2.6 * len(bases))


def _error_bar(axes: Any, y: float, estimate: Any, style: dict[str, Any]) -> None:
    axes.plot([estimate.low, estimate.high], [y, y], color=style["color"], linewidth=1.1)
    axes.plot(estimate.value, y, **_marker_only(style))


def _marker_only(style: dict[str, Any]) -> dict[str, Any]:
    return style | {"linestyle": "", "marker": style["marker"] or "d"}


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
    panels[0].set_yticks(middles, [wrap_label(setting) for setting in settings])


def _ratios(figure: Figure, rows: list[Row]) -> None:
    styles, axes = styles_for(rows, family_of), figure.add_subplot()
    ends = [1, *(end for row in rows for end in row["ratio"] if 0 < end < math.inf)]
    left, right = min(ends) / 1.2, max(ends) * 1.2  # an open interval runs to the edge
    for y, row in _setting_bands([axes], rows):
        hollow = {"markerfacecolor": "white"} if row["marks"] else {}
        ratio = Estimate(*np.clip(row["ratio"], left, right))
        _error_bar(axes, y, ratio, styles[row["family"]] | hollow | {"markersize": 6})
    axes.axvline(1, color="black", linewidth=1)
    axes.set_xlabel("times fewer uplink channel uses than the reference")
    logarithmic(axes, "x", ends)
    axes.set_xlim(left, right)
    add_legend(figure, {name: _marker_only(style) for name, style in styles.items()}, _height(rows))


def _dot_plot(figure: Figure, rows: list[Row]) -> None:
    tasks = grouped(rows[:_MOST_LINES], lambda row: row["cell"].task)
    styles = styles_for(rows[:_MOST_LINES], _series)
    heights = [_height(part) for part in tasks.values()]
    grid = figure.subplots(len(tasks), 2, squeeze=False, height_ratios=[h - 0.6 for h in heights])
    for (left, right), (task, part) in zip(grid, tasks.items(), strict=True):
        for y, row in _setting_bands([left, right], part):
            _error_bar(left, y, row["outcome"], styles[_series(row)])
            if not row["cell"].ideal:
                _error_bar(right, y, row["channel_uses"], styles[_series(row)])
        left.set_xlabel(_OUTCOME[task])
        right.set_xlabel(USES_AXIS)
        logarithmic(right, "x", values_of([r for r in part if not r["cell"].ideal], "channel_uses"))
    add_legend(figure, {name: _marker_only(style) for name, style in styles.items()}, sum(heights))


def _height(rows: list[Row]) -> float:
    settings = grouped(rows[:_MOST_LINES], lambda row: wrap_label(row["setting"]))
    lines = (max(len(part), name.count("\n")) for name, part in settings.items())
    return 0.8 + sum(0.1 + 0.13 * count for count in lines)
