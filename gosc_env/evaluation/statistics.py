"""Intervals over seeds. Comparisons are paired: entry i of both samples is the same mission."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

RESAMPLES = 4000
_VALUES_AT_ONCE = 4_000_000


class Estimate(NamedTuple):
    """A figure with its confidence interval, which is NaN if the sample cannot give one."""

    value: float
    low: float
    high: float


def mean(sample: Any, confidence: float = 0.95) -> Estimate:
    """With Student's t interval."""
    from scipy import special  # slow to import, and policies import this module

    values = np.asarray(sample, float)
    centre = float(values.mean())
    if len(values) < 2:
        return Estimate(centre, np.nan, np.nan)
    error = values.std(ddof=1) / np.sqrt(len(values))
    half = float(special.stdtrit(len(values) - 1, (1 + confidence) / 2) * error)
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
        return Estimate(value, *_bootstrap(samples, statistic, confidence, len(samples[0])))


def _bootstrap(
    samples: tuple[Any, ...], statistic: Callable[..., Any], confidence: float, width: int
) -> tuple[float, float]:
    """`width` is the number of values that one resample takes in memory."""
    from scipy import stats

    with warnings.catch_warnings(action="ignore", category=stats.DegenerateDataWarning):
        interval = stats.bootstrap(
            samples,
            statistic,
            paired=True,
            n_resamples=RESAMPLES,
            batch=max(1, _VALUES_AT_ONCE // width),
            confidence_level=confidence,
            method="percentile",
            rng=np.random.default_rng(0),
        ).confidence_interval
    return float(interval.low), float(interval.high)


class Sweep(NamedTuple):
    """A family's missions, shaped (points, seeds). A lower `loss` is a better outcome."""

    uses: Any
    loss: Any


def bonferroni(confidence: float, comparisons: int) -> float:
    """The confidence for each of several intervals, so that all hold together with `confidence`."""
    return 1 - (1 - confidence) / max(comparisons, 1)


def frontier(uses: Any, loss: Any) -> list[int]:
    """The points that no other matches or beats on both counts, cheapest first."""
    order = np.lexsort((loss, uses))
    return order[_improves(np.asarray(loss, float)[order])].tolist()


def loss_at(sweep: Sweep, uses: float) -> float:
    """The frontier's loss at that many channel uses, or NaN if the points do not span them.

    It is linear in log channel uses between frontier points, and level after the last.
    """
    cost, loss = (np.asarray(part, float).mean(-1) for part in sweep)
    return float(_read_off(cost, loss, uses)) if cost.min() <= uses <= cost.max() else np.nan


def matched_difference(
    first: Sweep, second: Sweep, uses: float, confidence: float = 0.95
) -> Estimate:
    """`loss_at` of `first` minus that of `second`. Each resample draws both frontiers anew."""
    value, count = loss_at(first, uses) - loss_at(second, uses), np.shape(first.uses)[-1]
    if count < 2 or np.isnan(value):
        return Estimate(value, np.nan, np.nan)

    def statistic(picks: Any, axis: int = -1) -> Any:
        def resampled(sweep: Sweep) -> Any:
            cost, loss = (np.asarray(part, float).T[picks].mean(-2) for part in sweep)
            return _read_off(cost, loss, uses)

        return resampled(first) - resampled(second)

    width = count * max(len(first.uses), len(second.uses))
    return Estimate(value, *_bootstrap((np.arange(count),), statistic, confidence, width))


def _improves(loss: Any) -> Any:
    """Whether each entry is below all before it."""
    best = np.minimum.accumulate(loss, axis=-1)
    return np.concatenate([np.ones_like(loss[..., :1], bool), loss[..., 1:] < best[..., :-1]], -1)


def _read_off(cost: Any, loss: Any, uses: float) -> Any:
    """Points lie along the last axis. Beyond either end of a frontier, that end counts."""
    order = np.lexsort((loss, cost))
    x = np.log(np.maximum(np.take_along_axis(cost, order, -1), 1))
    y, at = np.take_along_axis(loss, order, -1), np.log(uses)
    kept, places = _improves(y), np.arange(y.shape[-1])
    left = np.where(kept & (x <= at), places, 0).max(-1, keepdims=True)
    beyond = kept & (x > at)
    right = np.where(beyond.any(-1, keepdims=True), beyond.argmax(-1, keepdims=True), left)
    x0, x1, y0, y1 = (np.take_along_axis(v, i, -1)[..., 0] for v in (x, y) for i in (left, right))
    return y0 + (y1 - y0) * (at - x0) / np.where(x1 > x0, x1 - x0, 1)
