"""What a step keeps of the missions that end in it, since their rows may start anew at once."""

from typing import NamedTuple

import numpy as np

from gosc_env.jit import Array, kernel
from gosc_env.radio.state import Mission
from gosc_env.sim.metrics import METRICS, fill_mission_metrics
from gosc_env.sim.simulator import next_seed


class FinalSteps(NamedTuple):
    """By row. Only if `observations` has rows does the step itself replace a mission."""

    ended: Array
    metrics: Array
    observations: Array  # the final ones


def empty_final_steps(n_missions: int, observations: Array) -> FinalSteps:
    return FinalSteps(np.zeros(n_missions, bool), np.zeros(n_missions, METRICS), observations)


@kernel
def record_final_step(mission: Mission, row: int, observed: Array, final_steps: FinalSteps) -> None:
    """Note the end of a mission whose agents have `observed` that, and have the next one launch."""
    final_steps.ended[row] = True
    fill_mission_metrics(mission, final_steps.metrics[row])
    if len(final_steps.observations):
        for agent in range(observed.shape[0]):
            for feature in range(observed.shape[1]):
                final_steps.observations[row, agent, feature] = observed[agent, feature]
        mission.seed, mission.launching = next_seed(mission.seed), True
