"""The local reward, and the parts of a step."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gosc_env
from gosc_env import Action
from gosc_env.sim.rewards import WEIGHTS
from gosc_policies import GOSC, Periodic
from missions import agent, everyone, options, random_steps, seeds, started

TOTALS = ("channel_uses", "transmissions", "lost_packets", "delivered_bits")


@given(options(), st.sampled_from(["team", "local"]), st.sampled_from([0, 2]), seeds)
def test_the_parts_add_up_to_the_rewards_and_the_metrics(options, reward, shaping, seed):
    env, totals = started(seed, reward=reward, shaping=shaping, **options), np.zeros(len(TOTALS))
    assert not any(values.any() for values in env.step_parts().values())
    for _, rewards, *_ in random_steps(env, seed):
        parts = env.step_parts()
        terms = [values for name, values in parts.items() if name.startswith("reward_")]
        assert np.isfinite(terms).all()
        assert sum(terms) == pytest.approx(list(rewards.values()))
        totals += [parts[name].sum() for name in TOTALS]
        if reward == "local":
            bill = env.config.channel_price * parts["channel_uses"]
            assert parts["reward_radio"] == pytest.approx(-bill)
            assert not parts["reward_evidence"][parts["delivered_records"] == 0].any()
    assert totals.tolist() == [env.metrics()[name] for name in TOTALS]


@pytest.mark.slow
@given(options(), seeds)
def test_the_reward_changes_nothing_else(options, seed):
    team, local = (started(seed, reward=reward, **options) for reward in ("team", "local"))
    for ours, theirs in zip(random_steps(team, seed), random_steps(local, seed), strict=True):
        assert np.array_equal(list(ours[0].values()), list(theirs[0].values()))
    assert team.metrics() == local.metrics()


def test_evidence_is_paid_as_a_plain_map_says():
    env = started(3, reward="local", control="comm", channel="ideal")
    left, weights = np.ones((32, 32)), WEIGHTS["search"]
    survivors = {(cell >> 8, cell & 255) for cell in env._simulator.missions.survivors["cell"][0]}
    while env.agents:
        records = [agent(env, index).record for index in range(6)]
        env.step(everyone(env, keep=True, evidence_rate=1))
        parts = env.step_parts()
        misled = [sum(left[c] for c in r.detections if c not in survivors) for r in records]
        penalties = -weights["false_alarms"] * np.array(misled) / left.sum()
        assert parts["reward_false_alarms"] == pytest.approx(penalties, rel=1e-3)
        for index, record in enumerate(records):
            (x, y), before = record.position, left.sum()
            left[max(x - 2, 0) : x + 3, max(y - 2, 0) : y + 3] *= 0.2
            searched = weights["evidence"] * (1 - left.sum() / before)
            assert parts["reward_evidence"][index] == pytest.approx(searched, rel=1e-3, abs=1e-9)


def test_an_agent_is_charged_for_what_it_holds_back():
    env = started(reward="local", task="rescue", channel="ideal", survivors=[(16, 17)], n_agents=1)
    talk, seen = env.encode(Action(intent_rate=1, confirm_rates=1)), []
    while not (agent(env).pending and agent(env).on_rescue):
        env.step(everyone(env))
    for action in (env.encode(Action()), talk):
        env.step(everyone(env) | {"agent_0": action})
        seen.append([env.step_parts()[f"reward_{term}"][0] for term in ("pending", "claim")])
    assert max(seen[0]) < 0 and seen[1] == [0, 0]


def test_steering_is_paid_for_new_ground():
    gains = {}
    for move in ("hover", "+x"):
        env = started(reward="local", control="move", n_agents=1)
        for _ in range(8):
            env.step(everyone(env, move=move))
        gains[move] = env.step_parts()["reward_search"].item()
    assert 0 < 1000 * gains["hover"] < gains["+x"]
    assert "reward_search" not in started(reward="local", control="comm").step_parts()


def test_the_vector_env_pays_alike_across_a_restart():
    shared = {"reward": "local", "max_cycles": 9}
    envs, policy = gosc_env.vector_env(2, **shared), Periodic(2)
    envs.reset(seed=3)
    for _ in range(2):
        env = started(int(envs.mission_seeds[1]), **shared)
        while env.agents:
            rewards = env.step(policy.actions(env))[1]
            assert envs.step(policy.actions(envs))[1][1].tolist() == list(rewards.values())
            for name, values in env.step_parts().items():
                assert envs.step_parts()[name][1].tolist() == values.tolist()


def test_progress_falls_as_the_team_searches():
    envs = gosc_env.vector_env(1, reward="local")
    envs.reset(seed=0)
    assert envs.progress().tolist() == [[1, 1, 1, 1, 1]]
    for _ in range(30):
        envs.step(GOSC().actions(envs))
    unheard_of, at_edge, by_team, undeclared, unfound = envs.progress()[0]
    assert unheard_of == pytest.approx(1 - envs._simulator.knowledge.counts[0, 0].any(0).mean())
    assert 0 < by_team < at_edge < 1 and unfound <= undeclared < 1
