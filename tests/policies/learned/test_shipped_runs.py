"""The learners that suite 3's content track ships, with three training runs each."""

import pytest

from gosc_env import Config, OptionError, evaluate, make_policy
from registered import NETWORKS

SCENARIOS = ("spotters_small", "spotters", "spotters_contended")


def learner(name, **options):
    if name in NETWORKS:
        pytest.importorskip("torch")
    return make_policy(name, **options)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["pins_ppo", "pins_dial", *NETWORKS])
def test_each_scenario_and_run_has_weights_and_a_curve_of_its_own(name):
    configs = [Config(scenario=scenario) for scenario in SCENARIOS]
    runs = [(learner(name, run=run), config) for run in range(3) for config in configs]
    assert len({policy._player(config).fingerprint() for policy, config in runs}) == 9
    assert len({policy.fingerprint() for policy, _ in runs}) == 3
    assert all(len(policy.learning_curve(config)) > 4 for policy, config in runs)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["pins_ppo", "pins_dial", *NETWORKS])
def test_each_is_significantly_better_than_silence(name):
    ours, silent = (
        evaluate(p, range(200), scenario=SCENARIOS[0]) for p in (learner(name), "silent")
    )
    lead = silent["objective"] - ours["objective"]
    assert lead.mean() > 3 * lead.sem()


@pytest.mark.parametrize(
    ("name", "options", "world", "fix"),
    [
        ("commnet", {"run": 1}, {"scenario": "wide"}, "trained once for wide: drop run"),
        ("pins_ppo", {"run": 1, "weights": "mine"}, {}, "drop run, or drop weights"),
        (
            "pins_ppo",
            {},
            {"scenario": "spotters_contended", "subchannels": None},
            "observation layout",
        ),
    ],
)
def test_what_was_not_trained_is_refused(name, options, world, fix):
    with pytest.raises(OptionError, match=fix):
        evaluate(learner(name, **options), [0], **world)
