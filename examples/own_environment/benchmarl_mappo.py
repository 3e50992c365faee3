"""BenchMARL's MAPPO learns what to send. It needs an older TorchRL, in an environment of its own.

python examples/own_environment/benchmarl_mappo.py [SLOTS]
"""

import sys
import tempfile

import torch
from benchmarl.algorithms import MappoConfig
from benchmarl.environments.pettingzoo.common import PettingZooClass
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models.mlp import MlpConfig
from tensordict import TensorDict
from torchrl.envs import ExplorationType, PettingZooWrapper, set_exploration_type

import gosc_env

slots = int(sys.argv[1]) if len(sys.argv) > 1 else 30_000
OPTIONS = {"control": "comm", "action": "compact"}


class GoscTask(PettingZooClass):
    def get_env_fun(self, num_envs, continuous_actions, seed, device):
        return lambda: PettingZooWrapper(
            gosc_env.parallel_env(reward="local", **self.config), seed=seed, device=device
        )

    def supports_discrete_actions(self):
        return True

    def has_render(self, env):
        return False

    @staticmethod
    def env_name():
        return "gosc"


config = ExperimentConfig.get_from_yaml()
config.max_n_frames, config.gamma, config.lr = slots, 0.9, 2e-3
config.on_policy_collected_frames_per_batch, config.on_policy_n_envs_per_worker = 500, 1
config.on_policy_minibatch_size, config.on_policy_n_minibatch_iters = 125, 4
config.evaluation, config.loggers, config.save_folder = False, [], tempfile.mkdtemp()

mappo, network = MappoConfig.get_from_yaml(), MlpConfig.get_from_yaml()
mappo.share_param_critic = False  # each agent has a reward of its own, so it needs its own value
mappo.lmbda, mappo.entropy_coef = 0.3, 0.001
network.num_cells, network.activation_class = [64, 64], torch.nn.ReLU

task = GoscTask("search", {"max_cycles": 400, **OPTIONS})
experiment = Experiment(task, mappo, network, seed=0, config=config)
experiment.run()


@torch.no_grad()
@set_exploration_type(ExplorationType.DETERMINISTIC)
def likeliest(observations):
    """The six agents of each mission stand together, as BenchMARL's networks expect."""
    seen = torch.from_numpy(observations).reshape(-1, 6, 79)
    batch = TensorDict({"agent": TensorDict({"observation": seen}, seen.shape[:2])}, len(seen))
    return experiment.policy(batch)["agent", "action"].reshape(-1).numpy()


policy = gosc_env.FunctionPolicy(likeliest, batched=True, **OPTIONS)
seeds = range(100_000, 100_000 + max(slots // 15, 10))
objective = gosc_env.evaluate(policy, seeds, workers=1)["objective"]
print(f"MAPPO: objective {objective.mean():.1f} ± {1.96 * objective.sem():.1f}")
