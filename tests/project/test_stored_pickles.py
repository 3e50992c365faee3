"""Pickles that users made with 0.2.0 load, although their classes have moved."""

import pickle
from pathlib import Path

import numpy as np
import pytest

from gosc_env import AgentPolicy, Config, Core, FunctionPolicy, Policy, Steered, Team
from gosc_policies import Periodic

STORED = Path(__file__).parents[1] / "stored/pickles_0.2.0"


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


def test_the_features_extractor_that_a_saved_sb3_model_names():
    pytest.importorskip("stable_baselines3")
    from gosc_env.adapters.sb3 import GridCNN, SB3Policy

    assert load("sb3.pkl") == [{"features_extractor_class": GridCNN}, SB3Policy]
