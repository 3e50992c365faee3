"""The manual's environment for EPyMARL passes on every reward, the last step's included."""

import re
from pathlib import Path

import gymnasium
import numpy as np

import gosc_env

PAGE = Path(__file__).parents[2] / "docs/guide/libraries.md"


def test_the_manuals_class_pays_the_whole_return():
    section = PAGE.read_text(encoding="utf-8").partition("## EPyMARL")[2]
    exec(re.search(r"```python\n(.*?)```", section, re.S)[1], {})
    env = gymnasium.wrappers.TimeLimit(gymnasium.make("GoscRescue-v0"), 1000)
    twin = gosc_env.parallel_env(task="rescue", control="comm", action="compact")
    env.reset(seed=0), twin.reset(seed=0), env.action_space.seed(0)
    while twin.agents:
        actions = env.action_space.sample()
        seen, rewards, terminated, truncated, _ = env.step(actions)
        wanted = twin.step(dict(zip(twin.agents, actions, strict=True)))
        assert rewards == list(wanted[1].values())
        assert (terminated or truncated) == (not twin.agents)
    assert all(rewards) and env.observation_space.contains(seen)
    assert np.array_equal(seen, list(wanted[0].values()))
