"""How a row of the packet log looks in a plot: its kind is a shape, and its outcome a fill."""

from typing import TYPE_CHECKING, Any

import numpy as np

from gosc_env.pandas_types import DataFrame
from gosc_env.radio.packet_kinds import PACKET_KINDS
from gosc_env.render import colours

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_OTHER_SHAPE = ("D", 4.5)  # for a kind that only a policy's `explain` names
# The face, edge and relative size of each outcome, from the bottom layer up.
_LOOKS = {
    "held back": (colours.TRAIL, "none", 0.6),
    "worth sending, but no room": (colours.WAITING, colours.DARK, 0.75),
    "decoded": (colours.DECODED, "none", 1.1),
    "lost": (colours.WHITE, colours.LOST, 1.0),
}
_HELD, _NO_ROOM = list(_LOOKS)[:2]
_MANY_ROWS = 1500


def explains(log: DataFrame) -> bool:
    return {"value", "delivery_price"} <= set(log.columns) and bool(log["value"].notna().any())


def _looks(log: DataFrame) -> Any:
    worthwhile = explains(log) and log["value"] > log["delivery_price"]
    return np.where(log["outcome"] == "held", np.where(worthwhile, _NO_ROOM, _HELD), log["outcome"])


def _style(kind: str, look: str, scale: float = 1) -> dict[str, Any]:
    marker, size = PACKET_KINDS[kind].marker if kind in PACKET_KINDS else _OTHER_SHAPE
    face, edge, relative = _LOOKS[look]
    edge_width = 1.2 if look == "lost" else 0.4
    shape = {"marker": marker, "ms": size * relative * scale, "mew": edge_width * scale}
    return {**shape, "mfc": face, "mec": edge, "ls": "none"}


def draw_markers(ax: "Axes", log: DataFrame, heights: Any) -> None:
    scale = 1.0 if len(log) < _MANY_ROWS else 0.6
    looks, log = _looks(log), log.assign(height=heights)
    for look in _LOOKS:
        for kind, rows in log[looks == look].groupby("kind"):
            ax.plot(rows["slot"], rows["height"], **_style(str(kind), look, scale))


def add_legend(figure: "Figure", logs: list[DataFrame]) -> None:
    """Of the kinds and outcomes that the logs have."""
    from matplotlib.lines import Line2D

    kinds = sorted({kind for log in logs for kind in log["kind"]})
    looks = {look for log in logs for look in _looks(log)}
    ink: dict[str, Any] = {"mfc": colours.DARK}
    styles = {kind: _style(kind, "decoded") | ink for kind in kinds}
    styles |= {look: _style("evidence", look, 1.3) for look in reversed(_LOOKS) if look in looks}
    if styles:
        figure.legend(
            [Line2D([], [], **style) for style in styles.values()],
            list(styles),
            loc="outside lower center",
            ncols=len(styles),
            frameon=False,
            handletextpad=0,
            columnspacing=0.8,
        )
