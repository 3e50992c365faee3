"""A plain rule of six thresholds, which a method with a model or a network ought to beat.

To copy it, derive from `gosc_env.Policy` and keep `communicate`, which uses only public names.
`option` only adds checks and help to a field, and `needs` asks for a shared uplink's prices.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gosc_env import Actions, BatchView, Config
from gosc_env.toolkit.options import Integer, Number, option
from gosc_policies.base import BELIEF_SHIFTS, ShippedPolicy, preferred_allocation

_BELIEF_SHIFT = Number(0, 1e6)


@dataclass
class Thresholds(ShippedPolicy):
    """It sends novel records and large changes of target, but waits for a good signal.

    It sends confirmations and announces rescue tasks at once. Its rates and bids are those of the
    compact action.
    """

    novelty: float = option(
        0.04,
        _BELIEF_SHIFT,
        "A record is kept only if it would change the team's belief by this much, summed over all "
        "cells.",
    )
    detections: int = option(
        1,
        Integer(0, 10_000),
        "A record with more detections than this is not kept, since most are false alarms.",
    )
    surprise: float = option(
        0.8, _BELIEF_SHIFT, "A record of this much novelty is kept whatever its detections."
    )
    batch: int = option(
        2,
        Integer(1, 10_000),
        "Kept records are sent once there are this many, or when the next record is not kept.",
    )
    distance: int = option(
        9,
        Integer(1, 10_000),
        "A target is announced if it lies this many moves from the last one that the edge heard.",
    )
    min_snr_db: float = option(
        0.0,
        Number(-1e3, 1e3),
        "Records and search targets wait while the drone's mean SNR is below this, in dB.",
    )

    def needs(self, config: Config) -> dict[str, Any]:
        return preferred_allocation(config, "price")

    def search_space(self, config: Config) -> dict[str, Any]:
        return {
            "novelty": BELIEF_SHIFTS,
            "detections": [0, 1, 2, 3, 4, 6, 9, 14],
            "surprise": (0.1, 12.8),
            "batch": (1, 20),
            "distance": (2, 2 * config.grid_size + 12),
            "min_snr_db": (-18, 18),
        }

    def communicate(self, view: BatchView, actions: Actions) -> None:
        credible = (view.n_detections <= self.detections) | (view.novelty >= self.surprise)
        keep = credible & (view.novelty >= self.novelty)

        good_signal = view.snr_db >= self.min_snr_db
        send = good_signal & (~keep | (view.queue_length + 1 >= self.batch))

        heard = view.announced_target
        moved = np.abs(actions.targets(view.proposal) - heard).sum(-1) >= self.distance
        announce = (good_signal & (moved | (heard[..., 0] < 0))) | (view.proposal_slack >= 0)

        view.choose_rates(actions, keep=keep, intent=announce, evidence=send)
