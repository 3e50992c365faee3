"""Why GOSC sent each candidate message, or held it back."""

import numpy as np

from gosc_env import BatchView
from gosc_env.toolkit.kernels import Array
from gosc_policies.gosc.scheduler import KINDS, UNAVAILABLE, listed_messages, workspace


def explain_decisions(view: BatchView) -> dict[str, Array]:
    """Columns with a row for each candidate of the latest decision on this batch."""
    candidates, plans = workspace(view)
    listed = listed_messages(candidates, plans)
    mission, agent, group = np.nonzero(listed)
    expected, uses, chance = plans.value[listed], plans.uses[listed], plans.chance[listed]
    offered = (np.arange(uses.shape[1]) > 0) & (uses < UNAVAILABLE)
    choice, price = plans.choice[listed], plans.price[mission, agent]
    merit = np.where(expected.any(1, keepdims=True), expected, chance) / np.maximum(uses, 1)
    rate = np.where(choice > 0, choice, np.where(offered, merit, -1).argmax(1))
    expected, uses, chance = (of[np.arange(len(rate)), rate] for of in (expected, uses, chance))
    causes = {
        "sent": choice > 0,
        "no value": expected <= 0,
        "scheduler": plans.is_own[mission, agent],
        "below price": expected <= price * uses,
    }
    return {
        "row": mission,
        "agent": agent,
        "kind": np.array(KINDS)[group],
        "value": expected / np.maximum(chance, 1e-300),
        "delivery_price": price * uses / np.maximum(chance, 1e-300),
        "rate": np.array(view.config.rates)[rate - 1],
        "uses": uses,
        "chance": chance,
        "sent": choice > 0,
        "reason": np.select(list(causes.values()), list(causes), "budget full"),
    }
