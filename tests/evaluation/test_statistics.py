import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from gosc_env.evaluation import statistics
from gosc_env.evaluation.statistics import Sweep

TRIALS, SEEDS = 300, 100


def missions(rng, *means):
    """Skewed like completion times, and correlated within a seed."""
    shared = rng.gamma(4, 1 / 4, SEEDS)
    return np.array([mean * shared * rng.gamma(12, 1 / 12, SEEDS) for mean in means])


def matched(rng):
    ours = Sweep(missions(rng, 1000, 4000), missions(rng, 120, 60))
    theirs = Sweep(missions(rng, 500, 8000), missions(rng, 150, 50))
    return statistics.matched_difference(ours, theirs, 2000)


@pytest.mark.parametrize(
    ("estimate", "truth"),
    [
        (lambda rng: statistics.mean(missions(rng, 70)[0]), 70),
        (lambda rng: statistics.difference(*missions(rng, 80, 70)), 10),
        (lambda rng: statistics.ratio(*missions(rng, 30_000, 12_000)), 2.5),
        (matched, 90 - 100),
    ],
    ids=["mean", "difference", "ratio", "matched"],
)
def test_intervals_cover_the_truth_95_times_in_100(estimate, truth, monkeypatch):
    monkeypatch.setattr(statistics, "RESAMPLES", 600)
    rng = np.random.default_rng(1)
    covered = sum(low <= truth <= high for _, low, high in map(estimate, [rng] * TRIALS))
    fewest, most = stats.binom.interval(0.999, TRIALS, 0.95)
    assert fewest <= covered <= most


def test_the_bootstrap_is_seeded_and_paired():
    noise = np.random.default_rng(0).normal(70, 30, SEEDS)
    assert statistics.difference(noise + 1, noise) == pytest.approx((1, 1, 1))
    assert statistics.ratio(noise, noise[::-1]) == statistics.ratio(noise, noise[::-1])


def test_bonferroni_shares_out_the_error():
    assert statistics.bonferroni(0.95, 10) == pytest.approx(0.995)
    assert statistics.bonferroni(0.95, 0) == pytest.approx(0.95)


points = st.lists(st.tuples(st.integers(1, 9), st.integers(0, 9)), min_size=1, max_size=9)


@given(points)
def test_the_frontier_is_what_nothing_dominates(pairs):
    undominated = {
        p for p in pairs if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in pairs)
    }
    assert [pairs[i] for i in statistics.frontier(*zip(*pairs, strict=True))] == sorted(undominated)


@given(points, st.floats(1, 10))
def test_a_frontier_is_read_in_log_channel_uses_and_never_beyond_its_points(pairs, at):
    uses, loss = np.array(pairs, float).T
    best = statistics.frontier(uses, loss)
    inside = uses.min() <= at <= uses.max()
    expected = np.interp(np.log(at), np.log(uses[best]), loss[best]) if inside else np.nan
    found = statistics.loss_at(Sweep(uses[:, None], loss[:, None]), at)
    assert found == pytest.approx(expected, nan_ok=True)
