"""The baselines. All put reports in the stream, which carries their confirmations too."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gosc_env import Actions, BatchView, Config, Report
from gosc_env.toolkit.options import Integer, Maybe, Number, option
from gosc_policies.base import Shipped, usual_allocation

_INTERVAL = Integer(1, 10_000), "Slots between bundles (k)."
_THRESHOLD = Maybe(Number(0, 1e6)), "Belief shift that a record needs to be kept; None keeps all."


class _Streamed(Shipped):
    def needs(self, config: Config) -> dict[str, Any]:
        return usual_allocation(config, "fair")


@dataclass
class Periodic(_Streamed):
    """Every few slots, a bundle of the kept records, at the rate of highest goodput."""

    interval: int = option(1, *_INTERVAL)
    threshold: float | None = option(None, *_THRESHOLD)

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
    """Like periodic, but with no record kept it reports a changed target."""

    interval: int = option(4, *_INTERVAL)
    threshold: float | None = option(0.2, *_THRESHOLD)

    def _without_records(self, view: BatchView, actions: Actions) -> Any:
        changed = actions.targets(view.proposal) != view.reported_target
        return (changed[..., 0] | changed[..., 1]) * Report.INTENT.value


class _Conventional(_Streamed):
    """One report a slot, under conventional link adaptation."""

    report: ClassVar[Report]

    def communicate(self, view: BatchView, actions: Actions) -> None:
        actions.report = self.report
        actions.stream_rate = view.conventional_rate


class Semantic(_Conventional):
    """Every slot, a structured update: position, detections and target."""

    report = Report.SEMANTIC


class Raw(_Conventional):
    """Every slot, the position and a score for each cell of the footprint."""

    report = Report.RAW


class NaturalLanguage(_Conventional):
    """Every slot, a status report in English. Confirmations are sentences too."""

    report = Report.TEXT


class ReportOnly(_Conventional):
    """Confirmations, and nothing else."""

    report = Report.NONE
