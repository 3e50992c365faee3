"""Stable-Baselines3's DQN learns what to send, as one of eight choices.

python examples/sb3_dqn.py [SLOTS]
"""

import sys

from stable_baselines3 import DQN

import gosc_env
from gosc_env.adapters.sb3 import SB3Policy, SB3VecEnv

slots = int(sys.argv[1]) if len(sys.argv) > 1 else 200_000

env = SB3VecEnv(8, control="comm", action="compact", reward="local")
model = DQN(
    "MlpPolicy",
    env,
    gamma=0.9,
    learning_rate=lambda left: 2e-3 * left,
    buffer_size=200_000,
    batch_size=256,
    train_freq=2,
    target_update_interval=10_000,
    exploration_fraction=0.3,
    seed=0,
)
model.learn(slots * 6)  # SB3 counts a step for each of the six agents

seeds = range(100_000, 100_000 + max(slots // 100, 10))
objective = gosc_env.evaluate(SB3Policy(model), seeds)["objective"]
print(f"DQN: objective {objective.mean():.1f} ± {1.96 * objective.sem():.1f}")
