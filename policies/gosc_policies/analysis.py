"""Looks inside GOSC: its scheduling instances, its values, and what one message changes."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from gosc_env import Actions, BatchView, OptionError
from gosc_env.api.threads import count_workers
from gosc_env.bench.evaluate import check_seeds
from gosc_env.bench.rollout import Rollout
from gosc_env.jit import Array
from gosc_env.policy.base import configure
from gosc_env.sim.simulator import Simulator
from gosc_policies.candidates import Candidates
from gosc_policies.counterfactual import counterfactuals
from gosc_policies.degraded import Degraded
from gosc_policies.gosc import GOSC, require_gosc, workspace
from gosc_policies.scheduler import EVIDENCE, INTENT, UNAVAILABLE, compare_with_optimum

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["counterfactuals", "message_log", "scheduling_log", "value_correlation"]

Columns = dict[str, Array]
_KINDS = np.array(["intent", "evidence", "confirm"])


def scheduling_log(policy: GOSC, seeds: Iterable[int], **options: Any) -> "pd.DataFrame":
    """A row for each agent and slot with a candidate message.

    `slack` says that the price alone kept the budget, `net_value` is what the scheduler got,
    and `optimum` what the exact knapsack gets. Options are those of `evaluate`.
    """

    def instances(simulator: Simulator, view: BatchView) -> Columns:
        _, plans = workspace(view)
        posed = plans.n_groups > 0
        net_values = np.zeros((posed.size, 2))
        compare_with_optimum(
            plans, view.budget.flatten(), np.zeros_like(plans.pair[0, 0]), net_values
        )
        net_value, optimum = net_values[posed.ravel()].T
        return {
            **_where(simulator, *np.nonzero(posed)),
            "slack": (plans.multiplier == plans.price)[posed],
            "net_value": net_value,
            "optimum": optimum,
            "exact": np.isclose(net_value, optimum, rtol=1e-12, atol=0),
        }

    return _log(policy, seeds, options, instances)


def message_log(policy: GOSC, seeds: Iterable[int], **options: Any) -> "pd.DataFrame":
    """A row for each candidate message, which says why it was sent or held back.

    `value` and `delivery_price` (price × channel uses / chance of decoding) are those of the
    chosen option, or else of the one that came closest. `reason` is "sent", "no value",
    "below price" or "budget full". Sent means requested, where the uplink is shared.
    """

    def messages(simulator: Simulator, view: BatchView) -> Columns:
        found, plans = workspace(view)
        listed = np.arange(plans.choice.shape[-1]) < plans.n_groups[..., None]
        listed[..., INTENT] &= found.has_intent
        listed[..., EVIDENCE] &= found.has_evidence
        mission, agent, group = np.nonzero(listed)
        expected, uses, chance = plans.value[listed], plans.uses[listed], plans.chance[listed]
        offered = (np.arange(uses.shape[1]) > 0) & (uses < UNAVAILABLE)
        choice, price = plans.choice[listed], plans.price[mission, agent]
        merit = np.where(expected.any(1, keepdims=True), expected, chance) / np.maximum(uses, 1)
        rate = np.where(choice > 0, choice, np.where(offered, merit, -1).argmax(1))
        expected, uses, chance = (of[np.arange(len(rate)), rate] for of in (expected, uses, chance))
        reasons = {
            "sent": choice > 0,
            "no value": expected <= 0,
            "below price": expected <= price * uses,
        }
        return {
            **_where(simulator, mission, agent),
            "kind": _KINDS[np.minimum(group, len(_KINDS) - 1)],
            "value": expected / np.maximum(chance, 1e-300),
            "delivery_price": price * uses / np.maximum(chance, 1e-300),
            "rate": np.array(view.config.rates)[rate - 1],
            "uses": uses,
            "chance": chance,
            "sent": choice > 0,
            "reason": np.select(list(reasons.values()), list(reasons), "budget full"),
        }

    return _log(policy, seeds, options, messages)


def value_correlation(policy: GOSC, seeds: Iterable[int], **options: Any) -> float:
    """Spearman's correlation of a degraded value with the exact one, over all candidates."""
    from scipy import stats

    value = policy.value_function
    if not isinstance(value, Degraded):
        raise OptionError("value_correlation needs a degraded value: GOSC(degrade=...)")

    def pairs(simulator: Simulator, view: BatchView) -> Columns:
        found, _ = workspace(view)
        estimate = _magnitudes(found)
        found.intent_value = found.evidence_value = 0
        value.assess_exactly(view, found)
        places = np.hstack([np.nonzero(found.has_intent), np.nonzero(found.has_evidence)])
        return {**_where(simulator, *places), "estimate": estimate, "exact": _magnitudes(found)}

    log = _log(policy, seeds, options, pairs)
    return float(stats.spearmanr(log["estimate"], log["exact"]).statistic)


def _magnitudes(found: Candidates) -> Array:
    evidence = (found.evidence_value * (found.evidence_length > 0)).max(-1)
    return np.concatenate([found.intent_value[found.has_intent], evidence[found.has_evidence]])


def _where(simulator: Simulator, mission: Array, agent: Array) -> Columns:
    missions = simulator.missions
    return {"seed": missions.seed[mission], "slot": missions.slot[mission], "agent": agent}


def _log(
    policy: GOSC,
    seeds: Iterable[int],
    options: dict[str, Any],
    describe: Callable[[Simulator, BatchView], Columns],
) -> "pd.DataFrame":
    """What `describe` says after each decision, in the order of seed, slot and agent."""
    import pandas as pd

    workers = count_workers(options.pop("workers", None))
    config, parts = configure(require_gosc(policy), **options), []

    def watch(simulator: Simulator, view: BatchView, actions: Actions) -> None:
        parts.append(describe(simulator, view))

    rollout = Rollout(policy, config, check_seeds(seeds), watch)
    rollout.run(workers if policy.parallelism == "threads" else 1)
    table = pd.DataFrame(
        {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    )
    return table.sort_values(["seed", "slot", "agent"], kind="stable", ignore_index=True)
