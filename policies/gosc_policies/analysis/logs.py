"""Logs of GOSC's decisions: its scheduling instances, its messages and their values."""

from collections.abc import Iterable
from typing import Unpack

import numpy as np

from gosc_env import BatchView, OptionError
from gosc_env.toolkit.kernels import Array
from gosc_env.toolkit.options import Options, lists_options
from gosc_env.toolkit.policies import DataFrame, log_decisions
from gosc_policies.gosc.candidates import Candidates
from gosc_policies.gosc.degraded import Degraded
from gosc_policies.gosc.policy import GOSC, require_gosc, valuing_everything
from gosc_policies.gosc.scheduler import compare_with_optimum, workspace


@lists_options
def scheduling_log(
    policy: GOSC, seeds: Iterable[int], *, workers: int | None = None, **options: Unpack[Options]
) -> DataFrame:
    """Compare each decision of GOSC's scheduler with the exact optimum.

    Args:
        policy: The GOSC policy to play.
        seeds: The seed of each mission.
        workers: The number of cores to use; all by default.
        **options: The environment's options, which are the fields of `Config`.

    Returns:
        A row for each agent and slot with a candidate message. `slack` says that the price alone
        kept the budget, `net_value` is what the scheduler got, and `optimum` the most possible.
    """

    def instances(view: BatchView) -> dict[str, Array]:
        _, plans = workspace(view)
        nonempty = plans.n_groups > 0
        net_values = np.zeros((nonempty.size, 2))
        scratch = np.zeros_like(plans.pair[0, 0])
        compare_with_optimum(plans, view.budget.flatten(), scratch, net_values)
        net_value, optimum = net_values[nonempty.ravel()].T
        return {
            **dict(zip(("row", "agent"), np.nonzero(nonempty), strict=True)),
            "slack": (plans.multiplier == plans.price)[nonempty],
            "net_value": net_value,
            "optimum": optimum,
            "exact": np.isclose(net_value, optimum, rtol=1e-12, atol=0),
        }

    thorough = valuing_everything(require_gosc(policy))
    return log_decisions(thorough, seeds, {"workers": workers, **options}, instances)


@lists_options
def message_log(
    policy: GOSC, seeds: Iterable[int], *, workers: int | None = None, **options: Unpack[Options]
) -> DataFrame:
    """Say why each candidate message was sent or held back.

    Args:
        policy: The GOSC policy to play.
        seeds: The seed of each mission.
        workers: The number of cores to use; all by default.
        **options: The environment's options, which are the fields of `Config`.

    Returns:
        A row for each candidate. `value` and `delivery_price` (price × channel uses / probability
        of decoding) are those of the chosen option, or else of the closest. `reason` is "sent"
        (requested, on a shared uplink), "no value", "below price" or "budget full".
    """
    return require_gosc(policy).explain(seeds, workers=workers, **options)


@lists_options
def value_correlation(
    policy: GOSC, seeds: Iterable[int], *, workers: int | None = None, **options: Unpack[Options]
) -> float:
    """Measure how well a degraded value ranks messages.

    Args:
        policy: A GOSC policy with the option `degrade`.
        seeds: The seed of each mission.
        workers: The number of cores to use; all by default.
        **options: The environment's options, which are the fields of `Config`.

    Returns:
        Spearman's correlation of the degraded value with the exact one, over all candidates.
    """
    from scipy import stats

    value = policy.value_function
    if not isinstance(value, Degraded):
        raise OptionError("value_correlation needs a degraded value: GOSC(degrade=...)")

    def pairs(view: BatchView) -> dict[str, Array]:
        offers, _ = workspace(view)
        estimate = _magnitudes(offers)
        offers.intent_value = offers.evidence_value = 0
        value.assess_exactly(view, offers)
        row, agent = np.hstack([np.nonzero(offers.has_intent), np.nonzero(offers.has_evidence)])
        return {"row": row, "agent": agent, "estimate": estimate, "exact": _magnitudes(offers)}

    log = log_decisions(policy, seeds, {"workers": workers, **options}, pairs)
    return float(stats.spearmanr(log["estimate"], log["exact"]).statistic)


def _magnitudes(offers: Candidates) -> Array:
    evidence = (offers.evidence_value * (offers.evidence_length > 0)).max(-1)
    return np.concatenate([offers.intent_value[offers.has_intent], evidence[offers.has_evidence]])
