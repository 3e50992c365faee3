"""Logs of GOSC's decisions: its scheduling instances, its messages and their values."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from gosc_env import BatchView, OptionError
from gosc_env.toolkit.kernels import Array
from gosc_env.toolkit.policies import DataFrame, log_decisions
from gosc_policies.gosc.candidates import Candidates
from gosc_policies.gosc.degraded import Degraded
from gosc_policies.gosc.explanations import explain_decisions
from gosc_policies.gosc.policy import GOSC, require_gosc
from gosc_policies.gosc.scheduler import compare_with_optimum, workspace


def scheduling_log(policy: GOSC, seeds: Iterable[int], **options: Any) -> DataFrame:
    """A row for each agent and slot with a candidate message.

    `slack` says that the price alone kept the budget, `net_value` is what the scheduler got,
    and `optimum` what the exact knapsack gets. Options are those of `evaluate`.
    """

    def instances(view: BatchView) -> dict[str, Array]:
        _, plans = workspace(view)
        posed = plans.n_groups > 0
        net_values = np.zeros((posed.size, 2))
        compare_with_optimum(
            plans, view.budget.flatten(), np.zeros_like(plans.pair[0, 0]), net_values
        )
        net_value, optimum = net_values[posed.ravel()].T
        return {
            **dict(zip(("row", "agent"), np.nonzero(posed), strict=True)),
            "slack": (plans.multiplier == plans.price)[posed],
            "net_value": net_value,
            "optimum": optimum,
            "exact": np.isclose(net_value, optimum, rtol=1e-12, atol=0),
        }

    return log_decisions(require_gosc(policy), seeds, options, instances)


def message_log(policy: GOSC, seeds: Iterable[int], **options: Any) -> DataFrame:
    """A row for each candidate message, which says why it was sent or held back.

    `value` and `delivery_price` (price × channel uses / chance of decoding) are those of the
    chosen option, or else of the one that came closest. `reason` is "sent", "no value",
    "below price" or "budget full". Sent means requested, where the uplink is shared.
    """
    return log_decisions(require_gosc(policy), seeds, options, explain_decisions)


def value_correlation(policy: GOSC, seeds: Iterable[int], **options: Any) -> float:
    """Spearman's correlation of a degraded value with the exact one, over all candidates."""
    from scipy import stats

    value = policy.value_function
    if not isinstance(value, Degraded):
        raise OptionError("value_correlation needs a degraded value: GOSC(degrade=...)")

    def pairs(view: BatchView) -> dict[str, Array]:
        found, _ = workspace(view)
        estimate = _magnitudes(found)
        found.intent_value = found.evidence_value = 0
        value.assess_exactly(view, found)
        row, agent = np.hstack([np.nonzero(found.has_intent), np.nonzero(found.has_evidence)])
        return {"row": row, "agent": agent, "estimate": estimate, "exact": _magnitudes(found)}

    log = log_decisions(policy, seeds, options, pairs)
    return float(stats.spearmanr(log["estimate"], log["exact"]).statistic)


def _magnitudes(found: Candidates) -> Array:
    evidence = (found.evidence_value * (found.evidence_length > 0)).max(-1)
    return np.concatenate([found.intent_value[found.has_intent], evidence[found.has_evidence]])
