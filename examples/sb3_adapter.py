"""Stable-Baselines3's PPO learns what to send, on the fast adapter and the local reward.

python examples/sb3_adapter.py [SLOTS]
"""

import sys

from stable_baselines3 import PPO

import gosc_env
from gosc_env.adapters.sb3 import SB3Policy, SB3VecEnv

slots = int(sys.argv[1]) if len(sys.argv) > 1 else 400_000

env = SB3VecEnv(64, control="comm", reward="local")
model = PPO("MlpPolicy", env, n_steps=32, batch_size=1024, n_epochs=4, seed=0)
model.learn(slots * 6)  # SB3 counts a step for each of the six agents

seeds = range(100_000, 100_000 + max(slots // 200, 10))
for name, policy in {"PPO": SB3Policy(model), "GOSC": "gosc"}.items():
    objective = gosc_env.evaluate(policy, seeds)["objective"]
    print(f"{name}: objective {objective.mean():.1f} ± {1.96 * objective.sem():.1f}")
