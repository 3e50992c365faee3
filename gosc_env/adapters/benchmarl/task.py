"""The two tasks, in the form of BenchMARL's own."""

import functools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import yaml
from benchmarl.environments import Task, TaskClass
from tensordict import TensorDictBase
from torchrl.data import Composite
from torchrl.envs import EnvBase

from gosc_env.adapters.benchmarl.environment import GROUP, METRICS, TorchRLEnv
from gosc_env.errors import OptionError, error_context, first_line
from gosc_env.options.checks import Number, invalid_value
from gosc_env.options.config import OPTIONS, Config
from gosc_env.options.parsing import option_value, parse_option


class GoscClass(TaskClass):
    """A task with its options, as `GoscTask.get_task` returns it and an `Experiment` takes it.

    The methods are those of BenchMARL's `TaskClass`. The team is one group, "agents".

    Args:
        name: "SEARCH" or "RESCUE".
        config: Any options of the environment, and `reward_scale`, a factor on every reward.

    Raises:
        OptionError: If an option is unknown, or its value is invalid or does not suit BenchMARL.
    """

    def __init__(self, name: str, config: dict[str, Any] | None) -> None:
        if not isinstance(config, Mapping | None):
            raise invalid_value("config", "the environment's options by name", config)
        super().__init__(name, dict(config or {}))
        self._options()
        self._reward_scale()

    def get_env_fun(
        self, num_envs: int, continuous_actions: bool, seed: int | None, device: Any
    ) -> Callable[[], EnvBase]:
        """Returns a function that makes a batch of `num_envs` missions, with tensors on `device`.

        The action is "continuous" with `continuous_actions`, or else "compact". The missions' seeds
        are drawn from `seed`, and are all above 10¹².
        """
        config = self._options().replace(action="continuous" if continuous_actions else "compact")
        return functools.partial(TorchRLEnv, config, num_envs, seed, device, self._reward_scale())

    def supports_continuous_actions(self) -> bool:
        """Returns True, unless the options ask for the compact action."""
        return self._options().action != "compact"

    def supports_discrete_actions(self) -> bool:
        """Returns whether the options allow the compact action."""
        config = self._options()
        try:
            config.replace(action="compact")
        except OptionError:
            return False
        return config.action != "continuous"

    def max_steps(self, env: EnvBase) -> int:
        """Returns the time limit of `env`, in steps."""
        return -(-env.missions.config.max_cycles // env.missions.config.slots_per_step)

    def has_render(self, env: EnvBase) -> bool:
        """Returns whether `env` gives frames for a video, as with `render_mode="rgb_array"`."""
        return env.missions.render_mode == "rgb_array"

    def group_map(self, env: EnvBase) -> dict[str, list[str]]:
        """Returns the one group of `env`, with the names of its agents."""
        return {GROUP: [f"agent_{index}" for index in range(env.missions.config.n_agents)]}

    def observation_spec(self, env: EnvBase) -> Composite:
        """Returns the spec of what the agents of `env` observe."""
        return Composite({GROUP: env.full_observation_spec_unbatched[GROUP]})

    def state_spec(self, env: EnvBase) -> Composite:
        """Returns the spec of the global state of `env`, which only critics and mixers see."""
        return Composite(state=env.full_observation_spec_unbatched["state"])

    def action_spec(self, env: EnvBase) -> Composite:
        """Returns the spec of the agents' actions in `env`."""
        return env.full_action_spec_unbatched

    def action_mask_spec(self, env: EnvBase) -> None:
        """Returns None, because every action is legal in `env`."""

    def info_spec(self, env: EnvBase) -> None:
        """Returns None, because `env` has no infos for agents."""

    @staticmethod
    def env_name() -> str:
        """Returns the name under which BenchMARL files the results."""
        return "gosc"

    @staticmethod
    def log_info(batch: TensorDictBase) -> dict[str, float]:
        """Returns the mean objective and other metrics of the missions that ended in `batch`."""
        ended = batch["next", "metrics"][batch["next", "done"][..., 0]]
        means = zip(METRICS, ended.mean(0).tolist(), strict=True)
        return {f"collection/mission/{name}": mean for name, mean in means if len(ended)}

    def _options(self) -> Config:
        """Read `config` each time, because BenchMARL's users change it in place."""
        task = self.name.lower()
        options = {name: value for name, value in self.config.items() if name != "reward_scale"}
        if options.setdefault("task", task) != task:
            raise OptionError(
                f"GoscTask.{self.name} cannot have task={options['task']!r}: leave task out, and "
                "choose GoscTask.SEARCH or GoscTask.RESCUE"
            )
        if options.get("action") == "discrete":
            raise OptionError(
                "BenchMARL cannot take action='discrete', which has several heads: use 'compact' "
                "or 'continuous', or leave action out"
            )
        return Config.from_options(**options)

    def _reward_scale(self) -> float:
        return Number(1e-6, 1e6)("reward_scale", self.config.get("reward_scale", 1.0))


class GoscTask(Task):
    """The search and rescue tasks. `GoscTask.SEARCH.get_task(options)` sets one up."""

    SEARCH = None
    RESCUE = None

    @staticmethod
    def associated_class() -> type[GoscClass]:
        """Returns the class of a task that has its options."""
        return GoscClass

    def get_from_yaml(self, path: str | None = None) -> GoscClass:
        """Returns the task with the options in the YAML file at `path`, or with the defaults."""
        if path is None:
            return self.get_task({})
        with error_context(str(path)):
            try:
                options = yaml.safe_load(Path(path).read_bytes())
            except (OSError, yaml.YAMLError) as error:
                raise OptionError(f"it cannot be read ({first_line(error)})") from error
            if isinstance(options, dict):
                options.pop("defaults", None)  # Hydra's list, which BenchMARL's own files have
                options = {n: _typed(n, value, Path(path).parent) for n, value in options.items()}
            return self.get_task(options or {})


def _typed(name: str, value: Any, folder: Path) -> Any:
    """YAML takes 1e-4 for text, and a map's path starts from the folder of the file."""
    if isinstance(value, str) and isinstance(number := parse_option("", value), float):
        value = number
    return option_value(Config, name, value, folder) if name in OPTIONS else value
