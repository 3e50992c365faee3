"""Evolution strategies for GOSC's scheduler with a learned linear filter and values.

Each perturbation and its opposite play one mission, on the same seed. A generation then steps
against the perturbations, weighted by the differences in `objective` (Salimans et al., 2017).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from gosc_env import Actions, BatchView, Config, OptionError, Policy
from gosc_env.toolkit.kernels import Array
from gosc_env.toolkit.privileged import Rollout, seed_indices
from gosc_env.toolkit.spaces import ObservationLayout
from gosc_policies.learned.curves import CURVE_METRICS
from gosc_policies.learned.dense import DenseNetwork
from gosc_policies.learned.evolution.player import VALUE_OUTPUTS, act_on_values
from gosc_policies.learned.runs import Run, mission_seeds
from gosc_policies.learned.weights import Weights

if TYPE_CHECKING:
    from gosc_policies.learned.evolution import Evolution

# What each output may depend on. Missions are noisy, so every further weight costs accuracy.
_SITUATION = "time declared snr claim network_price"
_INPUTS_OF = {
    "keep": f"{_SITUATION} record_shift record_detections record_unseen record_follows "
    "queue_length queue_shift position_drift",
    "intent": f"{_SITUATION} rank intent_shift intent_age proposal_distance proposal_mass "
    "proposal_crowded claim_slack claim_contested pending",
    "evidence": f"{_SITUATION} rank record_shift queue_length queue_age queue_shift "
    "position_drift proposal_snr proposal_distance",
    "confirm": f"{_SITUATION} pending_age pending_urgency",
}
# The feature that is positive when an output matters, for those that often do not.
_GATED_BY = {"intent": "intent_changed", "confirm": "pending"}
_FEATURES = ObservationLayout(Config()).names
_USED = " ".join([*_INPUTS_OF.values(), *_GATED_BY.values()]).split()
INPUTS = tuple(name for name in _FEATURES if name in _USED)
_COLUMNS = np.array([_FEATURES.index(name) for name in INPUTS])

# The start: keep records that shift the belief with few detections, and give messages flat values.
_FIRST_WEIGHTS = {
    ("record_shift", "keep"): 12.0,
    ("record_detections", "keep"): -7.0,
    ("claim", "intent"): 1.0,
    ("claim_contested", "intent"): 1.0,
}
_FIRST_KEEP_BIAS = -1.8
_FIRST_VALUES = {"search": (0.05, 0.1, 0.5), "rescue": (1e-3, 1.5e-3, 0.025)}

_SURVEYED_MISSIONS = 64
_SMALLEST_STD = 1e-3  # a feature that varies less is constant under these options


def train(run: Run, settings: "Evolution") -> None:
    """Evolves a matrix shaped (inputs + 1, outputs), with the bias in its last row."""
    if (run.config.observation, run.config.control) != ("features", "comm"):
        raise OptionError("a value function reads features and does not steer: use PPO for that")
    if run.config.allocation == "fair":
        raise OptionError("GOSC's scheduler bids for a shared uplink: use allocation='price'")
    with run.open():
        matrix = run.state["matrix"] if run.state else first_matrix(run.config.task)
        axes = run.state["axes"] if run.state else search_axes(run.config, matrix, run.random())
        if run.state:
            run.rebuild(as_weights(matrix))
        while run.remaining:
            random = run.random()
            noise = random.standard_normal((settings.pairs, len(axes)))
            shifts = settings.sigma * np.tensordot(noise, axes, 1)
            seeds = np.tile(mission_seeds(random, settings.pairs), 2)
            population = _Population(matrix + np.concatenate([shifts, -shifts]))
            missions = Rollout(population, run.config, seeds).run(run.workers)
            step = settings.learning_rate * run.remaining * gradient(noise, missions["objective"])
            matrix = matrix - np.tensordot(step, axes, 1)
            ended = np.stack([missions[name] for name in CURVE_METRICS], axis=1)
            state = {"matrix": matrix, "axes": axes}
            run.record(int(missions["slots"].sum()), ended, as_weights(matrix), state)


def gradient(noise: Array, objectives: Array) -> Array:
    """Returns how the objective rises along each axis, in standard errors."""
    differences = np.subtract(*objectives.reshape(2, -1))
    return differences @ noise / (np.linalg.norm(differences) or 1.0)


def first_matrix(task: str) -> Array:
    matrix = np.zeros((len(INPUTS) + 1, len(VALUE_OUTPUTS)))
    matrix[-1] = _FIRST_KEEP_BIAS, *map(math.log, _FIRST_VALUES[task])
    for (name, output), weight in _FIRST_WEIGHTS.items():
        matrix[INPUTS.index(name), VALUE_OUTPUTS.index(output)] = weight
    return matrix


def search_axes(config: Config, matrix: Array, random: np.random.Generator) -> Array:
    """Changes of the matrix that each add 1, or one standardised feature, to one output."""
    batches: list[Array] = []
    matrices = np.tile(matrix, (_SURVEYED_MISSIONS, 1, 1))
    Rollout(
        _Population(matrices, batches.append), config, mission_seeds(random, len(matrices))
    ).run()
    seen, axes = np.concatenate(batches).astype(float), []
    for column, output in enumerate(VALUE_OUTPUTS):
        sample = seen[seen[:, INPUTS.index(_GATED_BY[output])] > 0] if output in _GATED_BY else seen
        axes.append(np.zeros_like(matrix))
        axes[-1][-1, column] = 1
        for row in map(INPUTS.index, _INPUTS_OF[output].split()):
            if len(sample) and (std := sample[:, row].std()) > _SMALLEST_STD:
                axes.append(np.zeros_like(matrix))
                axes[-1][[row, -1], column] = 1 / std, -sample[:, row].mean() / std
    return np.array(axes)


def as_weights(matrix: Array) -> Weights:
    layer = matrix[:-1].astype(np.float32), matrix[-1].astype(np.float32)
    outputs = dict.fromkeys(VALUE_OUTPUTS, 1)
    return DenseNetwork("value", "features", INPUTS, outputs, (layer,)).weights()


@dataclass
class _Population(Policy):
    """Plays a matrix of weights for each seed of a rollout. `on_inputs` gets each slot's inputs."""

    matrices: Array
    on_inputs: Callable[[Array], None] | None = None

    def communicate(self, view: BatchView, actions: Actions) -> None:
        inputs = view.observations.take(_COLUMNS, -1)
        own = self.matrices[seed_indices(view)].astype(np.float32)
        if self.on_inputs:
            self.on_inputs(inputs[view.acting])
        act_on_values(view, actions, inputs @ own[:, :-1] + own[:, -1:])
