"""The timeline of a packet log: who sent what, at which rate, and why."""

import functools
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from gosc_env.errors import OptionError
from gosc_env.figure_sizes import COLUMN_STYLE, COLUMN_WIDTH, FIGURE_SIZES, is_column
from gosc_env.options.checks import Choice, invalid_value
from gosc_env.pandas_types import DataFrame
from gosc_env.radio.packet_kinds import PACKET_KINDS
from gosc_env.render import colours

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLUMNS = {"seed", "slot", "agent", "kind", "outcome", "rate", "uses"}
_LANE_OFFSETS = {"confirm": -0.25, "intent": -0.17, "evidence": 0.17}
_SLOT_OFFSETS = {"intent": -0.22, "evidence": 0.22}  # in slots, so that each mark has its own stem
_DECADES_BELOW_PRICE = 3
_OTHER_SHAPE = ("D", 4.5)  # for a kind that only a policy's `explain` names
# The face, edge and relative size of each outcome, from the bottom layer up.
_OUTCOMES = {
    "held back": (colours.TRAIL, "none", 0.6),
    "worth sending, but no room": (colours.WAITING, colours.DARK, 0.75),
    "decoded": (colours.DECODED, "none", 1.1),
    "lost": (colours.WHITE, colours.LOST, 1.0),
    "collided": (colours.DARK, colours.LOST, 1.0),
}
_HELD, _NO_ROOM = list(_OUTCOMES)[:2]
_FAILED = ("lost", "collided")
_MANY_ROWS = 1500


def timeline(log: DataFrame | Mapping[str, DataFrame], figure_size: str = "page") -> "Figure":
    """Plot a mission's packets: the kind of each is a shape, and its outcome a fill.

    Args:
        log: One mission's `packet_log`, or a dict of logs by title to plot side by side. Filter
            the rows first to look closer: `timeline(log[log.agent == 2])`.
        figure_size: "page", or "column" for one column of a paper, with one log below the other.

    Returns:
        The Matplotlib figure.
    """
    import matplotlib.pyplot as plt

    given: Mapping[str, Any] = log if isinstance(log, Mapping) and log else {"": log}
    logs = {str(title): _checked(table) for title, table in given.items()}
    narrow = Choice(*FIGURE_SIZES)("figure_size", figure_size) == "column"
    with plt.rc_context(COLUMN_STYLE if narrow else {}):
        return _draw(logs, narrow)


def _draw(logs: dict[str, DataFrame], narrow: bool) -> "Figure":
    tables = list(logs.values())
    agents = sorted({agent for table in tables for agent in table["agent"].tolist()}) or [0]
    explained = [table for table in tables if _has_values(table)]
    # One drone's prices are legible, but a team's overlap: there, value is shown over price.
    relative = len(agents) > 1 and all((table["delivery_price"] > 0).all() for table in explained)
    panels: list[tuple[Callable[[Axes, DataFrame], None], float]] = [
        (functools.partial(_draw_lanes, agents), min(0.5 + 0.35 * len(agents), 7.0)),
        *([(functools.partial(_draw_reasons, relative), 2.6)] if explained else []),
        (_draw_rates, 1.6),
        (_draw_uses, 1.2),
    ]
    figure, axes = _panels([height for _, height in panels], len(logs), narrow)
    for column, (title, table) in zip(axes.T, logs.items(), strict=True):
        for ax, (draw, _) in zip(column, panels, strict=True):
            draw(ax, table)
            ax.spines[["top", "right"]].set_visible(False)
            if narrow:
                ax.tick_params(
                    labelsize=COLUMN_STYLE["xtick.labelsize"], labelbottom=ax is column[-1]
                )
            else:
                ax.label_outer()
        column[0].set_title(title, fontweight="bold", parse_math=False)
        column[-1].set_xlabel("slot")
    if explained:
        _scale_values(axes[1, 0], explained, relative)
    _scale_rates(axes[-2, 0], tables)
    headroom = 1.7 if narrow else 1.35  # for the legend
    axes[-1, 0].set_ylim(0, max(headroom * max(table["uses"].sum() for table in tables), 1))
    _add_legend(figure, tables)
    return figure


def _panels(heights: list[float], count: int, narrow: bool) -> tuple["Figure", Any]:
    """A figure, and its axes shaped (panels, logs). A panel has the same scales for all logs."""
    import matplotlib.pyplot as plt

    if narrow:
        size, ratios = (COLUMN_WIDTH, count * (0.4 * sum(heights) + 0.9) + 0.4), heights * count
    else:
        size, ratios = (4 + 6 * count, sum(heights) + 1.4), heights
    figure, axes = plt.subplots(
        len(ratios),
        1 if narrow else count,
        figsize=size,
        height_ratios=ratios,
        sharex=True,
        squeeze=False,
        layout="constrained",
    )
    axes = axes.reshape(count, -1).T if narrow else axes
    for first, *others in axes:
        for ax in others:
            ax.sharey(first)
    return figure, axes


def _checked(log: Any) -> DataFrame:
    import pandas as pd

    if not (isinstance(log, pd.DataFrame) and set(log.columns) >= _COLUMNS):
        wanted = "a DataFrame from packet_log, or a dict of them"
        raise invalid_value("log", wanted, type(log).__name__)
    if log["seed"].nunique() > 1:
        raise OptionError(
            f"a timeline shows one mission, and this log has {log['seed'].nunique()}: "
            f"pass log[log.seed == {log['seed'].iloc[0]}]"
        )
    return log


def _draw_lanes(agents: list[int], ax: "Axes", log: DataFrame) -> None:
    for agent in agents[::2]:
        ax.axhspan(agent - 0.5, agent + 0.5, color=colours.SHADE, linewidth=0)
    _draw_markers(ax, log, log["agent"] + [_LANE_OFFSETS.get(kind, 0.0) for kind in log["kind"]])
    ticks = agents[:: 1 + len(agents) // 33]
    ax.set(ylabel="drone", yticks=ticks, ylim=(agents[-1] + 0.5, agents[0] - 0.5))


def _values_and_prices(log: DataFrame, relative: bool) -> tuple[Any, Any]:
    unit = log["delivery_price"] if relative else 1
    return log["value"] / unit, log["delivery_price"] / unit


def _draw_reasons(relative: bool, ax: "Axes", log: DataFrame) -> None:
    ratio = "value ÷ price" if is_column(ax.figure) else "value ÷ price of delivery"
    ax.set_ylabel(ratio if relative else "value")
    if not _has_values(log):
        note = "this policy gives no reasons"
        ax.text(0.5, 0.5, note, color=colours.MUTED, ha="center", transform=ax.transAxes)
        return
    values, prices = _values_and_prices(log, relative)
    if relative:
        ax.axhline(1, color=colours.DARK, linewidth=1, label="above this line, worth sending")
    else:
        log = log.assign(slot=log["slot"] + [_SLOT_OFFSETS.get(kind, 0.0) for kind in log["kind"]])
        ax.vlines(log["slot"], prices, values, colours.BORDER, linewidth=0.8, zorder=1)
        label = "price of delivery"
        label += "" if is_column(ax.figure) else ": a message above its dash is worth sending"
        ax.plot(log["slot"], prices, "_", color=colours.DARK, ms=5, zorder=3, label=label)
    _draw_markers(ax, log, values)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 0.97), frameon=False, borderaxespad=0)


def _scale_values(ax: "Axes", logs: list[DataFrame], relative: bool) -> None:
    """Make the axis logarithmic, but linear near 0, as many messages are worth nothing."""
    values, prices = np.hstack([_values_and_prices(log, relative) for log in logs])
    positive = [of[np.isfinite(of) & (of > 0)] for of in (prices, values)]
    typical = next((np.median(of) for of in positive if len(of)), 1.0)
    least = 10.0 ** (np.floor(np.log10(typical)) - _DECADES_BELOW_PRICE)
    ax.set_yscale("symlog", linthresh=least)
    if is_column(ax.figure):
        ax.locator_params(axis="y", numticks=5)
    ax.set_ylim(-least / 2, 4 * positive[1].max(initial=typical))
    ax.minorticks_off()


def _draw_rates(ax: "Axes", log: DataFrame) -> None:
    sent = log[log["outcome"] != "held"]
    _draw_markers(ax, sent, sent["rate"])
    ax.set_ylabel("rate\n(bits/use)" if is_column(ax.figure) else "rate (bits per\nchannel use)")


def _scale_rates(ax: "Axes", logs: list[DataFrame]) -> None:
    rates = {rate for log in logs for rate in log["rate"][log["outcome"] != "held"]} or {1.0}
    ax.set_ylim(min(rates) / 1.4, max(rates) * 1.4)
    ax.set_yscale("log", base=2)
    ax.set_yticks(
        ticks := _spaced(sorted(rates), 5 if is_column(ax.figure) else 10),
        [f"{rate:g}" for rate in ticks],
    )
    ax.minorticks_off()


def _spaced(rates: list[float], most: int) -> list[float]:
    """The rates whose labels do not touch on a logarithmic axis."""
    kept, step = rates[:1], (2 * rates[-1] / rates[0]) ** (1 / most)
    for rate in rates:
        if rate >= step * kept[-1]:
            kept.append(rate)
    return kept


def _draw_uses(ax: "Axes", log: DataFrame) -> None:
    lost = log["uses"] * log["outcome"].isin(_FAILED)
    for uses, colour, line, name in (
        (log["uses"], colours.DECODED, "-", "in all"),
        (lost, colours.LOST, "--", "on lost packets"),
    ):
        total = uses.groupby(log["slot"]).sum().cumsum()
        label = f"{uses.sum():,} {name}"
        ax.plot(total.index, total, line, color=colour, drawstyle="steps-post", label=label)
    ax.legend(loc="upper left", frameon=False, ncols=2, borderaxespad=0)
    ax.locator_params(integer=True, axis="x")
    ax.yaxis.set_major_formatter("{x:,.0f}")
    ax.set_ylabel("uses\nso far" if is_column(ax.figure) else "channel uses\nso far")


def _has_values(log: DataFrame) -> bool:
    return {"value", "delivery_price"} <= set(log.columns) and bool(log["value"].notna().any())


def _outcomes(log: DataFrame) -> Any:
    worthwhile = _has_values(log) and log["value"] > log["delivery_price"]
    return np.where(log["outcome"] == "held", np.where(worthwhile, _NO_ROOM, _HELD), log["outcome"])


def _style(kind: str, outcome: str, scale: float = 1) -> dict[str, Any]:
    marker, size = PACKET_KINDS[kind].marker if kind in PACKET_KINDS else _OTHER_SHAPE
    face, edge, relative = _OUTCOMES[outcome]
    edge_width = 1.2 if outcome in _FAILED else 0.4
    shape = {"marker": marker, "ms": size * relative * scale, "mew": edge_width * scale}
    return {**shape, "mfc": face, "mec": edge, "ls": "none"}


def _draw_markers(ax: "Axes", log: DataFrame, heights: Any) -> None:
    scale = 1.0 if len(log) < _MANY_ROWS else 0.6
    scale *= 0.6 if is_column(ax.figure) else 1
    outcomes, log = _outcomes(log), log.assign(height=heights)
    for outcome in _OUTCOMES:
        for kind, rows in log[outcomes == outcome].groupby("kind"):
            ax.plot(rows["slot"], rows["height"], **_style(str(kind), outcome, scale))


def _add_legend(figure: "Figure", logs: list[DataFrame]) -> None:
    """Add a legend of the kinds and outcomes that the logs have."""
    from matplotlib.lines import Line2D

    kinds = sorted({kind for log in logs for kind in log["kind"]})
    outcomes = {outcome for log in logs for outcome in _outcomes(log)}
    ink: dict[str, Any] = {"mfc": colours.DARK}
    styles = {kind: _style(kind, "decoded") | ink for kind in kinds}
    styles |= {key: _style("evidence", key, 1.3) for key in reversed(_OUTCOMES) if key in outcomes}
    if styles:
        figure.legend(
            [Line2D([], [], **style) for style in styles.values()],
            list(styles),
            loc="outside lower center",
            ncols=min(len(styles), 3) if is_column(figure) else len(styles),
            frameon=False,
            handletextpad=0,
            columnspacing=0.8,
        )
