import cloudpickle
import numpy as np
import pytest

pytest.importorskip("stable_baselines3")

import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import VecNormalize

import gosc_env
from gosc_env import OptionError, evaluate
from gosc_env.adapters.sb3 import SB3Policy, SB3VecEnv
from learning_helpers import SHORT


def trained(env, seed=0, **settings):
    small = {"n_steps": 12, "batch_size": 72, "n_epochs": 1, "policy_kwargs": {"net_arch": [8]}}
    return PPO("MlpPolicy", env, seed=seed, **small | settings).learn(1)


def test_it_is_the_vector_environment_agent_by_agent():
    env, envs = SB3VecEnv(3, **SHORT), gosc_env.vector_env(3, **SHORT)
    env.seed(5)
    assert np.array_equal(env.reset(), np.concatenate(envs.reset(seed=5)[0]))
    envs.action_space.seed(0)
    for _ in range(12):
        actions = envs.action_space.sample()
        observations, rewards, done, infos = env.step(np.concatenate(actions))
        expected, expected_rewards, _, truncated, batch = envs.step(actions)
        assert np.array_equal(observations, np.concatenate(expected))
        assert rewards == pytest.approx(expected_rewards.ravel())
        assert np.array_equal(done, truncated.ravel())
    assert infos[8]["TimeLimit.truncated"] and infos[8]["metrics"]["seed"] == 6
    assert np.array_equal(infos[8]["terminal_observation"], batch["final_obs"][1][2])
    assert np.array_equal(env.env_method("action_masks")[8], envs.action_masks()[1, 2])


@pytest.mark.slow
def test_a_seed_fixes_the_model():
    prints = [SB3Policy(trained(SB3VecEnv(2, **SHORT), seed)).fingerprint() for seed in (1, 1, 2)]
    assert prints[0] == prints[1] != prints[2]


@pytest.mark.slow
@pytest.mark.parametrize("truncated", [True, False])
def test_only_truncation_bootstraps(truncated):
    ending = {"max_cycles": 12} if truncated else {"earliest_deadline": 11, "latest_deadline": 11}
    env = SB3VecEnv(1, task="rescue", service_time=50, channel_price=0, **ending)
    model = PPO("MlpPolicy", env, n_steps=12, batch_size=72, n_epochs=1, gamma=0.5, seed=0)
    torch.nn.init.zeros_(model.policy.value_net.weight)
    torch.nn.init.constant_(model.policy.value_net.bias, 100)
    model.learn(1)
    assert model.rollout_buffer.rewards[-1].tolist() == [-8 + 50 * truncated] * 6


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"control": "comm"},
        {"action": "continuous", "control": "comm", "shared_budget": 300},
        {"observation": "maps", "grid_size": 6},
    ],
)
def test_a_model_is_evaluated_in_one_step_and_replays(options):
    policy = SB3Policy(trained(SB3VecEnv(1, **SHORT, **options)))
    world = {name: options[name] for name in options.keys() & {"grid_size", "shared_budget"}}
    rows = evaluate(policy, range(3), **SHORT, **world)
    assert rows["transmissions"].min() > 0
    assert rows.equals(evaluate(policy, range(3), **SHORT, **world))
    with pytest.raises(OptionError, match="the model was trained"):
        evaluate(policy, [0], rates=[1, 2])


@pytest.mark.slow
@pytest.mark.parametrize("action", ["discrete", "continuous"])
def test_samples_follow_the_models_distribution(action):
    model = trained(SB3VecEnv(1, control="comm", action=action, **SHORT))
    torch.nn.init.normal_(model.policy.action_net.bias, std=0.7)
    envs = gosc_env.vector_env(400, control="comm", action=action)
    observations, _ = envs.reset(seed=0)
    ours = np.concatenate(SB3Policy(model).actions(envs))
    theirs, _ = model.predict(np.concatenate(observations))
    assert abs(ours.mean(0) - theirs.mean(0)).max() > 0
    assert (abs(ours.mean(0) - theirs.mean(0)) < 0.3 * theirs.std(0)).all()


@pytest.mark.slow
def test_deterministic_play_applies_the_normalizer():
    env = VecNormalize(SB3VecEnv(1, control="comm", **SHORT))
    model, envs = trained(env), gosc_env.vector_env(2, control="comm")
    observations = np.concatenate(envs.reset(seed=0)[0])
    ours = np.concatenate(SB3Policy(model, deterministic=True).actions(envs))
    assert np.array_equal(
        ours, model.predict(env.normalize_obs(observations), deterministic=True)[0]
    )
    assert not np.array_equal(ours, model.predict(observations, deterministic=True)[0])


@pytest.mark.slow
def test_an_off_policy_model_plays():
    env = SB3VecEnv(1, action="continuous", **SHORT)
    model = SAC("MlpPolicy", env, buffer_size=100, seed=0, policy_kwargs={"net_arch": [8]})
    assert len(evaluate(SB3Policy(model.learn(30)), range(2), **SHORT)) == 2


@pytest.mark.slow
def test_a_trained_model_travels_to_other_processes():
    policy = SB3Policy(trained(VecNormalize(SB3VecEnv(1, **SHORT))))
    copy = cloudpickle.loads(cloudpickle.dumps(policy))
    assert evaluate(copy, range(2), **SHORT).equals(evaluate(policy, range(2), **SHORT))
