import numpy as np
import pytest

import gosc_env
from gosc_policies import Periodic


def play(seed=3, **options):
    env, rewards = gosc_env.parallel_env(**options), []
    env.reset(seed=seed)
    while env.agents:
        rewards.append(env.step(Periodic(2).actions(env))[1]["agent_0"])
    return np.array(rewards), env.metrics()


@pytest.mark.parametrize("task", ["search", "rescue"])
@pytest.mark.parametrize("discount", [1.0, 0.9])
def test_it_adds_only_the_first_potential_to_the_return(task, discount):
    plain, metrics = play(task=task)
    shaped, shaped_metrics = play(task=task, shaping=7, shaping_discount=discount)
    assert metrics["completed"] and shaped_metrics == metrics
    assert plain.sum() == pytest.approx(-metrics["objective"])
    assert (shaped - plain) @ discount ** np.arange(len(plain)) == pytest.approx(7)
    assert np.count_nonzero(shaped != plain) > 10


def test_a_truncated_mission_keeps_its_potential_for_bootstrapping():
    gained = play(max_cycles=10, shaping=1)[0].sum() - play(max_cycles=10)[0].sum()
    assert 0 < gained < 0.5


def test_the_vector_environment_shapes_alike_across_a_restart():
    envs, rewards = gosc_env.vector_env(2, shaping=5, max_cycles=8), []
    envs.reset(seed=3)
    for _ in range(16):
        seed = int(envs.mission_seeds[0])
        rewards.append(envs.step(Periodic(2).actions(envs))[1][0, 0])
    alone = [play(each, shaping=5, max_cycles=8)[0] for each in (3, seed)]
    assert rewards == pytest.approx(np.concatenate(alone))
