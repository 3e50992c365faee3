import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gosc_env import Action
from missions import options, random_actions, random_steps, seeds, started

EXTREMES = [
    {"grid_size": 4, "n_agents": 64, "n_survivors": 8, "sensing_radius": 7},
    {"grid_size": 256, "n_agents": 1, "n_survivors": 32_768, "task": "rescue"},
    {
        "max_cycles": 1,
        "snr_db": 60,
        "snr_offset_db": 60,
        "budget": 100_000,
        "path_loss_exponent": 8,
    },
    {
        "snr_db": -60,
        "snr_offset_db": -60,
        "budget": 1,
        "overhead_bits": 10_000,
        "channel": "finite_blocklength",
    },
    {"shared_budget": 1, "downlink_loss": 1, "downlink_delay": 10_000, "rates": [0.01, 20]},
    {
        "detection_probability": 0.999999,
        "false_alarm_probability": 0.999,
        "declaration_threshold": 0.51,
    },
    {"repulsion_width": 1000, "n_agents": 64, "travel_discount": 100, "grid_size": 17},
    {
        "task": "rescue",
        "earliest_deadline": 1,
        "latest_deadline": 100_000,
        "service_time": 1,
        "report_lifetime": 0,
    },
]


def check_spaces(env, seed):
    total = 0.0
    for observations, rewards, *_ in random_steps(env, seed):
        assert all(
            env.observation_space(name).contains(seen) for name, seen in observations.items()
        )
        assert env.state_space.contains(env.state())
        assert len(set(rewards.values())) == 1
        total += rewards["agent_0"]
    assert total == pytest.approx(-env.metrics()["objective"])


@given(options(), st.sampled_from(["features", "maps"]), seeds)
def test_observations_lie_in_their_space_and_rewards_sum_to_the_objective(
    options, observation, seed
):
    check_spaces(started(seed, observation=observation, **options), seed)


@pytest.mark.quick_cases(9)
@pytest.mark.parametrize("observation", ["features", "maps"])
@pytest.mark.parametrize("extreme", EXTREMES, ids=str)
def test_extreme_options(extreme, observation):
    check_spaces(started(**{"max_cycles": 12, "observation": observation} | extreme), 0)


@pytest.mark.slow
@given(options(), seeds)
def test_decode_inverts_encode_in_both_action_spaces(options, seed):
    discrete, continuous = (started(action=kind, **options) for kind in ("discrete", "continuous"))
    for element in random_actions(discrete, np.random.default_rng(seed)).values():
        action = discrete.decode(element)
        assert (discrete.encode(action) == element).all()
        assert continuous.action_space("agent_0").contains(continuous.encode(action))
        assert continuous.decode(continuous.encode(action)) == action


def test_zeros_mean_follow_the_planner_and_stay_silent():
    env = started()
    assert env.decode(np.zeros(len(env.action_names), int)) == Action()
    box = started(action="continuous")
    assert box.decode(-np.ones(12)) == Action() and box.decode(np.ones(12)).target == (31, 31)


def test_heads_by_control_mode():
    assert started().action_names[:2] == ("target_x", "target_y")
    assert started(control="comm", shared_budget=9).action_names == (
        *started().action_names[2:],
        "bid",
    )


def test_masks_cover_every_choice_and_always_allow_zero():
    env = started(control="comm")
    sizes = env.action_space("agent_0").nvec
    heads = dict(
        zip(env.action_names, np.split(env.action_masks()[0, 0], sizes.cumsum()[:-1]), strict=True)
    )
    assert [len(mask) for mask in heads.values()] == sizes.tolist() and all(
        mask[0] for mask in heads.values()
    )
    assert heads["intent_rate"].all() and not heads["confirm_rates[0]"][1:].any()
