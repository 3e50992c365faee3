"""Intervals over seeds. Comparisons are paired: entry i of both samples is the same mission."""

import math
import warnings
from collections.abc import Callable
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

RESAMPLES = 4000
_VALUES_AT_ONCE = 4_000_000
_NORMAL = NormalDist()


class Estimate(NamedTuple):
    """A figure with its confidence interval, which is NaN if the sample cannot give one."""

    value: float
    low: float
    high: float


UNKNOWN = Estimate(np.nan, np.nan, np.nan)


def mean(sample: Any, confidence: float = 0.95) -> Estimate:
    """The mean of a sample, with Student's t interval."""
    from scipy import special  # slow to import, and policies import this module

    values = np.asarray(sample, float)
    centre = float(values.mean())
    if len(values) < 2:
        return Estimate(centre, np.nan, np.nan)
    error = values.std(ddof=1) / np.sqrt(len(values))
    half = float(special.stdtrit(len(values) - 1, (1 + confidence) / 2) * error)
    return Estimate(centre, centre - half, centre + half)


def mean_over_runs(*samples: Any) -> Estimate:
    """The mean of a sample shaped (training runs, seeds), or the sum of the means of several.

    Its margin is the root of the summed squares of two t margins: one over seeds, and one over
    runs. With three runs, that errs on the wide side, whereas Welch's interval is too narrow.
    Samples with the same number of runs are paired by run. They may be masked arrays.
    """
    by_seed, by_run = mean(sum(sample.mean(0) for sample in samples)), dict[int, Any]()
    for sample in (sample for sample in samples if len(sample) > 1):
        by_run[len(sample)] = by_run.get(len(sample), 0) + sample.mean(1)
    half = math.hypot(*(part.high - part.value for part in [by_seed, *map(mean, by_run.values())]))
    return Estimate(by_seed.value, by_seed.value - half, by_seed.value + half)


def difference(first: Any, second: Any, confidence: float = 0.95) -> Estimate:
    """The mean of `first` minus that of `second`."""
    return _paired(np.subtract, first, second, confidence)


def ratio(first: Any, second: Any, confidence: float = 0.95) -> Estimate:
    """The mean of `first` over that of `second`."""
    return _paired(np.divide, first, second, confidence)


def _paired(
    combine: Callable[[Any, Any], Any], first: Any, second: Any, confidence: float
) -> Estimate:
    """A seeded percentile bootstrap that resamples missions."""
    from scipy import stats

    samples = np.asarray(first, float), np.asarray(second, float)

    def statistic(a: Any, b: Any, axis: int = -1) -> Any:
        return combine(a.mean(axis), b.mean(axis))

    quiet = warnings.catch_warnings(action="ignore", category=stats.DegenerateDataWarning)
    with quiet, np.errstate(divide="ignore", invalid="ignore"):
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


def resampled_means(samples: Any) -> Any:
    """The means of samples shaped (..., seeds) in each resample, shaped (RESAMPLES, ...).

    Every call draws the same seeds for the same resample, so the results of two calls are paired.
    """
    values, rng = np.asarray(samples, float), np.random.default_rng(0)
    if (count := values.shape[-1]) < 2:
        return np.full((RESAMPLES, *values.shape[:-1]), np.nan)
    means, batch = [], max(1, _VALUES_AT_ONCE // count)
    for done in range(0, RESAMPLES, batch):
        picks = rng.integers(count, size=(min(batch, RESAMPLES - done), count))
        indices = picks + count * np.arange(len(picks))[:, None]
        times_drawn = np.bincount(indices.ravel(), minlength=picks.size).reshape(picks.shape)
        means.append(np.inner(times_drawn, values) / count)
    return np.concatenate(means)


def from_resamples(
    value: float, resamples: Any, confidence: float = 0.95, *, biased: bool = False
) -> Estimate:
    """A value with its percentile interval. A resample that is NaN counts against both ends.

    For a `biased` estimate, such as the best of many noisy ones, the interval is widened to hold
    Efron's bias-corrected interval as well.
    """
    if (undefined := np.isnan(resamples)).all():
        return Estimate(float(value), np.nan, np.nan)
    shift = 2 * _median_bias(value, resamples[~undefined]) if biased else 0
    z = _NORMAL.inv_cdf((1 + confidence) / 2)
    below, above = _NORMAL.cdf(min(shift, 0) - z), _NORMAL.cdf(max(shift, 0) + z)
    low = np.quantile(np.where(undefined, -np.inf, resamples), below, method="lower")
    high = np.quantile(np.where(undefined, np.inf, resamples), above, method="higher")
    return Estimate(float(value), float(low), float(high))


def _median_bias(value: float, resamples: Any) -> float:
    """How far the value lies above the middle of its resamples, in standard deviations."""
    share = np.mean(resamples < value) + np.mean(resamples == value) / 2
    return _NORMAL.inv_cdf(np.clip(share, 0.001, 0.999)) if math.isfinite(value) else 0


def bonferroni(confidence: float, comparisons: int) -> float:
    """The confidence for each of several intervals, so that all hold together with `confidence`."""
    return 1 - (1 - confidence) / max(comparisons, 1)
