"""RLlib's PettingZoo wrapper and its environment check. Neither needs Ray to be started."""

from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
from ray.rllib.utils.pre_checks.env import check_multiagent_environments

import gosc_env


def make_env(options):
    """What to give to `ray.tune.register_env`."""
    return ParallelPettingZooEnv(gosc_env.parallel_env(**options))


env = make_env({"task": "rescue", "control": "comm"})
check_multiagent_environments(env)

observations, _ = env.reset(seed=0)
slots, over = 0, False
while not over:
    actions = {agent: env.action_space[agent].sample() for agent in observations}
    observations, rewards, terminated, truncated, infos = env.step(actions)
    slots, over = slots + 1, terminated["__all__"] or truncated["__all__"]
print(f"{slots} slots, objective {infos['agent_0']['metrics']['objective']:.2f}")
