"""BenchMARL's MAPPO. It needs an older TorchRL, so run it in a virtual environment of its own."""

from benchmarl.algorithms import MappoConfig
from benchmarl.environments.pettingzoo.common import PettingZooClass
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models.mlp import MlpConfig
from torchrl.envs import PettingZooWrapper

import gosc_env


class GoscTask(PettingZooClass):
    """BenchMARL takes no `MultiDiscrete`, so this uses the continuous form of the action."""

    def get_env_fun(self, num_envs, continuous_actions, seed, device):
        return lambda: PettingZooWrapper(
            gosc_env.parallel_env(action="continuous", **self.config),
            return_state=True,
            seed=seed,
            device=device,
        )

    def supports_continuous_actions(self):
        return True

    def has_render(self, env):
        return False

    @staticmethod
    def env_name():
        return "gosc"


config = ExperimentConfig.get_from_yaml()
config.max_n_frames = 1200  # a trial; raise this and the next three to train in earnest
config.on_policy_collected_frames_per_batch = config.evaluation_interval = 600
config.on_policy_n_minibatch_iters = 2
config.on_policy_n_envs_per_worker = config.evaluation_episodes = 2
config.loggers, config.save_folder = ["csv"], "."

Experiment(
    task=GoscTask("rescue", {"task": "rescue", "control": "comm", "max_cycles": 400}),
    algorithm_config=MappoConfig.get_from_yaml(),
    model_config=MlpConfig.get_from_yaml(),
    seed=0,
    config=config,
).run()
