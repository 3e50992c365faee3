"""One of BenchMARL's algorithms learns what to send. It needs the "benchmarl" extra.

python examples/own_environment/train_benchmarl.py ippo|mappo|iql|vdn|qmix search|rescue [SLOTS]
"""

import argparse

import torch
from benchmarl.algorithms import algorithm_config_registry
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models import MlpConfig

import gosc_env
from gosc_env.adapters.benchmarl import BenchMARLPolicy, GoscTask

parser = argparse.ArgumentParser()
parser.add_argument("algorithm", choices=["ippo", "mappo", "iql", "vdn", "qmix"])
parser.add_argument("task", choices=["search", "rescue"])
parser.add_argument("slots", type=int, nargs="?", default=60_000)
args = parser.parse_args()

scale = 20 if args.task == "rescue" else 1  # a slot is worth a twentieth of a survivor
options = {"control": "comm", "action": "compact", "reward": "local", "reward_scale": scale}
task = GoscTask[args.task.upper()].get_task(options)

# BenchMARL's defaults are for millions of slots. These settings learn in thousands.
config = ExperimentConfig.get_from_yaml()
config.max_n_frames = config.off_policy_memory_size = args.slots
config.on_policy_collected_frames_per_batch = config.off_policy_collected_frames_per_batch = 1000
config.on_policy_n_envs_per_worker = config.off_policy_n_envs_per_worker = 50
config.on_policy_minibatch_size, config.on_policy_n_minibatch_iters = 125, 4
config.off_policy_n_optimizer_steps, config.polyak_tau = 40, 0.02
config.gamma, config.evaluation, config.loggers = 0.9, False, ["csv"]
config.lr = 5e-4 if args.algorithm == "qmix" else 2e-3  # at the higher rate QMIX can diverge

algorithm = algorithm_config_registry[args.algorithm].get_from_yaml()
if algorithm.on_policy():
    algorithm.lmbda, algorithm.entropy_coef = 0.3, 0.001
if args.algorithm == "mappo":
    algorithm.share_param_critic = False  # each agent has its own reward, and so its own value
model = MlpConfig.get_from_yaml()
model.num_cells, model.activation_class = [64, 64], torch.nn.ReLU

experiment = Experiment(task, algorithm, model, seed=0, config=config)
experiment.run()

seeds = range(100_000, 100_500)
missions = gosc_env.evaluate(BenchMARLPolicy(experiment), seeds, task=args.task, workers=1)
for column in ("objective", "slots", "saved_fraction", "channel_uses"):
    print(f"{column}: {missions[column].mean():.3f} ± {1.96 * missions[column].sem():.3f}")
