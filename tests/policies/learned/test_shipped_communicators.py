import pickle
import subprocess
import sys

import pytest

from gosc_env import Config, check_policy, evaluate
from gosc_policies import RollCall
from gosc_policies.learned.shipped_runs import shipped_player
from gosc_policies.learned.talk.shipped import LearnedCommNet, LearnedIC3Net, LearnedTarMAC

pytestmark = pytest.mark.slow

KINDS = {"commnet": LearnedCommNet, "ic3net": LearnedIC3Net, "tarmac": LearnedTarMAC}


def test_without_pytorch_they_can_be_listed_and_making_one_names_the_fix():
    script = (
        "import sys; sys.modules['torch'] = None\n"
        "from gosc_policies.learned.talk.shipped import LearnedTarMAC\n"
        "print(LearnedTarMAC.__doc__); LearnedTarMAC()"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "TarMAC" in done.stdout
    assert 'MissingExtra: Playing tarmac needs the "train" extra' in done.stderr


@pytest.mark.parametrize("name", KINDS)
@pytest.mark.filterwarnings("error", "ignore::ResourceWarning")
def test_each_beats_the_silent_team_in_attrition(name):
    pytest.importorskip("torch")
    world = {"scenario": "attrition", "control": "priority"}
    ours, silent = (evaluate(p, range(96), **world) for p in (KINDS[name](), "sectors"))
    assert ours["objective"].mean() < 0.92 * silent["objective"].mean()


def test_tarmac_beats_the_team_that_speaks_once_in_scouts_and_plays_fair():
    pytest.importorskip("torch")
    world = {"scenario": "scouts", "control": "priority"}
    ours, once = (evaluate(p, range(16), **world) for p in (LearnedTarMAC(), RollCall()))
    assert ours["objective"].mean() < 0.7 * once["objective"].mean()
    check_policy(LearnedTarMAC(), **world)


def test_only_the_weights_that_are_played_are_loaded():
    pytest.importorskip("torch")
    shipped_player.cache_clear()
    policy = LearnedCommNet()
    before = policy.fingerprint(), pickle.dumps(policy)
    assert shipped_player.cache_info().currsize == 0
    evaluate(policy, [0], scenario="attrition", max_cycles=4)
    assert shipped_player.cache_info().currsize == 1
    assert (policy.fingerprint(), pickle.dumps(policy)) == before
    assert policy.fingerprint() != LearnedTarMAC().fingerprint()


@pytest.mark.parametrize(
    ("world", "trained_in"),
    [
        ({}, "attrition"),
        ({"scenario": "terrain", "task": "rescue", "n_agents": 3}, "attrition"),
        ({"scenario": "wide"}, "wide"),
        ({"scenario": "scouts"}, "scouts"),
        ({"scenario": "two_sensors"}, "scouts"),
    ],
    ids=str,
)
@pytest.mark.parametrize("name", KINDS)
@pytest.mark.filterwarnings("error", "ignore::ResourceWarning")
def test_a_world_is_played_by_the_nearest_weights(name, world, trained_in):
    pytest.importorskip("torch")
    policy, expected = KINDS[name](), Config(scenario=trained_in)
    weights = policy._player(Config(**world)).weights
    assert (weights.header["model"], weights.training["seed"]) == (name, 0)
    for option in ("grid_size", "failures", "n_survivors", "channel_price"):
        assert weights.training[option] == getattr(expected, option)
    assert evaluate(policy, [0], max_cycles=12, **world)["channel_uses"][0] > 0
