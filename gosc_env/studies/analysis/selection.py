"""The first half of the protocol: the target, and each family's point that is frozen for it."""

from collections.abc import Iterator
from typing import NamedTuple

from gosc_env.evaluation.frontiers import ROUNDING
from gosc_env.evaluation.tables import OUTCOMES
from gosc_env.studies.running.plan import DesignCell, Plan
from gosc_env.studies.running.store import Store


class Selection(NamedTuple):
    """If no point meets the target, `cell` is the one that came closest."""

    cell: DesignCell
    target: float
    eligible: bool


def select(plan: Plan, store: Store) -> Iterator[Selection]:
    """Choose each family's point in each setting, on the evaluation seeds only."""
    genies = {cell.setting: cell for cell in plan.with_role("target")}
    for setting, families in plan.by_setting().items():
        genie = genies[setting]
        target = plan.targets[genie.task] * _outcome(genie, plan, store)
        for cells in families.values():
            outcomes = [_outcome(cell, plan, store) for cell in cells]
            margins = [OUTCOMES[genie.task].better * (outcome - target) for outcome in outcomes]
            costs = [store.mean(cell.key, plan.seeds, "channel_uses") for cell in cells]
            best = cheapest(costs, margins)
            yield Selection(cells[best], target, margins[best] >= -ROUNDING)


def cheapest(costs: list[float], margins: list[float]) -> int:
    """The index of the cheapest point that meets the target, or else of the nearest to it."""
    ranks = [(max(0, -m - ROUNDING), cost, -m) for cost, m in zip(costs, margins, strict=True)]
    return ranks.index(min(ranks))


def _outcome(cell: DesignCell, plan: Plan, store: Store) -> float:
    outcome = OUTCOMES[cell.task]
    return store.mean(cell.key, plan.seeds, outcome.column) * outcome.scale
