"""Evolution strategies for a linear verdict: GOSC's scheduler with a learned filter and values.

Each perturbation and its opposite play one mission, on the same seed. A generation then steps
against the perturbations, weighted by the differences in `objective` (Salimans et al., 2017).
"""

import math
from collections.abc import Callable

import numpy as np

from gosc_env import Actions, BatchView, Config, OptionError
from gosc_env.api.features import NAMES
from gosc_env.api.threads import run_workers
from gosc_env.jit import Array
from gosc_env.sim.metrics import METRICS
from gosc_env.sim.simulator import Simulator
from gosc_policies.given_values import VERDICT
from gosc_policies.learned.policy import follow_verdicts
from gosc_policies.learned.runs import MEASURES, Run, mission_seeds
from gosc_policies.learned.settings import Evolution
from gosc_policies.learned.weights import Weights

# What each output may depend on. Missions are noisy, so every further weight costs accuracy.
_SITUATION = "time declared snr claim network_price"
_READS = {
    "keep": f"{_SITUATION} record_shift record_detections record_unseen record_follows "
    "queue_length queue_shift position_drift",
    "intent": f"{_SITUATION} rank intent_shift intent_age proposal_distance proposal_mass "
    "proposal_crowded claim_slack claim_contested pending",
    "evidence": f"{_SITUATION} rank record_shift queue_length queue_age queue_shift "
    "position_drift proposal_snr proposal_distance",
    "confirm": f"{_SITUATION} pending_age pending_urgency",
}
# The feature that is positive when an output matters, for those that often do not.
_MATTERS = {"intent": "intent_changed", "confirm": "pending"}
INPUTS = tuple(
    name for name in NAMES if name in " ".join([*_READS.values(), *_MATTERS.values()]).split()
)
_COLUMNS = np.array([NAMES.index(name) for name in INPUTS])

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
_SMALLEST_SPREAD = 1e-3  # a feature that varies less is constant under these options
_BATCH = 96


def train(run: Run, settings: Evolution, workers: int) -> None:
    """A matrix is shaped (inputs + 1, outputs), with the bias in its last row."""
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
            missions = play(run.config, matrix + np.concatenate([shifts, -shifts]), seeds, workers)
            step = settings.learning_rate * run.remaining * slope(noise, missions["objective"])
            matrix = matrix - np.tensordot(step, axes, 1)
            ended = np.stack([missions[name] for name in MEASURES], axis=1)
            state = {"matrix": matrix, "axes": axes}
            run.record(int(missions["slots"].sum()), ended, as_weights(matrix), state)


def slope(noise: Array, objectives: Array) -> Array:
    """How the objective rises along each axis, in standard errors."""
    differences = np.subtract(*objectives.reshape(2, -1))
    return differences @ noise / (np.linalg.norm(differences) or 1.0)


def first_matrix(task: str) -> Array:
    matrix = np.zeros((len(INPUTS) + 1, len(VERDICT)))
    matrix[-1] = _FIRST_KEEP_BIAS, *map(math.log, _FIRST_VALUES[task])
    for (name, output), weight in _FIRST_WEIGHTS.items():
        matrix[INPUTS.index(name), VERDICT.index(output)] = weight
    return matrix


def search_axes(config: Config, matrix: Array, random: np.random.Generator) -> Array:
    """Changes of the matrix that each add 1, or one standardised feature, to one output."""
    batches: list[Array] = []
    matrices = np.tile(matrix, (_SURVEYED_MISSIONS, 1, 1))
    play(config, matrices, mission_seeds(random, len(matrices)), 1, batches.append)
    seen, axes = np.concatenate(batches).astype(float), []
    for column, output in enumerate(VERDICT):
        sample = seen[seen[:, INPUTS.index(_MATTERS[output])] > 0] if output in _MATTERS else seen
        axes.append(np.zeros_like(matrix))
        axes[-1][-1, column] = 1
        for row in map(INPUTS.index, _READS[output].split()):
            if len(sample) and (spread := sample[:, row].std()) > _SMALLEST_SPREAD:
                axes.append(np.zeros_like(matrix))
                axes[-1][[row, -1], column] = 1 / spread, -sample[:, row].mean() / spread
    return np.array(axes)


def as_weights(matrix: Array) -> Weights:
    layer = matrix[:-1].astype(np.float32), matrix[-1].astype(np.float32)
    return Weights("value", "features", INPUTS, dict.fromkeys(VERDICT, 1), (layer,))


def play(
    config: Config,
    matrices: Array,
    seeds: Array,
    workers: int,
    watch: Callable[[Array], None] | None = None,
) -> Array:
    """The metrics of a mission for each matrix and seed. `watch` gets every slot's inputs."""
    metrics, matrices = np.zeros(len(seeds), METRICS), matrices.astype(np.float32)
    shares = np.array_split(np.arange(len(seeds)), min(workers, len(seeds)))

    def play_share(worker: int) -> None:
        places, waiting = np.split(shares[worker], [_BATCH])  # of each row's mission, and the rest
        simulator = Simulator(config, len(places))
        view, running = BatchView(simulator), simulator.missions.running
        observations = view.observation_layout.blank(len(places))
        simulator.start(simulator.rows, seeds[places])
        while len(live := np.flatnonzero(running)):
            inputs = view.observation_layout.fill(simulator, live, observations).take(_COLUMNS, -1)
            if watch:
                watch(inputs[live].reshape(-1, len(INPUTS)))
            actions, own = Actions(view.shape), matrices[places]
            follow_verdicts(view, actions, inputs @ own[:, :-1] + own[:, -1:])
            simulator.step(live, actions.records)
            if len(ended := live[~running[live]]):
                metrics[places[ended]] = simulator.metrics(ended)
                rows = ended[: len(waiting)]
                places[rows], waiting = np.split(waiting, [len(rows)])
                simulator.start(rows, seeds[places[rows]])

    run_workers(play_share, len(shares))
    return metrics
