"""Stable-Baselines3's PPO through SuperSuit. Pass a number of agent steps to train for longer."""

import sys

import supersuit
from stable_baselines3 import PPO

import gosc_env
from gosc_env.adapters.sb3 import SB3Policy

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 3_000

env = gosc_env.parallel_env(task="rescue", control="comm")
env = supersuit.pettingzoo_env_to_vec_env_v1(env)
env = supersuit.concat_vec_envs_v1(env, 2, base_class="stable_baselines3")
# SuperSuit's vector environment cannot be seeded, so PPO(seed=...) would fail here.
model = PPO("MlpPolicy", env, n_steps=256, batch_size=512, n_epochs=2).learn(steps)

missions = gosc_env.evaluate(SB3Policy(model), range(1000, 1020), task="rescue")
print(f"objective {missions['objective'].mean():.2f}")
