"""One seed is one mission, however it is played."""

import copy
import pickle
import subprocess
import sys

import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import gosc_env
from gosc_policies import GOSC, Periodic, Random
from missions import advance, agent, everyone, finish, started

CASES = [
    (GOSC(), {}),
    (
        GOSC(degrade="content_independent"),
        {"task": "rescue", "shared_budget": 200, "downlink_loss": 0.3},
    ),
    (
        Periodic(3, 0.02),
        {"channel": "finite_blocklength", "action": "continuous", "control": "comm"},
    ),
    (Random(), {"task": "rescue", "downlink_delay": 2, "layout": "clustered"}),
]
cases = pytest.mark.parametrize(("policy", "options"), CASES, ids=lambda x: type(x).__name__)


@pytest.mark.quick_cases(2)
@cases
def test_loop_vector_env_and_evaluate_agree(policy, options):
    options = {"grid_size": 20, "max_cycles": 50, **options}
    table = gosc_env.evaluate(policy, range(110), workers=2, **options)
    assert table.equals(gosc_env.evaluate(policy, range(110), workers=1, **options))
    assert (
        table.iloc[[109, 3]]
        .reset_index(drop=True)
        .equals(gosc_env.evaluate(policy, [109, 3], **options))
    )

    env = started(3, **options)
    steps = finish(env, policy)
    assert env.metrics() == table.drop(columns="seed").iloc[3].astype(float).to_dict()

    for count, workers, first in [(1, 1, 3), (40, 2, 0)]:
        envs, row = gosc_env.vector_env(count, workers=workers, **options), 3 - first
        envs.reset(seed=first)
        for seen, reward in steps:
            observations, rewards, terminations, truncations, infos = envs.step(
                policy.actions(envs)
            )
            ended = (terminations | truncations)[row].all()
            assert (infos["final_obs"][row] if ended else observations[row]).tobytes() == seen
            assert rewards[row, 0] == reward
        assert infos["_final_info"][row]
        assert infos["final_info"]["metrics"]["objective"][row] == table["objective"][3]
        replay = started(int(envs.mission_seeds[row]), **options)
        assert (observations[row] == replay.view.observations[0]).all()


@pytest.mark.slow
def test_another_process_plays_the_same_missions():
    code = "import gosc_env; print(gosc_env.evaluate('gosc', range(3), task='rescue').to_csv())"
    printed = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert printed.stdout == gosc_env.evaluate("gosc", range(3), task="rescue").to_csv() + "\n"


@cases
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda thing: pickle.loads(pickle.dumps(thing))])
def test_a_copy_continues_identically(policy, options, clone):
    env = advance(started(5, **options), policy, 20)
    twin, twin_policy = clone((env, policy))
    assert finish(env, policy) == finish(twin, twin_policy)
    assert (env.reset()[0]["agent_0"] == twin.reset()[0]["agent_0"]).all()


def test_a_vector_env_pickles_mid_mission():
    envs, policy = gosc_env.vector_env(32, workers=2), Periodic()
    envs.reset(seed=0)
    twin = pickle.loads(pickle.dumps(advance(envs, policy, 5)))
    assert (advance(envs, policy, 60).state() == advance(twin, policy, 60).state()).all()


def test_policies_meet_the_same_survivors_noise_and_fading():
    def witness(**talk):
        env, seen = started(8, task="rescue", snr_db=-5), []
        for slot in range(50):
            others = everyone(env, **talk)
            mine = everyone(env, target=(2, 2 + slot % 7), report="intent", stream_rate=1)[
                "agent_2"
            ]
            env.step(others | {"agent_2": mine})
            seen.append((agent(env, 2).record, [p.decoded for p in env.packets() if p.agent == 2]))
        return seen, env._simulator.missions.survivors[["cell", "deadline"]].tolist()

    quiet, loud = witness(target=(30, 30)), witness(report="raw", stream_rate=2)
    assert quiet == loud
    assert {tuple(decoded) for _, decoded in quiet[0]} == {(True,), (False,)}


def test_unseeded_missions_follow_from_the_last_seed_or_from_entropy():
    first, second = started(1), started(1)
    first.reset(), second.reset()
    assert first.mission_seed == second.mission_seed > 2**32
    fresh = gosc_env.parallel_env()
    clone = copy.deepcopy(fresh)
    fresh.reset(), clone.reset()
    assert fresh.mission_seed != clone.mission_seed


def test_the_vector_env_follows_gymnasiums_conventions():
    envs = gosc_env.vector_env(3, max_cycles=2)
    assert envs.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP
    first, _ = envs.reset(seed=[9, 4, 9])
    assert envs.observation_space.contains(first) and np.array_equal(first[0], first[2])
    assert envs.step(envs.action_space.sample())[4] == {}
    _, rewards, terminations, truncations, infos = envs.step(envs.action_space.sample())
    assert rewards.shape == (3, 6) and truncations.all() and not terminations.any()
    assert infos["final_info"]["metrics"]["seed"].tolist() == [9, 4, 9]
    assert envs.single_observation_space.contains(infos["final_obs"][1])
    assert envs.single_state_space.contains(envs.state()[0])
