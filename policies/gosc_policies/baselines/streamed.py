"""The baselines. All put reports in the stream, which carries their confirmations too."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gosc_env import Actions, BatchView, Config, Report
from gosc_env.toolkit.options import Integer, Maybe, Number, Predicate, option
from gosc_policies.base import BELIEF_SHIFTS, ShippedPolicy, preferred_allocation

_INTERVAL = Integer(1, 10_000), "The number of slots from one report to the next (k)."
_THRESHOLD = (
    Maybe(Number(0, 1e6)),
    "A record is kept only if it would change the team's belief by this much, summed "
    "over all cells. None keeps every record.",
)


@dataclass
class Periodic(ShippedPolicy):
    """Every few slots, it sends its kept records and its target as one stream report."""

    _ranks, _sends = {"untuned": 1}, "news on a schedule"

    interval: int = option(1, *_INTERVAL)
    threshold: float | None = option(None, *_THRESHOLD)
    priced: bool = option(
        False,
        Predicate("true or false", lambda value: isinstance(value, bool)),
        "On a shared uplink, whether it asks for the `allocation` by price, not for fair shares.",
    )

    def needs(self, config: Config) -> dict[str, Any]:
        return preferred_allocation(config, "price" if self.priced else "fair")

    def search_space(self, config: Config) -> dict[str, Any]:
        shared = {"priced": [False, True]} if config.shared_budget else {}
        return {"interval": (1, 64), "threshold": BELIEF_SHIFTS} | shared

    def communicate(self, view: BatchView, actions: Actions) -> None:
        keep = view.novelty >= (self.threshold or 0)
        has_records = keep | (view.queue_length > 0)
        report = np.where(has_records, Report.BUNDLE.value, self._without_records(view, actions))
        actions.keep = keep
        actions.report = report * (view.slot % self.interval == 0)
        actions.stream_rate = view.best_rate

    def _without_records(self, view: BatchView, actions: Actions) -> Any:
        return Report.NONE.value


@dataclass
class Suppressing(Periodic):
    """Like periodic, but when it has kept no record, it still reports a change of target."""

    _ranks, _sends = {"untuned": 2}, "news on a schedule"

    interval: int = option(4, *_INTERVAL)
    threshold: float | None = option(0.2, *_THRESHOLD)

    def _without_records(self, view: BatchView, actions: Actions) -> Any:
        changed = actions.targets(view.proposal) != view.reported_target
        return (changed[..., 0] | changed[..., 1]) * Report.INTENT.value


class _Conventional(ShippedPolicy):
    """One report a slot, under conventional link adaptation."""

    report: ClassVar[Report]

    def needs(self, config: Config) -> dict[str, Any]:
        return preferred_allocation(config, "fair")

    def communicate(self, view: BatchView, actions: Actions) -> None:
        actions.report = self.report
        actions.stream_rate = view.conventional_rate


class Semantic(_Conventional):
    """In every slot, it sends a structured update with its position, detections and target."""

    _ranks, _sends = {"compare": 8, "watch": 1}, "an update each slot"
    report = Report.SEMANTIC


class Raw(_Conventional):
    """In every slot, it sends its position and a sensor score for each cell that it sees."""

    _ranks, _sends = {"compare": 9}, "raw scans each slot"
    report = Report.RAW


class NaturalLanguage(_Conventional):
    """In every slot, it sends a status report in English. Its confirmations are English too."""

    _ranks, _sends = {"compare": 10}, "English each slot"
    report = Report.TEXT


class ReportOnly(_Conventional):
    """It sends only confirmations, which name the survivors that it finds."""

    _ranks, _sends = {"compare": 11}, "only its finds"
    report = Report.NONE
