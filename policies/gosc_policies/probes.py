"""The analyses as a study reports them: named figures, with 95% intervals over seeds."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gosc_env import Config, Policy
from gosc_env.toolkit.policies import DataFrame, Estimate, statistics
from gosc_env.toolkit.radio import FieldWidths
from gosc_policies import analysis
from gosc_policies.gosc.policy import GOSC

Figures = dict[str, Estimate | int]
_BLOCKS = 5


def scheduler(policy: GOSC, seeds: Sequence[int], **options: Any) -> Figures:
    """How often the scheduler finds the optimum, and what it loses otherwise."""
    log = analysis.scheduling_log(policy, seeds, workers=1, **options)
    gap = (1 - log["net_value"] / log["optimum"]).where(log["optimum"] > 0, 0)
    binding = ~log["slack"]
    return {
        "instances": len(log),
        "budget slack, %": _average(log, 100 * log["slack"]),
        "exact, %": _average(log, 100 * log["exact"]),
        "exact where the budget binds, %": _average(log, 100 * log["exact"], binding),
        "mean gap where it binds, %": _average(log, 100 * gap, binding),
        "mean gap, %": _average(log, 100 * gap),
    }


def messages(policy: GOSC, seeds: Sequence[int], **options: Any) -> Figures:
    """How near candidates come to their threshold, and how confirmations are protected."""
    log = analysis.message_log(policy, seeds, workers=1, **options)
    valued, worthless = log["kind"] != "confirm", log["value"] <= 0
    with np.errstate(divide="ignore", invalid="ignore"):
        distance = np.abs(np.log(log["value"] / log["delivery_price"]))
    confirmed = ~valued & log["sent"]
    robust = log["rate"] == _most_robust(Config.from_options(**options))[log["agent"]]
    return {
        "candidates without value, %": _average(log, 100 * worthless, valued),
        "within a factor e of the threshold, %": _average(log, 100 * (distance <= 1), valued),
        "within a factor e squared, %": _average(log, 100 * (distance <= 2), valued),
        "confirmations at the most robust rate, %": _average(log, 100 * robust, confirmed),
    }


def _most_robust(config: Config) -> Any:
    """For each agent, the lowest rate at which a confirmation fits its slot."""
    widths, rates = FieldWidths.of(config), np.array(config.rates)
    uses = np.ceil((widths.header_bits + widths.cell_bits + config.overhead_bits) / rates)
    budgets = np.broadcast_to(config.shared_budget or config.budget, config.n_agents)
    return rates[(uses <= budgets[:, None]).argmax(1)]


def accuracy(policy: GOSC, seeds: Sequence[int], **options: Any) -> Figures:
    """Spearman's correlation with the exact value, pooled within each of five blocks of seeds."""
    blocks = np.array_split(seeds, min(_BLOCKS, len(seeds)))
    results = [analysis.value_correlation(policy, block, workers=1, **options) for block in blocks]
    return {"rank correlation": statistics.mean(results)}


def counterfactual(policy: GOSC, seeds: Sequence[int], **options: Any) -> Figures:
    """What withholding one message changes. This reads hidden state."""
    log = analysis.counterfactuals(policy, seeds, **options)
    saved, changed = log["slots_saved"], 100 * (log["coverage_gained"] != 0)
    figures: Figures = {"messages": len(log)}
    figures["a message changes the coverage, %"] = _average(log, changed)
    for kind in ("intent", "evidence"):
        figures[f"{kind} changes the coverage, %"] = _average(log, changed, log["kind"] == kind)
        for whose, column in (("any", "changed_target"), ("a given", "changed_share")):
            name = f"{kind} changes {whose} teammate's next target, %"
            figures[name] = _average(log, 100 * log[column], log["kind"] == kind)
    figures |= {
        "shortens the mission, %": _average(log, 100 * (saved > 0)),
        "lengthens the mission, %": _average(log, 100 * (saved < 0)),
        "slots saved by a message": _average(log, saved),
    }
    for score in ("value", "bits"):
        first, second = ((c - c.mean()) / c.std(ddof=0) for c in (log[score].rank(), saved.rank()))
        figures[f"rank correlation of {score} with slots saved"] = _average(log, first * second)
    return figures


def listening(policy: Policy, seeds: Sequence[int], **options: Any) -> Figures:
    """How much the objective rises when notes are dropped, and when their content is swapped.

    A swap shows that a team reacts to content. Only a twin trained without it shows its worth.
    """
    results = analysis.listening(policy, seeds, workers=1, **options)[["change", "low", "high"]]
    return {
        f"rise in objective with notes {name}": Estimate(*results.loc[name])
        for name in ("dropped", "swapped")
    }


def _average(log: DataFrame, values: Any, among: Any = True) -> Estimate:
    """The mean of the chosen rows. Whole missions are resampled, as their rows are dependent."""
    if not len(log):
        return statistics.UNKNOWN
    sums = log[["seed"]].assign(top=values * among, count=among).groupby("seed").sum()
    return statistics.ratio(sums["top"], sums["count"])
