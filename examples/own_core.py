"""A cognitive core of your own: it picks the targets, and the communication layer is unchanged.

python examples/own_core.py
gosc compare gosc semantic --core examples/own_core.py:Strips --core-agents 0,2,4
"""

import numpy as np

import gosc_env


class Strips(gosc_env.Core):
    """Each agent searches its own strip of the grid, and leaves it only on a rescue."""

    def __init__(self, discount=0.1):
        self.discount = discount

    def target(self, view):
        x, y = np.indices(view.mass.shape)
        distance = abs(x - view.position[0]) + abs(y - view.position[1])
        mine = x * view.config.n_agents // view.config.grid_size == view.index
        score = mine * view.mass / (1 + self.discount * distance)
        return np.unravel_index(score.argmax(), score.shape)


if __name__ == "__main__":
    teams = {
        "planners": "gosc",
        "0, 2 and 4 in strips": gosc_env.Steered("gosc", Strips(), agents=[0, 2, 4]),
    }
    for label, policy in teams.items():
        means = gosc_env.evaluate(policy, seeds=range(10)).mean()
        print(f"{label}: {means.slots:.0f} slots, {means.channel_uses:,.0f} channel uses")
