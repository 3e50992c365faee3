"""Pickles that users made with an earlier release load and work, or say what to do."""

import pickle
import pkgutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import stored
import stored_pickles

from gosc_env import (
    AgentPolicy,
    Config,
    Core,
    FunctionPolicy,
    GoscError,
    Policy,
    Steered,
    Team,
    evaluate,
    parallel_env,
)
from gosc_env.jit import Struct
from gosc_env.radio.state import Agent
from gosc_policies import Periodic

STORED = Path(__file__).parents[1] / "stored/pickles_0.2.0"
ARCHIVES = {p.stem[8:]: zipfile.Path(p) for p in sorted(STORED.parent.glob("pickles_*.zip"))}
PICKLES = [(release, one.name) for release in ARCHIVES for one in ARCHIVES[release].iterdir()]
# What is refused in a pickle from before 0.3.0. So is an environment from before 0.4.0.
REFUSED = ("weights", "actions", "gosc_env.messages.Codec")
NEEDS = {"sb3": "stable_baselines3", "communicators": "torch", "talk": "torch", "Net": "torch"}
NEEDS |= {"TarMAC": "torch"}


def load(name):
    return pickle.loads((STORED / name).read_bytes())


def test_a_config_with_a_map_sensors_and_a_scenario_file():
    expected = Config(
        n_agents=4,
        prior=np.arange(1, 5).reshape(2, 2),
        sensors=[{"sensing_radius": 1}, {"sensing_radius": 3}],
    )
    config = load("config.pkl")
    assert config.scenario == "four.toml"  # which sets n_agents, and is not read again
    assert vars(config) | {"scenario": "paper"} == vars(expected)


def test_policies_and_the_base_classes_of_a_users_own():
    team, *classes = load("policies.pkl")
    assert team == Team([Periodic(interval=3), FunctionPolicy(np.argmax, control="comm")])
    assert classes == [Policy, AgentPolicy, Core, Steered]


@pytest.mark.slow
def test_the_features_extractor_that_a_saved_sb3_model_names():
    pytest.importorskip("stable_baselines3")
    from gosc_env.adapters.sb3 import GridCNN, SB3Policy

    assert load("sb3.pkl") == [{"features_extractor_class": GridCNN}, SB3Policy]


def play(policy):
    return evaluate(policy, range(2), workers=1, max_cycles=25)


@pytest.mark.quick_cases(30)
@pytest.mark.parametrize(("release", "name"), PICKLES)
def test_a_pickle_is_what_its_release_made_or_says_what_to_do(release, name, monkeypatch):
    for word in filter(name.__contains__, NEEDS):
        pytest.importorskip(NEEDS[word])
    data, (kind, _, rest) = (ARCHIVES[release] / name).read_bytes(), name.partition(" ")
    refused = release < "0.3" and name.startswith(REFUSED)
    refused |= release < "0.4" and kind == "environment"
    if refused or (release, name) == ("0.1.0", "a study"):
        with pytest.raises(GoscError, match="earlier release .*: (make|call)"):
            pickle.loads(data)
        return
    old = pickle.loads(data)
    if kind == "class":
        assert old is pkgutil.resolve_name(rest)
    elif kind == "environment":
        new = stored_pickles.ENVIRONMENTS[rest]()
        new.reset(seed=0)
        stored_pickles.fly(new, 3)
        assert stored_pickles.fly(old, 4) == stored_pickles.fly(new, 4)
    elif kind == "weights":
        monkeypatch.chdir(STORED.parent / release)
        assert stored.counts(old) == stored.counts(f"{rest}/weights.npz")
    else:
        new = pkgutil.resolve_name(name)() if "." in name else stored_pickles.samples()[name]
        if release < "0.3" and isinstance(new, Policy) and hasattr(new, "suite"):
            new = type(new)(suite=1)
        assert type(old) is type(new)
        assert [each for each in getattr(new, "__dict__", ()) if not hasattr(old, each)] == []
        if type(new).__module__.startswith("gosc_policies") and isinstance(new, Policy):
            assert old == new and play(old).equals(play(new))


def as_if_older(env, monkeypatch, *lacking):
    """A copy of an environment, through a pickle whose structs lack these fields."""
    whole = Struct.__getstate__

    def without(struct):
        state = {name: value for name, value in whole(struct).items() if name not in lacking}
        if isinstance(struct, Agent):
            state["packets"] = state["packets"][["uses", "kind", "rate", "bits"]]
        return state

    with monkeypatch.context() as patch:
        patch.setattr(Struct, "__getstate__", without)
        return pickle.loads(pickle.dumps(env))


def test_fields_that_are_newer_than_a_pickle_get_their_values_from_the_options(monkeypatch):
    env = parallel_env(**stored_pickles.SMALL, snr_offset_db=-9)
    env.reset(seed=0)
    lacking = "needed_snr", "header_bits", "snr_gain", "reported", "hit_log_ratio", "lost_rates"
    old = as_if_older(env, monkeypatch, *lacking)
    assert stored_pickles.fly(old, 5) == stored_pickles.fly(env, 5)
    assert np.array_equal(old.view.observations, env.view.observations)
    assert old.view.agents.rules.header_bits == env.view.agents.rules.header_bits > 0
    with pytest.raises(GoscError, match="make the environment again"):
        as_if_older(env, monkeypatch, "inbox")
