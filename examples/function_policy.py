"""The second way: a function from observations to actions, as a trained network is."""

import numpy as np
from numpy.typing import NDArray

import gosc_env
from gosc_env import Action

env = gosc_env.parallel_env(control="comm")
SURPRISE = env.observation_names.index("record_shift")
TALK = env.encode(Action(keep=True, confirm_rates=0.5, intent_rate=1, evidence_rate=1))
CONFIRM_ONLY = env.encode(Action(confirm_rates=0.5))


def network(observations: NDArray[np.float32]) -> NDArray[np.int64]:
    return np.where(observations[:, [SURPRISE]] > 0.4, TALK, CONFIRM_ONLY)


if __name__ == "__main__":
    policy = gosc_env.FunctionPolicy(network, batched=True, control="comm")
    print(gosc_env.evaluate(policy, seeds=range(50))[["slots", "channel_uses"]].mean())
