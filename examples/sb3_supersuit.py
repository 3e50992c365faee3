"""Stable-Baselines3's PPO through SuperSuit, as for any other PettingZoo environment.

python examples/sb3_supersuit.py [SLOTS]
"""

import sys

import supersuit
from stable_baselines3 import PPO

import gosc_env
from gosc_env.adapters.sb3 import SB3Policy

slots = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000

env = gosc_env.parallel_env(control="comm", action="compact", reward="local")
env = supersuit.pettingzoo_env_to_vec_env_v1(env)
env = supersuit.concat_vec_envs_v1(env, 8, base_class="stable_baselines3")
# SuperSuit's vector environment cannot be seeded, so PPO(seed=...) would fail here.
model = PPO("MlpPolicy", env, gamma=0.9, learning_rate=2e-3, n_steps=64, batch_size=768, n_epochs=2)
model.learn(slots * 6)  # SB3 counts a step for each of the six agents

seeds = range(100_000, 100_000 + max(slots // 50, 10))
objective = gosc_env.evaluate(SB3Policy(model), seeds)["objective"]
print(f"PPO: objective {objective.mean():.1f} ± {1.96 * objective.sem():.1f}")
