"""Our 1,000-mission means against those that the paper's authors published."""

import csv
import functools
import json
from importlib.resources import files

import pytest

import gosc_env
from gosc_env.evaluation import statistics
from gosc_policies import GOSC, analysis

pytestmark = pytest.mark.slow

ROWS = list(
    csv.DictReader(
        (files("gosc_env.studies.analysis") / "data/published.csv").read_text().splitlines()
    )
)
MAIN_SETTINGS = [  # with GOSC's frozen price
    (1e-5, {}),
    (3e-4, {"n_agents": 10}),
    (3e-5, {"layout": "clustered"}),
    (1e-4, {"task": "rescue"}),
    (1e-4, {"task": "rescue", "budget": 50}),
    (1e-4, {"task": "rescue", "snr_db": -5}),
]


@functools.cache
def missions(policy, policy_options="{}", env_options="{}"):
    made = gosc_env.make_policy(policy, **json.loads(policy_options))
    return gosc_env.evaluate(made, range(1000), **json.loads(env_options))


@pytest.mark.parametrize("row", ROWS, ids=lambda row: " ".join(list(row.values())[:4]))
def test_published_mean(row):
    ours = missions(row["policy"], row["policy_options"], row["env_options"])[row["metric"]].mean()
    assert ours == pytest.approx(float(row["expected"]), abs=float(row["tolerance"]))


def test_natural_language_confirmations_wait_about_33_slots():
    waits = missions("natural_language", "{}", "{}")["confirm_latency"]
    assert waits.mean() == pytest.approx(32.8, rel=0.15)


def test_shared_uplink_ratio_at_the_frozen_points():
    shared = '{"shared_budget": 600}'
    gosc = missions("gosc", '{"price": 3e-5}', shared)
    periodic = missions("periodic", '{"interval": 4, "threshold": 0.02}', shared)
    assert 1.0 < statistics.ratio(periodic["channel_uses"], gosc["channel_uses"]).value < 1.35


def test_scheduling_instances():
    log = analysis.scheduling_log(GOSC(), range(200))
    assert len(log) / 200 == pytest.approx(410, rel=0.1)
    assert log["slack"].mean() == pytest.approx(0.955, abs=0.01)
    assert log["exact"].mean() == pytest.approx(0.99, abs=0.005)
    assert log["exact"][log["slack"]].all()


def test_share_of_worthless_candidates():
    log = analysis.message_log(GOSC(), range(200)).query("kind != 'confirm'")
    assert (log["value"] == 0).mean() == pytest.approx(0.38, abs=0.03)


@pytest.mark.parametrize(
    ("degrade", "sigma", "published"),
    [
        ("log_normal", 0.5, 0.99),
        ("log_normal", 1, 0.95),
        ("log_normal", 2, 0.89),
        ("order_of_magnitude", None, 0.95),
        ("content_independent", None, 0.14),
    ],
)
def test_rank_correlation(degrade, sigma, published):
    """The paper gives one figure for the six settings of its main table, so ours is their mean."""
    correlations = [
        analysis.value_correlation(GOSC(price, degrade=degrade, sigma=sigma), range(20), **options)
        for price, options in MAIN_SETTINGS
    ]
    ours = sum(correlations) / len(correlations)
    assert ours == pytest.approx(published, abs=0.05)
