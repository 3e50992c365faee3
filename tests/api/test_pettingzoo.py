import subprocess
import sys

import numpy as np
import pettingzoo
import pytest
import supersuit
from pettingzoo import test as checks
from pettingzoo.test.state_test import state_test

import gosc_env
from missions import everyone, random_steps, started

tasks = pytest.mark.parametrize("task", ["search", "rescue"])


@tasks
@pytest.mark.parametrize(
    "form",
    [
        {},
        {"control": "comm", "action": "continuous", "observation": "maps", "grid_size": 12},
        {"control": "priority", "priority_size": 3, "grid_size": 12},
    ],
)
def test_api(task, form):
    checks.parallel_api_test(gosc_env.parallel_env(task=task, **form), num_cycles=300)
    checks.api_test(gosc_env.env(task=task, **form), num_cycles=200)


@tasks
def test_seeds_state_and_max_cycles(task):
    class Module:
        def env(**options):
            return gosc_env.env(task=task, **options)

        def parallel_env(**options):
            return gosc_env.parallel_env(task=task, **options)

    checks.seed_test(Module.env, num_cycles=100)
    checks.parallel_seed_test(Module.parallel_env, num_cycles=100)
    state_test(Module.env(), Module.parallel_env(), num_cycles=50)
    checks.max_cycles_test(Module)


@pytest.mark.skipif(not hasattr(pettingzoo, "make"), reason="this PettingZoo has no registry")
def test_make():
    assert (
        pettingzoo.make("parallel", "gosc_env/gosc-v0", task="rescue", max_cycles=9).max_cycles == 9
    )
    assert isinstance(pettingzoo.make("aec", "gosc_env/gosc-v0"), pettingzoo.AECEnv)


@tasks
@pytest.mark.parametrize("cpus", [0, 2])
def test_supersuit_vector_env_and_its_clones_differ(task, cpus):
    single = supersuit.pettingzoo_env_to_vec_env_v1(gosc_env.parallel_env(task=task, max_cycles=5))
    envs = supersuit.concat_vec_envs_v1(single, 2, num_cpus=cpus, base_class="gymnasium")
    try:
        observations, _ = envs.reset()
        assert not np.array_equal(observations[:6], observations[6:])
        ends = sum(envs.step(np.zeros((12, 12), int))[3].all() for _ in range(11))
        assert ends == 2
    finally:
        envs.close()


@tasks
def test_supersuit_observation_wrappers(task):
    env = gosc_env.parallel_env(task=task, max_cycles=20)
    env = supersuit.normalize_obs_v0(supersuit.agent_indicator_v0(supersuit.flatten_v0(env)))
    env = supersuit.frame_stack_v1(
        supersuit.dtype_v0(supersuit.pad_observations_v0(env), np.float32), 3
    )
    env.reset(seed=0)
    for observations, *_ in random_steps(env, 0):
        assert env.observation_space("agent_0").contains(observations["agent_0"])


@tasks
def test_a_time_limit_is_truncation_and_infos_wait_for_the_end(task):
    env = started(task=task, max_cycles=400)
    env.max_cycles = 3
    assert env.reset(seed=0, options={"options": 1})[1]["agent_0"] == {}
    steps = [env.step(everyone(env)) for _ in range(3)]
    assert [(s[2]["agent_0"], s[3]["agent_0"]) for s in steps] == [(False, False)] * 2 + [
        (False, True)
    ]
    assert steps[1][4]["agent_0"] == {}
    info = steps[2][4]["agent_0"]
    assert info["TimeLimit.truncated"] and np.isfinite(list(info["metrics"].values())).all()


def test_policies_play_agent_by_agent():
    env, policy = gosc_env.env(), gosc_env.make_policy("gosc")
    env.reset(seed=3)
    for name in env.agent_iter():
        *_, terminated, truncated, info = env.last()
        env.step(None if terminated or truncated else policy.actions(env)[name])
    assert info["metrics"]["objective"] == gosc_env.evaluate(policy, [3])["objective"].item()


@pytest.mark.slow
def test_imports_stay_light():
    code = (
        "import sys, gosc_env; assert 'numba' not in sys.modules; import gosc_policies;"
        "gosc_env.parallel_env().reset();"
        "assert not {'torch', 'pandas', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_every_public_name_loads():
    assert all(getattr(gosc_env, name).__name__ == name for name in gosc_env.__all__)
