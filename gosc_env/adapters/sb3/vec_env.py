"""The vector environment as Stable-Baselines3 expects it."""

import difflib
import time
from collections.abc import Iterable, Sequence
from typing import Any, Unpack

import numpy as np
from gymnasium import Wrapper
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from gosc_env.adapters.agent_rows import AgentRows, by_agent
from gosc_env.adapters.sb3.maps import channels_first_space, match_axes
from gosc_env.api.actions.layout import ActionLayout
from gosc_env.api.observations.layout import MAP_OBSERVATIONS, ObservationLayout
from gosc_env.api.vector import vector_env
from gosc_env.errors import OptionError, warn
from gosc_env.jit import Array
from gosc_env.options.checks import SEED, Integer, Maybe
from gosc_env.options.config import OPTIONS, lists_options
from gosc_env.options.keywords import Options
from gosc_env.sim.metrics import COLUMNS

_CHANGING_METHODS = ("reset", "step", "close")
_TYPO_SIMILARITY = 0.85  # from which a name is taken for a misspelt option


@lists_options
class SB3VecEnv(AgentRows, VecEnv):
    """Each agent of each mission is one of SB3's environments, so all share one network.

    When a mission ends, its agents' infos have `terminal_observation`, `TimeLimit.truncated` and
    `metrics`. One of them has the `episode` that SB3's statistics count, so each mission counts
    once.

    Args:
        n_missions: The number of missions, each of which has a row for every agent.
        workers: The number of threads. By default there is one for each core.
        channels_first: Whether maps are shaped (channels, x, y), as SB3's convolutions take them.
        **options: The environment's options, which are the fields of `Config`.
    """

    _settable = ("render_mode",)  # VecEnv copies it from the missions

    def __init__(
        self,
        n_missions: int,
        *,
        workers: int | None = None,
        channels_first: bool | None = None,
        **options: Unpack[Options],
    ) -> None:
        if "autoreset_mode" in options:
            raise OptionError(
                "SB3 replaces a mission in the step that ends it: drop autoreset_mode"
            )
        AgentRows.__init__(self, vector_env(n_missions, workers=workers, **options))
        self._actions: Array = np.empty(0)
        self._labels: set[str] = set()  # the attributes that `set_attr` has made
        self._returns = np.zeros(self.missions.num_envs)
        self._ended = np.zeros(self.missions.num_envs, np.int64)  # missions since the reset
        self._began = time.time()
        space = ObservationLayout(self.config).space()
        if channels_first is None and self.config.observation in MAP_OBSERVATIONS:
            warn(
                "these maps are channels last, so CnnPolicy would take their x axis for the "
                "channels: pass channels_first=True for it, or False to keep this order",
                UserWarning,
                stacklevel=2,
            )
        if channels_first and self.config.observation in MAP_OBSERVATIONS:
            space = channels_first_space(space)
        VecEnv.__init__(self, self.num_envs, space, ActionLayout(self.config).space())

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Set the `seed` of the next reset. Returns a seed for each row, as SB3 expects."""
        return super().seed(Maybe(SEED)("seed", seed))

    def reset(self) -> Array:
        observations, _ = self.missions.reset(seed=self._seeds[0])
        self._reset_seeds()
        self._returns[...] = self._ended[...] = 0
        return match_axes(self.observation_space, by_agent(observations))

    def step_async(self, actions: Array) -> None:
        self._actions = self._by_mission(actions)

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, batch = self.missions.step(self._actions)
        self._returns += rewards.mean(axis=1)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for row in np.flatnonzero(batch.get("_final_obs", ())).tolist():
            first = row * self._team
            infos[first : first + self._team] = self._last_infos(
                row, batch, bool(truncated[row, 0])
            )
        observations = match_axes(self.observation_space, by_agent(observations))
        done = by_agent(terminated | truncated)
        return observations, by_agent(rewards).astype(np.float32), done, infos

    def close(self) -> None:
        self.missions.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Returns the option, space or member `attr_name`, once for each row in `indices`."""
        if attr_name in ("observation_space", "action_space"):
            value = getattr(self, attr_name)
        else:
            value = getattr(self.config if attr_name in OPTIONS else self.missions, attr_name)
        return [value for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set `attr_name` to `value`. It must be `np_random` or an attribute of your own.

        Options are refused, and so are `indices` that leave out a row.
        """
        own = attr_name in self._labels or attr_name == "np_random"
        if not own and (
            attr_name in dir(self.missions)
            or difflib.get_close_matches(attr_name, OPTIONS, cutoff=_TYPO_SIMILARITY)
        ):
            raise OptionError(
                f"set_attr cannot change {attr_name}: make a new SB3VecEnv with the options that "
                "you want, and pass it to model.set_env"
            )
        self._require_all_rows("set_attr", indices)
        setattr(self.missions, attr_name, value)
        self._labels.add(attr_name)

    def set_options(self, options: list[dict[str, Any]] | dict[str, Any] | None = None) -> None:
        """Refuse any `options`, since a reset takes none."""
        for each in [options] if isinstance(options, dict) else options or ():
            for name in each or ():
                raise OptionError(f"reset cannot change {name}: make a new SB3VecEnv with it")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        """Call the vector environment's method `method_name` once, with `args` and `keywords`.

        Returns the result for each row in `indices`: its own part, if the result is by agent.
        """
        rows = self._get_indices(indices)
        if method_name in _CHANGING_METHODS:
            self._require_all_rows(method_name, rows)
        result = getattr(self.missions, method_name)(*args, **keywords)
        if method_name == "reset":
            self._returns[...] = self._ended[...] = 0
        if method_name in ("action_masks", "note_arrivals", "note_delays"):
            return list(by_agent(result)[rows])
        if method_name == "step_parts":
            return [{name: part.item(row) for name, part in result.items()} for row in rows]
        return [result for _ in rows]

    def render(self, mode: str | None = None) -> Any:
        """Returns a frame of the first mission in the `render_mode`, whatever `mode` is."""
        return self.missions.render()

    def env_is_wrapped(
        self, wrapper_class: type[Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        """Claim to be a `Monitor`, so that `evaluate_policy` counts the `episode` infos."""
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]

    def _get_indices(self, indices: VecEnvIndices) -> list[int]:
        rows = range(self.num_envs)
        if indices is None:
            return list(rows)
        check = Integer(-len(rows), len(rows) - 1)
        listed: Any = indices if np.iterable(indices) else [indices]
        return [rows[check("an index", index)] for index in listed]

    def _require_all_rows(self, what: str, indices: Iterable[int] | int | None) -> None:
        if len(set(self._get_indices(indices))) < self.num_envs:
            raise OptionError(f"the missions are one object, so {what} acts on all: drop indices")

    def _last_infos(self, row: int, batch: dict[str, Any], truncated: bool) -> list[dict[str, Any]]:
        """The last infos of a mission's agents.

        `evaluate_policy` wants an equal number of episodes from each row, and any remainder from
        the last rows. So the agents take turns to report the mission, from the last one down.
        """
        metrics = {name: batch["final_info"]["metrics"][name][row].item() for name in COLUMNS}
        infos = [
            {"terminal_observation": final, "TimeLimit.truncated": truncated, "metrics": metrics}
            for final in match_axes(self.observation_space, batch["final_obs"][row])
        ]
        self._ended[row] += 1
        infos[-self._ended[row] % self._team]["episode"] = {
            "r": self._returns[row].item(),
            "l": -(-metrics["slots"] // self.config.slots_per_step),
            "t": time.time() - self._began,
        }
        self._returns[row] = 0
        return infos
