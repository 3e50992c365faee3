"""The kernels' versions for the paper's sizes serve only those, and play as the general one."""

import numpy as np
import pytest

import gosc_env
from gosc_env.jit.fixed_sizes import NO_FIXED_SIZES
from gosc_env.sim import simulator
from missions import finish, random_steps, started

FITTING = [
    {},
    {"task": "rescue", "n_survivors": 3, "max_cycles": 90, "shared_budget": 300},
    {"downlink_loss": 0.3, "downlink_delay": 2, "observation": "maps", "max_cycles": 40},
    {"scenario": "terrain", "note_bits": 8},
    {"scenario": "attrition", "reward": "local"},
    {"scenario": "two_sensors", "decoys": 9, "max_cycles": 60},
]


def is_usual(**options):
    return bool(simulator.Simulator(gosc_env.Config.from_options(**options), 2).fixed_sizes)


@pytest.mark.parametrize(
    "options",
    [
        {"grid_size": 31},  # whose padded rows are as long
        {"grid_size": 33},
        {"n_agents": 5},
        {"n_agents": 7},
        {"sensing_radius": 1},
        {"sensing_radius": 3},
        {"scenario": "scouts"},
        {"sensors": [{}, {"sensing_radius": 1}], "decoys": 24},
        {"sensors": [{}, {}]},
        {"scenario": "two_sensors", "n_agents": 7},
    ],
)
def test_other_sizes_take_the_general_version(options):
    assert not is_usual(**options)


def play(options):
    steps = random_steps(started(3, **options), 0)
    seen = [(np.stack([*step[0].values()]).tobytes(), step[1]) for step in steps]
    gosc = gosc_env.make_policy("gosc")
    return seen, finish(started(4, gosc, **options), gosc)


@pytest.mark.quick_cases(4)
@pytest.mark.parametrize("options", FITTING)
def test_both_versions_play_alike(options, monkeypatch):
    assert is_usual(**options)
    usual = play(options)
    monkeypatch.setattr(simulator, "fixed_sizes_for", lambda _: NO_FIXED_SIZES)
    assert not is_usual(**options) and play(options) == usual
