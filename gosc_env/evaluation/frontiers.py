"""A family's frontier: the best outcome that its points reach for each number of channel uses.

Between two neighbouring points, a frontier is a straight line over the logarithm of channel uses.
"""

from typing import Any, NamedTuple

import numpy as np

from gosc_env.evaluation.statistics import Estimate, from_resamples, resampled_means

ROUNDING = 1e-9  # a mean that equals the target meets it


class Sweep(NamedTuple):
    """A family's missions, shaped (points, seeds). A lower `loss` is a better outcome."""

    uses: Any
    loss: Any


class Crossing(NamedTuple):
    """The channel uses at which a frontier reaches a target, in the sample and in each resample.

    They are infinite if no point meets the target. If even the cheapest point does, they are that
    point's, and `overshoots` says that a cheaper one outside the sweep might meet it too.
    """

    uses: float
    resamples: Any
    overshoots: bool

    def estimate(self) -> Estimate:
        """The uses with an interval that allows for bias: a frontier favours lucky points."""
        return from_resamples(self.uses, self.resamples, biased=True)

    def over(self, other: "Crossing") -> Estimate:
        """The ratio of these channel uses to the other's, paired by resample."""
        with np.errstate(divide="ignore", invalid="ignore"):
            value, resamples = np.divide(self.uses, other.uses), self.resamples / other.resamples
        ratio = from_resamples(value, resamples, biased=True)
        return ratio._replace(low=max(ratio.low, 0.0))


def frontier(uses: Any, loss: Any) -> list[int]:
    """The points that no other matches or beats on both counts, cheapest first."""
    order = np.lexsort((loss, uses))
    return order[_improves(np.asarray(loss, float)[order])].tolist()


def loss_at(sweep: Sweep, uses: float) -> float:
    """The frontier's loss at that many channel uses, or NaN if the points do not span them.

    It is linear in log channel uses between frontier points, and level after the last.
    """
    cost, loss = (np.asarray(part, float).mean(-1) for part in sweep)
    return float(_loss_at(cost, loss, uses)) if cost.min() <= uses <= cost.max() else np.nan


def matched_difference(
    first: Sweep, second: Sweep, uses: float, confidence: float = 0.95
) -> Estimate:
    """`loss_at` of `first` minus that of `second`. Each resample draws both frontiers anew."""
    if np.isnan(value := loss_at(first, uses) - loss_at(second, uses)):
        return Estimate(value, np.nan, np.nan)
    ours, theirs = (
        _loss_at(resampled_means(cost), resampled_means(loss), uses)
        for cost, loss in (first, second)
    )
    return from_resamples(value, ours - theirs, confidence)


def crossing(sweep: Sweep, target: Any) -> Crossing:
    """Where the frontier reaches the mean of `target`, which has a loss for each seed.

    Each resample draws the target and the frontier anew, so intervals include the luck of both.
    """
    cost, loss, aim = (np.asarray(part, float).mean(-1) for part in (*sweep, target))
    resamples = uses_at(*map(resampled_means, (*sweep, target)))
    overshoots = loss[frontier(cost, loss)[0]] < aim - ROUNDING
    return Crossing(float(uses_at(cost, loss, aim)), resamples, bool(overshoots))


def uses_at(cost: Any, loss: Any, target: Any) -> Any:
    """The channel uses at which the frontier of these means, along the last axis, has that loss."""
    x, y = _by_cost(cost, loss)
    uses = np.exp(_interpolate(-y, x, -target, _improves(y)))
    return np.where(y.min(-1) > target + ROUNDING, np.inf, uses)


def _improves(loss: Any) -> Any:
    """Whether each entry is below all before it."""
    best = np.minimum.accumulate(loss, axis=-1)
    return np.concatenate([np.ones_like(loss[..., :1], bool), loss[..., 1:] < best[..., :-1]], -1)


def _by_cost(cost: Any, loss: Any) -> tuple[Any, Any]:
    """Log channel uses and losses, with the points along the last axis and the cheapest first."""
    order = np.lexsort((loss, cost))
    cost, loss = (np.take_along_axis(part, order, -1) for part in (cost, loss))
    return np.log(np.maximum(cost, 1)), loss


def _loss_at(cost: Any, loss: Any, uses: float) -> Any:
    """Beyond either end of a frontier, that end counts."""
    x, y = _by_cost(cost, loss)
    return _interpolate(x, y, np.log(uses), _improves(y))


def _interpolate(x: Any, y: Any, at: Any, kept: Any) -> Any:
    """`np.interp` along the last axis, through the `kept` points. The first is always kept."""
    passed, indices = x <= np.expand_dims(at, -1), np.arange(y.shape[-1])
    left = np.where(kept & passed, indices, 0).max(-1, keepdims=True)
    ahead = kept & ~passed
    right = np.where(ahead.any(-1, keepdims=True), ahead.argmax(-1, keepdims=True), left)
    x0, x1, y0, y1 = (np.take_along_axis(v, i, -1)[..., 0] for v in (x, y) for i in (left, right))
    return y0 + (y1 - y0) * (at - x0) / np.where(x1 > x0, x1 - x0, 1)
