import numpy as np
import pytest
from scipy import stats

from gosc_env.evaluation import frontiers, statistics
from gosc_env.evaluation.frontiers import Sweep

TRIALS, SEEDS = 300, 100


def missions(rng, *means):
    """Skewed like completion times, and correlated within a seed."""
    shared = rng.gamma(4, 1 / 4, SEEDS)
    return np.array([mean * shared * rng.gamma(12, 1 / 12, SEEDS) for mean in means])


def matched(rng):
    ours = Sweep(missions(rng, 1000, 4000), missions(rng, 120, 60))
    theirs = Sweep(missions(rng, 500, 8000), missions(rng, 150, 50))
    return frontiers.matched_difference(ours, theirs, 2000)


def crossings(rng):
    """Both lose 15 slots for each doubling. They reach 75 slots at 3,000 and at 6,000 uses."""
    uses = 1000 * 2.0 ** np.arange(5)
    means = [75 - 15 * np.log2(uses / crossing) for crossing in (3000, 6000)]
    genie, *loss = missions(rng, 60, *means[0], *means[1])
    sweeps = (Sweep(missions(rng, *uses), part) for part in np.split(np.array(loss), 2))
    return [frontiers.crossing(sweep, 1.25 * genie) for sweep in sweeps]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("estimate", "truth"),
    [
        (lambda rng: statistics.mean(missions(rng, 70)[0]), 70),
        (lambda rng: statistics.difference(*missions(rng, 80, 70)), 10),
        (lambda rng: statistics.ratio(*missions(rng, 30_000, 12_000)), 2.5),
        (matched, 90 - 100),
        (lambda rng: crossings(rng)[0].estimate(), 3000),
        (lambda rng: frontiers.Crossing.over(*crossings(rng)), 0.5),
    ],
    ids=["mean", "difference", "ratio", "matched", "uses at the target", "their ratio"],
)
def test_intervals_cover_the_truth_95_times_in_100(estimate, truth, monkeypatch):
    monkeypatch.setattr(statistics, "RESAMPLES", 600)
    rng = np.random.default_rng(1)
    covered = sum(low <= truth <= high for _, low, high in map(estimate, [rng] * TRIALS))
    fewest, most = stats.binom.interval(0.999, TRIALS, 0.95)
    assert fewest <= covered <= most


@pytest.mark.parametrize(("runs", "spread"), [(1, 0), (3, 0), (3, 4), (3, 20), (10, 20)])
def test_intervals_cover_training_runs_as_well_as_missions(runs, spread):
    rng, trials = np.random.default_rng(2), 1000
    samples = (missions(rng, *rng.normal(70, spread, runs)) for _ in range(trials))
    covered = sum(low <= 70 <= high for _, low, high in map(statistics.mean_over_runs, samples))
    fewest, most = stats.binom.interval(0.999, trials, 0.95)
    assert covered >= fewest
    assert covered <= most or (runs > 1 and spread < 20)  # wide where runs hardly differ


def test_one_run_has_the_usual_interval_and_sums_are_paired():
    (sample,) = one = missions(np.random.default_rng(0), 70)
    assert statistics.mean_over_runs(one) == pytest.approx(statistics.mean(sample))
    several = sample + np.arange(3)[:, None]
    assert statistics.mean_over_runs(several + 1, -several) == pytest.approx((1, 1, 1))


def test_the_interval_of_a_biased_estimate_is_widened_away_from_its_resamples():
    resamples = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)
    for value, ends in [(0, (-1.96, 1.96)), (0.2, (-1.96, 2.36)), (-0.2, (-2.36, 1.96))]:
        found = statistics.from_resamples(value, resamples, biased=True)
        assert found[1:] == pytest.approx(ends, abs=0.02)


def test_the_bootstrap_is_seeded_and_paired():
    noise = np.random.default_rng(0).normal(70, 30, SEEDS)
    assert statistics.difference(noise + 1, noise) == pytest.approx((1, 1, 1))
    assert statistics.ratio(noise, noise[::-1]) == statistics.ratio(noise, noise[::-1])


def test_bonferroni_shares_out_the_error():
    assert statistics.bonferroni(0.95, 10) == pytest.approx(0.995)
    assert statistics.bonferroni(0.95, 0) == pytest.approx(0.95)
