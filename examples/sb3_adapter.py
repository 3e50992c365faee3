"""Stable-Baselines3's PPO on the fast adapter. Pass a number of agent steps to train for longer."""

import sys

from stable_baselines3 import PPO

import gosc_env
from gosc_env.adapters.sb3 import SB3Policy, SB3VecEnv

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 3_000

env = SB3VecEnv(8, task="rescue", control="comm")
model = PPO("MlpPolicy", env, n_steps=64, batch_size=512, n_epochs=2, seed=0).learn(steps)

for name, policy in {"PPO": SB3Policy(model), "periodic": "periodic"}.items():
    missions = gosc_env.evaluate(policy, range(1000, 1020), task="rescue")
    print(f"{name}: objective {missions['objective'].mean():.2f}")
