"""The two ends of the scale: ideal communication, and noise."""

from typing import Any

import numpy as np

from gosc_env import Actions, BatchView, Config
from gosc_env.toolkit.spaces import DRAW_ORDER, HEADS, MESSAGE_SETS, choose_rates
from gosc_policies.base import ShippedPolicy

_NO_RADIO = {"channel": "ideal", "coding_gap_db": 0, "shared_budget": None, "allocation": "price"}
_NO_RADIO |= {"messages": "all"}


class Genie(ShippedPolicy):
    """Every record, intent and confirmation reaches the edge at once, for free."""

    _ranks, _sends = {"compare": 13}, "all, by ideal radio"
    overrules = frozenset(_NO_RADIO)

    def needs(self, config: Config) -> dict[str, Any]:
        return dict(_NO_RADIO)

    def communicate(self, view: BatchView, actions: Actions) -> None:
        actions.keep = True
        actions.intent_rate = actions.evidence_rate = actions.stream_rate = view.best_rate


class Random(ShippedPolicy):
    """It picks messages and rates uniformly at random, and the planner steers."""

    _ranks = {"compare": 12}

    def communicate(self, view: BatchView, actions: Actions) -> None:
        layout, notes = view.action_layout, view.config.note_bits
        sizes = dict(zip(layout.names, layout.sizes, strict=True))
        if view.config.action == "compact":
            sizes = dict(zip(("power", "subchannel"), layout.compact_shape, strict=False))
        newer = [name for name in sizes if name in HEADS and name not in DRAW_ORDER]
        order = (*DRAW_ORDER, *[""] * notes, *newer)
        draws = view.uniform(len(order))
        if notes:
            actions.note = draws[..., len(DRAW_ORDER) :][..., :notes] < 0.5
        for name, size in sizes.items():
            if name in order and not name.startswith("target"):
                draw = draws[..., order.index(name)]
                actions.heads[..., HEADS.index(name)] = (draw * size).astype(np.int64)
        if view.config.action == "compact":
            choices = layout.compact_shape[-1] if notes else MESSAGE_SETS
            sets = (draws[..., 0] * choices).astype(np.int64).ravel()
            choose_rates(view.agents, np.arange(len(sets)), sets, actions.structured.ravel())
