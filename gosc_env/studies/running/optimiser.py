"""Bayesian optimisation of a noisy mean over a grid, in rounds of trials that share their seeds.

The first round spreads over the whole grid. A Gaussian process is fitted to all rounds so far, so
that every mission informs the choice of every option. Each later trial is the best point of one
draw from that process (Thompson sampling), and the answer is the point that it rates best.
"""

from collections.abc import Sequence

import numpy as np

from gosc_env.jit import Array
from gosc_env.studies.definition.search_spaces import Axis

# The process models the logarithm of the mean, as an effect of each option and a joint one.
_EFFECTS = (0.02, 0.04, 0.08, 0.16)  # the sizes from which that of each effect is chosen
_SMOOTH_SHARE, _SMOOTH_STEPS = 0.2, 1.5  # an effect changes over this much of an axis, or more
_SHARED_NOISE = 0.5  # the variance that a round's seeds add to all its trials, over a trial's own
_KNEE = 0.15  # results that are worse than the good ones by more than this are compressed
_PULL = 0.005  # the handicap for leaving the start, which draws an idle option back to it
_CANDIDATES, _LEADERS = 200, 8


class Optimiser:
    """A point is an index into each axis. Equal results always lead to equal proposals."""

    def __init__(self, axes: Sequence[Axis]) -> None:
        self._sizes = np.array([len(axis.values) for axis in axes])
        self._start = np.array([axis.start for axis in axes])
        smooth = np.maximum(_SMOOTH_SHARE * (self._sizes - 1), _SMOOTH_STEPS)
        self._lengths = np.where([axis.is_ordered for axis in axes], smooth, 0.1)
        self._effects = np.full(len(axes) + 1, _EFFECTS[-2])
        self._random = np.random.default_rng(0)
        self._played = np.zeros((0, len(axes)), int)
        self._rounds: list[Array] = []
        self.best: Array = self._start

    def propose(self, count: int) -> Array:
        """Returns up to `count` different points, shaped (points, axes)."""
        if self._sizes.prod(dtype=float) <= count:
            return np.indices(self._sizes.tolist()).reshape(len(self._sizes), -1).T
        if not self._rounds:
            return np.unique([self._start, *self._spread(count - 1)], axis=0)
        points = self._candidates()
        mean, covariance = self._posterior(points)
        root = np.linalg.cholesky(covariance + 1e-8 * np.eye(len(points)))
        chosen: list[int] = []
        for draw in mean + self._random.standard_normal((count, len(points))) @ root.T:
            draw[chosen] = np.inf
            chosen.append(int(draw.argmin()))
        return points[np.unique(chosen)]

    def record(self, points: Array, results: Array) -> None:
        """Takes a round's results, shaped (points, missions), and updates `best`."""
        self._played = np.vstack([self._played, points])
        self._rounds.append(results)
        self._fit()
        self.best = self._best_of(self._candidates())

    def _spread(self, count: int) -> Array:
        """A Latin hypercube: each axis is covered evenly."""
        order = self._random.random((count, len(self._sizes))).argsort(0)
        return ((order + self._random.random(order.shape)) / count * self._sizes).astype(int)

    def _candidates(self) -> Array:
        """The leading points, others that differ from one of them in a few options, and any."""
        played = np.unique([self.best, *self._played], axis=0)
        leaders = played[self._posterior(played)[0].argsort(kind="stable")[:_LEADERS]]
        near = leaders[self._random.integers(len(leaders), size=_CANDIDATES)]
        changed = self._random.random((2, *near.shape)) < min(0.6, 4 / len(self._sizes))
        moves = np.rint(self._random.normal(0, np.maximum(self._lengths / 2, 1), near.shape))
        stepped = np.clip(near + changed[0] * moves.astype(int), 0, self._sizes - 1)
        jumped = np.where(changed[1], self._spread(_CANDIDATES), near)
        return np.unique([*leaders, *stepped, *jumped], axis=0)

    def _best_of(self, points: Array) -> Array:
        """Take the best point, and improve one option at a time. Doubt counts against a point."""
        best = self._safest(points)
        for axis, size in enumerate(self._sizes):
            line = np.tile(best, (size, 1))
            line[:, axis] = range(size)
            best = self._safest(line)
        return best

    def _safest(self, points: Array) -> Array:
        mean, covariance = self._posterior(points)
        return points[(mean + 0.5 * np.sqrt(covariance.diagonal().clip(0))).argmin()]

    def _likeness(self, these: Array, those: Array) -> Array:
        """The correlation of each effect, shaped (these, those, axes + 1)."""
        alike = np.exp(-(((these[:, None] - those) / self._lengths) ** 2) / 2)
        return np.dstack([alike, alike.prod(-1)])

    def _fit(self) -> None:
        """Choose the size of each effect in turn by its marginal likelihood."""
        losses, noise = _losses(np.vstack(self._rounds))
        rounds = np.repeat(range(len(self._rounds)), [len(each) for each in self._rounds])
        noises = noise * (np.eye(len(losses)) + _SHARED_NOISE * (rounds[:, None] == rounds))
        likeness = self._likeness(self._played, self._played)

        def misfit(index: int, effect: float) -> float:
            self._effects[index] = effect
            total = likeness @ self._effects**2 + noises
            return float(losses @ np.linalg.solve(total, losses) + np.linalg.slogdet(total)[1])

        for index in range(len(self._effects)):
            self._effects[index] = _EFFECTS[np.argmin([misfit(index, size) for size in _EFFECTS])]
        self._precision = np.linalg.inv(likeness @ self._effects**2 + noises)
        self._weights = self._precision @ losses

    def _posterior(self, points: Array) -> tuple[Array, Array]:
        cross = self._likeness(points, self._played) @ self._effects**2
        prior = self._likeness(points, points) @ self._effects**2
        away = np.minimum(np.abs(points - self._start) / self._lengths, 1).sum(1)
        return cross @ self._weights + _PULL * away, prior - cross @ self._precision @ cross.T


def _losses(results: Array) -> tuple[Array, float]:
    """Each trial's mean on a scale of relative change, centred, and the variance of its noise."""
    means = results.mean(1)
    scale = means if means.min() > 0 else np.abs(means).mean() or 1.0
    losses = np.log(means) if means.min() > 0 else means / scale
    noise = max(float(np.median(results.var(1) / scale**2)) / results.shape[1], 1e-6)
    excess, knee = losses - np.quantile(losses, 0.25), max(_KNEE, 3 * noise**0.5)
    losses = np.minimum(excess, 0) + knee * np.log1p(np.maximum(excess, 0) / knee)
    return losses - losses.mean(), noise
