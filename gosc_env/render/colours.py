"""The colours, from Okabe and Ito's set for colour-blind readers, and the statuses' styles."""

from typing import NamedTuple

import numpy as np

from gosc_env.jit import Array
from gosc_env.render.scene import CERTAIN, RULED_OUT, UNSEEN, SurvivorStatus

WHITE = "#ffffff"
DARK = "#1b1f24"
MUTED = "#5c6570"
BORDER = "#c4c9cf"
SHADE = "#f1f3f5"
DECODED = "#0072b2"
LOST = "#d55e00"
WAITING = "#e69f00"
PIN = "#aa4499"
TRAIL = "#8b939c"
# Of each kind of sensor. After the first they are from Paul Tol's muted set.
SENSORS = (DARK, "#882255", "#117733", "#332288", "#999933", "#aa4499", "#44aa99", "#cc6677")


class StatusStyle(NamedTuple):
    words: str
    letter: str  # in a text frame
    colour: str
    cell_colour: str  # for survivors so many that each is just a cell, with no shape


STATUSES = {
    SurvivorStatus.HIDDEN: StatusStyle("not found yet", "o", MUTED, "#a3aab2"),
    SurvivorStatus.CONFIRMED: StatusStyle("found, base not told", "c", "#56b4e9", "#56b4e9"),
    SurvivorStatus.DECLARED: StatusStyle("declared by the base", "D", "#009e73", DECODED),
    SurvivorStatus.SAVED: StatusStyle("saved", "S", "#00573f", "#00573f"),
    SurvivorStatus.LOST: StatusStyle("missed its deadline", "X", DARK, LOST),
    SurvivorStatus.FALSE: StatusStyle("declared, nobody there", "F", "#cc79a7", DARK),
}

NO_SIGNAL = (120, 105, 150)
_WEAKEST_SIGNAL = np.array([175, 170, 250])
_HIGHEST_PRIORITY = np.array([68, 170, 153])

_STOPS = {
    RULED_OUT: (255, 255, 255),
    UNSEEN: (212, 217, 223),
    6: (245, 220, 110),
    CERTAIN: (214, 138, 0),
}
_CHANNELS = [np.interp(range(CERTAIN + 1), [*_STOPS], c) for c in np.transpose([*_STOPS.values()])]
BELIEF = np.stack(_CHANNELS, axis=-1).astype(np.uint8)  # the RGB of each level of belief


def priority_tint(weights: Array) -> Array:
    """The RGB of blocks whose weights go from 0 to 1, the highest of their map."""
    return np.asarray(255 + (_HIGHEST_PRIORITY - 255) * weights[..., None]).round().astype(np.uint8)


def signal_tint(strength: Array) -> Array:
    """The RGB of white ground under a signal from 0, the weakest, to 1. -inf is no signal."""
    tint = _WEAKEST_SIGNAL + (255 - _WEAKEST_SIGNAL) * strength.clip(0, 1)[..., None]
    return np.where(np.isfinite(strength)[..., None], tint, NO_SIGNAL).astype(np.uint8)
