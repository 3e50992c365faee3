"""The simulator itself, hidden state and all. For analyses and trainers, never for policies."""

from gosc_env.api.observations.critic_inputs import PROGRESS
from gosc_env.api.vector import GoscVectorEnv
from gosc_env.evaluation.evaluate import check_seeds
from gosc_env.evaluation.rollout import Rollout, seed_indices
from gosc_env.sim.ground_truth import ground_truth
from gosc_env.sim.packets import transmissions
from gosc_env.sim.simulator import Simulator
