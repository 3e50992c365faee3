"""Frames a second of `render_mode="rgb_array"`: python benchmarks/rendering.py

Only `render` is timed, in CPU time on one core, with a frame after each step of the periodic
policy, which has every drone on the air in every slot.
"""

import time
from typing import Any

import gosc_env

FRAMES = 200
SETTINGS: dict[str, dict[str, Any]] = {
    "search": {},
    "rescue": {"task": "rescue"},
    "rescue, 512 survivors": {"task": "rescue", "n_survivors": 512},
    "rescue, 256 × 256, 64 drones": {"task": "rescue", "grid_size": 256, "n_agents": 64},
    "the same, 32,768 survivors": {
        "task": "rescue",
        "grid_size": 256,
        "n_agents": 64,
        "n_survivors": 32_768,
    },
}


def frames_a_second(**options: Any) -> float:
    env = gosc_env.parallel_env(render_mode="rgb_array", **options)
    policy = gosc_env.make_policy("periodic")
    env.reset(seed=0)
    env.render()
    spent = 0.0
    for _ in range(FRAMES):
        if not env.agents:
            env.reset()
        env.step(policy.actions(env))
        start = time.process_time()
        env.render()
        spent += time.process_time() - start
    return FRAMES / spent


if __name__ == "__main__":
    for name, options in SETTINGS.items():
        print(f"{name:<30}{frames_a_second(**options):6.0f} frames a second")
