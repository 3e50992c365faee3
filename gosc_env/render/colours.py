"""The colours. Hues are from Okabe and Ito's set for colour-blind readers."""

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
TRAIL = "#8b939c"
# Of each kind of sensor. After the first they are from Paul Tol's muted set.
SENSORS = (DARK, "#882255", "#117733", "#332288", "#999933", "#aa4499", "#44aa99", "#cc6677")
STATUSES = {
    SurvivorStatus.HIDDEN: MUTED,
    SurvivorStatus.CONFIRMED: "#56b4e9",
    SurvivorStatus.DECLARED: "#009e73",
    SurvivorStatus.SAVED: "#00573f",
    SurvivorStatus.LOST: DARK,
    SurvivorStatus.FALSE: "#cc79a7",
}
# For survivors so many that each is just a cell, with no shape to tell them apart.
CELLS = {
    SurvivorStatus.HIDDEN: "#a3aab2",
    SurvivorStatus.CONFIRMED: "#56b4e9",
    SurvivorStatus.DECLARED: DECODED,
    SurvivorStatus.SAVED: "#00573f",
    SurvivorStatus.LOST: LOST,
    SurvivorStatus.FALSE: DARK,
}

NO_SIGNAL = (120, 105, 150)
_WEAKEST_SIGNAL = np.array([175, 170, 250])

_STOPS = {
    RULED_OUT: (255, 255, 255),
    UNSEEN: (212, 217, 223),
    6: (245, 220, 110),
    CERTAIN: (214, 138, 0),
}
BELIEF = np.stack(
    [
        np.interp(range(CERTAIN + 1), list(_STOPS), part)
        for part in np.transpose([*_STOPS.values()])
    ],
    axis=-1,
).astype(np.uint8)


def signal_tint(strength: Array) -> Array:
    """The RGB of white ground under a signal from 0, the weakest, to 1. -inf is no signal."""
    tint = _WEAKEST_SIGNAL + (255 - _WEAKEST_SIGNAL) * strength.clip(0, 1)[..., None]
    return np.where(np.isfinite(strength)[..., None], tint, NO_SIGNAL).astype(np.uint8)
