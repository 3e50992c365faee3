"""The figures. A policy has its own marker and dashes besides a colour, so grey print works."""

import io
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import matplotlib as mpl
from matplotlib import ticker
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from rich.cells import cell_len

from gosc_env.evaluation.tables import OUTCOMES, Row, Table
from gosc_env.studies.reporting.lettering import fonts_for, lettered

# Okabe and Ito's palette for colour-blind readers, with grey in place of its yellow.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_MARKERS = "osD^vPX<>p*h"
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_IDEAL = {"color": "#555555", "linestyle": (0, (6, 3)), "marker": "", "linewidth": 1}
_TARGET: Any = {"color": "black", "linestyle": ":", "marker": "", "linewidth": 1}
_RING: Any = {
    "marker": "o",
    "markersize": 11,
    "color": "black",
    "fillstyle": "none",
    "linestyle": "",
}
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
_WIDTH = 7.2  # inches: the text of a two-column page
_MOST_PANELS, _MOST_LINES = 36, 80
_USES = "uplink channel uses"
_OUTCOME = {"search": "completion time (slots)", "rescue": "survivors saved (%)"}
_AXES = {
    "snr_db": "reference SNR (dB)",
    "n_agents": "agents",
    "budget": "channel uses per agent and slot",
    "downlink_loss": "chance of missing a broadcast",
    "downlink_delay": "broadcast delay (slots)",
}

Styles = dict[str, dict[str, Any]]


class Chart(NamedTuple):
    name: str
    caption: str
    png: bytes
    pdf: bytes


def draw_charts(tables: dict[str, Table]) -> Iterator[Chart]:
    if "validation" in tables and any("ratio" in row for row in tables["validation"].rows):
        caption = (
            "The reference's channel uses over each policy's, on fresh seeds, with 95% intervals. "
            "Right of the line the policy is cheaper. Hollow: one of the two misses the target."
        )
        yield _chart("ratios", caption, _ratios, tables["validation"].rows)
    if "points" in tables:
        frozen = tables["frozen"].rows if "frozen" in tables else []
        caption = "Lines join each family's frontier, and faint markers are its other points."
        yield _chart("frontiers", caption, _frontiers, tables["points"].rows, frozen)
    rows = tables["comparison"].rows if "comparison" in tables else []
    for swept, part in _grouped(rows, lambda row: row["cell"].swept).items():
        if swept and all(isinstance(row["cell"].value, int | float) for row in part):
            caption = f"Means against {swept}. Bands are 95% intervals."
            yield _chart(swept, caption, _sweep, part)
        else:
            yield _chart(swept or "comparison", "Means with 95% intervals.", _dots, part)


def _chart(name: str, caption: str, draw: Callable[..., None], *data: Any) -> Chart:
    labels = (row.get(key, "") for row in data[0] for key in ("setting", "family", "point"))
    with mpl.rc_context(_STYLE | {"font.family": fonts_for("".join(labels))}):
        figure, png, pdf = Figure(layout="constrained"), io.BytesIO(), io.BytesIO()
        draw(figure, *data)
        figure.savefig(png, format="png", dpi=170)
        figure.set_layout_engine("none")
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return Chart(name, caption, png.getvalue(), pdf.getvalue())


def _grouped(rows: list[Row], key: Callable[[Row], Any]) -> dict[Any, list[Row]]:
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups


def _family(row: Row) -> str:
    return row["family"]


def _series(row: Row) -> str:
    return row["family"] if row["alone"] else f"{row['family']} {row['point']}"


def _styles(rows: list[Row], name: Callable[[Row], str]) -> Styles:
    groups = _grouped(rows, name)
    real = [label for label, part in groups.items() if not all(row["cell"].ideal for row in part)]
    styles: Styles = {
        label: {
            "color": _COLOURS[index % len(_COLOURS)],
            "marker": _MARKERS[index % len(_MARKERS)],
            "linestyle": _DASHES[index % len(_DASHES)],
        }
        for index, label in enumerate(real)
    }
    return styles | {label: _IDEAL for label in groups if label not in styles}


def _legend(figure: Figure, styles: Styles, height: float, **marks: dict[str, Any]) -> None:
    """Also sizes the figure: `height` is that of the plots."""
    labels = [lettered(label) for label in [*styles, *marks]]
    lines = [label.split("\n") for label in labels]
    widest = max(cell_len(line) for label in lines for line in label)
    across = max(1, min(len(labels), 5, 105 // (widest + 9)))
    handles = [Line2D([], [], **style) for style in [*styles.values(), *marks.values()]]
    legend = figure.legend(
        handles, ["-"] * len(labels), loc="outside lower center", ncols=across, frameon=False
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)  # a legend hides labels that start with an underscore
    down = math.ceil(len(labels) / across) * max(map(len, lines))
    figure.set_size_inches(_WIDTH, height + 0.1 + 0.2 * down)


def _logarithmic(axes: Any, which: str, values: list[float]) -> None:
    """With plain numbers at the ticks. Zero has no place on it, so that makes it linear."""
    axis = getattr(axes, f"{which}axis")
    if values and min(values) > 0:
        axes.set(**{f"{which}scale": "log"})
        reach = max(values) / min(values)
        steps = (1,) if reach > 150 else (1, 3) if reach > 11 else (1, 2, 5)
        even = ticker.MaxNLocator(5, steps=[1, 2, 5, 10])
        axis.set_major_locator(ticker.LogLocator(subs=steps) if reach > 6 else even)
        axis.set_minor_formatter(ticker.NullFormatter())
    axis.set_major_formatter(lambda x, _: f"{x / 1000:g}k" if x >= 1000 else f"{x:g}")


def _values(rows: list[Row], key: str) -> list[float]:
    return [row[key].value for row in rows]


def _frontiers(figure: Figure, rows: list[Row], frozen: list[Row]) -> None:
    styles = _styles(rows, _family)
    settings = list(_grouped(rows, lambda row: row["setting"]).items())[:_MOST_PANELS]
    across = 2 if len(settings) == 4 else min(len(settings), 3 + (len(settings) > 9))
    down = math.ceil(len(settings) / across)
    for index, (setting, part) in enumerate(settings):
        axes = figure.add_subplot(down, across, index + 1)
        for family, points in _grouped(part, _family).items():
            _frontier(axes, points, styles[family])
        if chosen := [row for row in frozen if row["setting"] == setting]:
            axes.axhline(chosen[0]["target"], **_TARGET)
            chosen = [row for row in chosen if row["eligible"] and not row["cell"].ideal]
            axes.plot(_values(chosen, "channel_uses"), _values(chosen, "outcome"), **_RING)
        axes.set_title(lettered(setting, 90 // across))
        axes.set_ylabel(OUTCOMES[part[0]["cell"].task].heading)
        _logarithmic(axes, "x", _values([r for r in part if not r["cell"].ideal], "channel_uses"))
        axes.set_xlabel(_USES if index >= len(settings) - across else "")
    extra = {"target": _TARGET, "frozen point": _RING} if frozen else {}
    _legend(figure, styles, down * (3.2, 2.6, 2.4, 1.7)[across - 1] + 0.2, **extra)


def _frontier(axes: Any, points: list[Row], style: dict[str, Any]) -> None:
    if points[0]["cell"].ideal:
        axes.axhline(points[0]["outcome"].value, **_IDEAL)
        return
    others = [row for row in points if not row["on_frontier"]]
    best = sorted((row for row in points if row["on_frontier"]), key=lambda r: r["channel_uses"])
    faint = style | {"linestyle": "", "alpha": 0.3, "markersize": 3, "markeredgewidth": 0}
    axes.plot(_values(others, "channel_uses"), _values(others, "outcome"), **faint)
    axes.plot(_values(best, "channel_uses"), _values(best, "outcome"), **style)


def _sweep(figure: Figure, rows: list[Row]) -> None:
    styles = _styles(rows, _series)
    bases = list(_grouped(rows, lambda row: row["cell"].base).items())[: _MOST_PANELS // 2]
    grid = figure.subplots(len(bases), 2, squeeze=False)
    for (left, right), (base, part) in zip(grid, bases, strict=True):
        sending, cell = [row for row in part if not row["cell"].ideal], part[0]["cell"]
        for axes, key, shown in ((left, "outcome", part), (right, "channel_uses", sending)):
            for label, line in _grouped(shown, _series).items():
                line.sort(key=lambda row: row["cell"].value)
                x = [row["cell"].value for row in line]
                y, low, high = zip(*(row[key] for row in line), strict=True)
                axes.plot(x, y, **styles[label])
                axes.fill_between(x, low, high, color=styles[label]["color"], alpha=0.13, lw=0)
            axes.set_xlabel(_AXES.get(cell.swept, cell.swept))
            axes.set_title(lettered(base) if len(bases) > 1 else "")
        left.set_ylabel(_OUTCOME[cell.task])
        right.set_ylabel(_USES)
        _logarithmic(right, "y", _values(sending, "channel_uses"))
    _legend(figure, styles, 2.6 * len(bases))


def _whiskers(axes: Any, y: float, estimate: Any, style: dict[str, Any]) -> None:
    axes.plot([estimate.low, estimate.high], [y, y], color=style["color"], linewidth=1.1)
    axes.plot(estimate.value, y, **style | {"linestyle": "", "marker": style["marker"] or "d"})


def _lanes(panels: list[Any], rows: list[Row]) -> Iterator[tuple[float, Row]]:
    """A band for each setting, and in it a line for each row. Yields each row's height."""
    settings, y, middles = _grouped(rows[:_MOST_LINES], lambda row: row["setting"]), 0.0, []
    for index, part in enumerate(settings.values()):
        for axes in panels:
            axes.axhspan(y - 0.8, y + len(part) - 0.2, color="#f0f0f0", alpha=index % 2, lw=0)
        yield from ((y + place, row) for place, row in enumerate(part))
        middles.append(y + (len(part) - 1) / 2)
        y += len(part) + 0.6
    for axes in panels:
        axes.set(ylim=(y - 0.8, -0.8), yticks=[])
        axes.grid(False, axis="y")
    panels[0].set_yticks(middles, [lettered(setting) for setting in settings])


def _ratios(figure: Figure, rows: list[Row]) -> None:
    rows = [row for row in rows if "ratio" in row and math.isfinite(row["ratio"].value)]
    if not rows:
        return
    styles, axes = _styles(rows, _family), figure.add_subplot()
    for y, row in _lanes([axes], rows):
        hollow = {"markerfacecolor": "white"} if row["marks"] else {}
        _whiskers(axes, y, row["ratio"], styles[row["family"]] | hollow | {"markersize": 6})
    axes.axvline(1, color="black", linewidth=1)
    axes.set_xlabel("times fewer uplink channel uses than the reference")
    _logarithmic(axes, "x", [1, *_values(rows, "ratio")])
    _legend(figure, _unlined(styles), _height(rows))


def _dots(figure: Figure, rows: list[Row]) -> None:
    tasks = _grouped(rows[:_MOST_LINES], lambda row: row["cell"].task)
    styles = _styles(rows[:_MOST_LINES], _series)
    heights = [_height(part) for part in tasks.values()]
    grid = figure.subplots(len(tasks), 2, squeeze=False, height_ratios=[h - 0.6 for h in heights])
    for (left, right), (task, part) in zip(grid, tasks.items(), strict=True):
        for y, row in _lanes([left, right], part):
            _whiskers(left, y, row["outcome"], styles[_series(row)])
            if not row["cell"].ideal:
                _whiskers(right, y, row["channel_uses"], styles[_series(row)])
        left.set_xlabel(_OUTCOME[task])
        right.set_xlabel(_USES)
        _logarithmic(right, "x", _values([r for r in part if not r["cell"].ideal], "channel_uses"))
    _legend(figure, _unlined(styles), sum(heights))


def _height(rows: list[Row]) -> float:
    shown = rows[:_MOST_LINES]
    settings = _grouped(shown, lambda row: lettered(row["setting"]))
    return 0.8 + sum(
        0.1 + 0.13 * max(len(part), name.count("\n")) for name, part in settings.items()
    )


def _unlined(styles: Styles) -> Styles:
    return {
        label: style | {"linestyle": "", "marker": style["marker"] or "d"}
        for label, style in styles.items()
    }
