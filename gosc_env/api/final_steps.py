"""What a step keeps of the missions that end in it, since their rows may start anew at once."""

from typing import NamedTuple

import numpy as np

from gosc_env.jit import Array, kernel
from gosc_env.radio.state import Mission
from gosc_env.sim.metrics import METRICS, measure_one
from gosc_env.sim.simulator import next_seed


class Endings(NamedTuple):
    """By row. Only if `observations` has rows does the step itself replace a mission."""

    ended: Array
    metrics: Array
    observations: Array  # the final ones


def no_endings(n_missions: int, observations: Array) -> Endings:
    return Endings(np.zeros(n_missions, bool), np.zeros(n_missions, METRICS), observations)


@kernel
def conclude(mission: Mission, row: int, observed: Array, endings: Endings) -> None:
    """Note the end of a mission whose agents have `observed` that, and have the next one launch."""
    endings.ended[row] = True
    measure_one(mission, endings.metrics[row])
    if len(endings.observations):
        for agent in range(observed.shape[0]):
            for feature in range(observed.shape[1]):
                endings.observations[row, agent, feature] = observed[agent, feature]
        mission.seed, mission.launching = next_seed(mission.seed), True
