"""TorchRL's PettingZoo wrapper: its spec check, then a rollout across several missions."""

from torchrl.envs import PettingZooWrapper, check_env_specs

import gosc_env

env = PettingZooWrapper(
    gosc_env.parallel_env(task="rescue", control="comm", max_cycles=20),
    categorical_actions=True,
    return_state=True,
    seed=0,
)
check_env_specs(env)

rollout = env.rollout(50, break_when_any_done=False)
ends = int(rollout["next", "done"].sum())
assert ends == 2
print(f"{ends} missions ended; observations are {tuple(rollout['agent', 'observation'].shape)}")
