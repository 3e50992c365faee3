"""GOSC: send a message when its value exceeds the price of delivering it."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from gosc_env import Actions, BatchView, Config, OptionError
from gosc_env.toolkit.options import Choice, Maybe, Number, invalid_value, option
from gosc_env.toolkit.policies import DataFrame, Parallelism, declared_space, log_decisions, warn
from gosc_policies.base import BELIEF_SHIFTS, ShippedPolicy, preferred_allocation
from gosc_policies.gosc import degraded
from gosc_policies.gosc.candidates import Candidates, count_detections, find_candidates
from gosc_policies.gosc.explanations import explain_decisions
from gosc_policies.gosc.options import SCHEDULER, SOLVERS, VALUE, as_value, own_scheduler
from gosc_policies.gosc.own_scheduler import ask_scheduler
from gosc_policies.gosc.scheduler import schedule, workspace, write_choices
from gosc_policies.gosc.theory_of_mind import TheoryOfMind, assess
from gosc_policies.gosc.values import CompiledValue, Value

_DEGRADED = {
    "log_normal": degraded.LogNormal,
    "order_of_magnitude": degraded.OrderOfMagnitude,
    "content_independent": degraded.ContentIndependent,
}


@dataclass
class GOSC(ShippedPolicy):
    """The paper's method: it sends a message only if its value exceeds the cost of delivery."""

    _ranks, _sends = {"untuned": 0, "watch": 0}, "news worth its cost"

    price: float = option(
        1e-5,
        Number(0, 1e9),
        "The value that a message must promise for each channel use that it takes (η). A "
        "higher price makes GOSC send less.",
    )
    value: Any = option(
        "tom",
        VALUE,
        "How the value of a message is estimated. The default, tom (theory of mind), is "
        "how much it would improve the teammates' plans.",
    )
    threshold: float | None = option(
        0.02,
        Maybe(Number(0, 1e6)),
        "A record is kept only if it would change the team's belief by this much, summed "
        "over all cells (ε). None keeps every record.",
    )
    temperature: float = option(
        TheoryOfMind.temperature,
        Number(1e-3, 1e3),
        "The temperature of the softmax by which GOSC predicts a teammate's choice of "
        "target (ϑ). A higher one assumes a more random teammate.",
    )
    confirm_value: float | None = option(
        None,
        Maybe(Number(0, 1e9)),
        "The value of a confirmation, and of announcing a rescue task that a teammate "
        "would take too. None means 5, or 1e6 if messages are valued by throughput or "
        "age.",
    )
    rate_rule: str = option(
        "value",
        Choice("value", "conventional"),
        "With value, each message goes at the rate that gives it the highest net value. "
        "With conventional, it goes at the highest rate that meets `target_error_rate`.",
    )
    scheduler: Any = option(
        "lagrangian",
        SCHEDULER,
        "How messages are fitted into the budget. lagrangian is the paper's method, exact "
        "finds the best set, and set_valued also values the intent and the evidence "
        "jointly. A function of your own gets a drone's view and an `Offer`, and returns a rate "
        "number for each message.",
    )
    degrade: str | None = option(
        None,
        Maybe(Choice(*_DEGRADED)),
        "Makes the values worse on purpose: by random noise, by rounding to a power of "
        "ten, or by ignoring the message's content.",
    )
    sigma: float | None = option(
        None,
        Maybe(Number(0, 20)),
        "The standard deviation of the logarithm of the log_normal noise. None means 1.",
    )

    _lazy = True  # it does not value messages that would never be sent
    _own_scheduler = cast(Any, None)  # as in the pickles of earlier releases

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.sigma is not None and self.degrade != "log_normal":
            raise OptionError(f"sigma needs degrade='log_normal', not degrade={self.degrade!r}")
        value = self._with_tom_options(as_value(self.value))
        if self.degrade:
            sigma = {} if self.sigma is None else {"sigma": self.sigma}
            value = _DEGRADED[self.degrade](value, **sigma)
        self._value, self._own_scheduler = value, own_scheduler(self.scheduler)
        if self.scheduler == "set_valued" and value.additive:
            warn(
                f"{type(value).__name__} values each message alone, so scheduler='set_valued' "
                "only solves the knapsack exactly, as scheduler='exact' does",
                UserWarning,
                stacklevel=3,
            )

    def _with_tom_options(self, value: Value) -> Value:
        """`value`, with these options passed to its theory of mind, however that is wrapped."""
        if isinstance(value, degraded.Degraded):
            return _changed(value, value=self._with_tom_options(value.value))
        has_temperature = self.temperature != TheoryOfMind.temperature
        if not isinstance(value, TheoryOfMind):
            if has_temperature:
                raise OptionError(
                    f"temperature needs value='tom' or 'oracle': {type(value).__name__} has no "
                    "model of a teammate, so drop it"
                )
            return value
        changes: dict[str, Any] = {"joint": value.joint or self.scheduler == "set_valued"}
        if has_temperature:
            if value.temperature not in (TheoryOfMind.temperature, self.temperature):
                raise OptionError("GOSC and its value each have a temperature: drop one")
            changes["temperature"] = self.temperature
        if self.confirm_value is not None and value.claim_value == TheoryOfMind.claim_value:
            changes["claim_value"] = self.confirm_value
        return _changed(value, **changes)

    @property
    def value_function(self) -> Value:
        """The `Value` that the options describe."""
        return self._value

    @property
    def parallelism(self) -> Parallelism:
        parallelism = self._value.parallelism
        is_python = self._own_scheduler is not None and parallelism == "threads"
        return "processes" if is_python else parallelism

    def needs(self, config: Config) -> dict[str, Any]:
        return preferred_allocation(config, "price") | self._value.needs(config)

    def search_space(self, config: Config) -> dict[str, Any]:
        space: dict[str, Any] = {"price": (1e-7, 1e3), "threshold": BELIEF_SHIFTS}
        if isinstance(self._value, TheoryOfMind):  # whose scale is known
            space |= {
                "price": (1e-7, 1e-2),
                "temperature": (0.01, 10),
                "confirm_value": (0.02, 320),
            }
        if self._own_scheduler is None:
            space["scheduler"] = [
                "lagrangian",
                "exact",
                *["set_valued"] * (not self._value.additive),
            ]
        elif own := declared_space(self._own_scheduler, config, "scheduler."):
            del space["price"]  # which those options replace
            space |= own
        return space | ({} if self.degrade else declared_space(self._value, config, "value."))

    def communicate(self, view: BatchView, actions: Actions) -> None:
        candidates, schedules = workspace(view)
        structured, fixed = actions.structured.reshape(-1), self.rate_rule == "conventional"
        acting = view.acting.flatten()
        find_candidates(view.agents, acting, structured, candidates, self.threshold or 0.0, fixed)
        own, is_compiled = self._own_scheduler, isinstance(self._value, CompiledValue)
        if not is_compiled:
            count_detections(view.agents, candidates, len(acting))
        if type(self._value) is TheoryOfMind and self._lazy and own is None:
            assess(self._value, view, candidates, self.price)
        else:
            self._value.assess(view, candidates)
        if not is_compiled:
            _require_finite(self._value, candidates)
        confirm = self._value.confirm_value if self.confirm_value is None else self.confirm_value
        solver = SOLVERS[self.scheduler if own is None else "lagrangian"].value
        schedule(view.agents, candidates, schedules, structured, self.price, float(confirm), solver)
        if own is not None:
            ask_scheduler(own, self._storage_key, view, candidates, schedules, float(confirm))
            write_choices(view.agents, schedules, structured)

    def explain(self, seeds: Iterable[int], **options: Any) -> DataFrame:
        """Returns `analysis.message_log` of this policy for these `seeds` and `**options`."""
        return log_decisions(valuing_everything(self), seeds, options, explain_decisions)


def valuing_everything(policy: GOSC) -> GOSC:
    """Returns a copy that values even the messages that would never be sent, for a log of them."""
    thorough = copy.copy(policy)
    thorough._lazy = False
    return thorough


def require_gosc(policy: Any) -> GOSC:
    if not isinstance(policy, GOSC):
        raise invalid_value("policy", "a GOSC", policy)
    return policy


def _changed(original: Value, **changes: Any) -> Value:
    """A copy if anything changes, because other policies may share the original."""
    if all(getattr(original, name) is value for name, value in changes.items()):
        return original
    changed = copy.copy(original)
    vars(changed).update(changes)
    return changed


def _require_finite(value: Value, candidates: Candidates) -> None:
    values = candidates.intent_value, candidates.evidence_value
    if not all(np.isfinite(each).all() for each in values):
        raise OptionError(f"{type(value).__name__} gave a value that is NaN or infinite")
