"""Intervals over seeds. Comparisons are paired: entry i of both samples is the same mission."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

RESAMPLES = 4000
_VALUES_AT_ONCE = 4_000_000


class Estimate(NamedTuple):
    """A figure with its confidence interval, which is NaN if the sample cannot give one."""

    value: float
    low: float
    high: float


def mean(sample: Any, confidence: float = 0.95) -> Estimate:
    """With Student's t interval."""
    values = np.asarray(sample, float)
    centre = float(values.mean())
    if len(values) < 2:
        return Estimate(centre, np.nan, np.nan)
    half = float(stats.t.ppf((1 + confidence) / 2, len(values) - 1) * stats.sem(values))
    return Estimate(centre, centre - half, centre + half)


def difference(first: Any, second: Any, confidence: float = 0.95) -> Estimate:
    """Mean of `first` minus mean of `second`."""
    return _paired(np.subtract, first, second, confidence)


def ratio(first: Any, second: Any, confidence: float = 0.95) -> Estimate:
    """Mean of `first` over mean of `second`."""
    return _paired(np.divide, first, second, confidence)


def _paired(
    combine: Callable[[Any, Any], Any], first: Any, second: Any, confidence: float
) -> Estimate:
    """A seeded percentile bootstrap that resamples missions."""
    samples = np.asarray(first, float), np.asarray(second, float)

    def statistic(a: Any, b: Any, axis: int = -1) -> Any:
        return combine(a.mean(axis), b.mean(axis))

    with np.errstate(divide="ignore", invalid="ignore"):
        value = float(statistic(*samples))
        if len(samples[0]) < 2 or not np.isfinite(value):
            return Estimate(value, np.nan, np.nan)
        interval = stats.bootstrap(
            samples,
            statistic,
            paired=True,
            n_resamples=RESAMPLES,
            batch=max(1, _VALUES_AT_ONCE // len(samples[0])),
            confidence_level=confidence,
            method="percentile",
            rng=np.random.default_rng(0),
        ).confidence_interval
    return Estimate(value, float(interval.low), float(interval.high))
