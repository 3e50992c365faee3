"""Policies to tune, whose metric `loss` has a known lowest point."""

import math

from gosc_env import Policy
from gosc_env.policy.registry import as_policy


class Bowl(Policy):
    """Its best `size` is the SNR in dB, and its best `shape` is round."""

    parallelism = "threads"

    def __init__(self, size=1, shape="flat", gain: float = 1):
        self.size, self.shape, self.gain = size, shape, gain

    def search_space(self, config):
        return {"size": (1, 9), "shape": ["flat", "round"]}

    def communicate(self, view, actions):
        pass

    def metrics(self, view, mission):
        off = abs(self.size - view.config.snr_db) + 2 * (self.shape != "round")
        return {"loss": 10 + off + abs(math.log(self.gain))}


class Bare(Bowl):
    search_space = Policy.search_space


class Wrapper(Policy):
    parallelism = "threads"
    search_space = {"share": [0.25, 0.5, 1.0]}

    def __init__(self, policy="tunable:Bowl", share=1.0):
        self.policy, self.share = as_policy(policy), share

    def communicate(self, view, actions):
        self.policy.communicate(view, actions)

    def metrics(self, view, mission):
        return {"loss": self.policy.metrics(view, mission)["loss"] + 8 * abs(self.share - 0.5)}
