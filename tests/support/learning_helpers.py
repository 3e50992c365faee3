from pathlib import Path

import numpy as np

from gosc_policies.learned import PPO, Evolution
from gosc_policies.learned.dense import DenseNetwork
from gosc_policies.learned.weights import Weights

FIXTURES = Path(__file__).parents[1] / "stored"
SHORT = {"task": "rescue", "max_cycles": 12}


def tiny_ppo(**settings):
    small = {"steps": 64, "missions": 4, "horizon": 16, "hidden": 4, "minibatches": 2}
    return PPO(**small | settings)


def tiny_evolution(**settings):
    return Evolution(**{"steps": 100, "pairs": 4} | settings)


def network_of(path):
    return DenseNetwork.of(Weights.load(path))


def arrays_of(folder):
    return np.concatenate([part.ravel() for _, part in sorted(Weights.load(folder).arrays.items())])


def curve_of(folder):
    return np.atleast_1d(np.genfromtxt(folder / "curve.csv", delimiter=",", names=True))
