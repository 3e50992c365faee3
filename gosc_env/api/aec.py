"""The parallel environment under PettingZoo's agent-by-agent API, with all of its own members."""

from typing import Any

from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils.conversions import parallel_to_aec_wrapper
from pettingzoo.utils.wrappers import OrderEnforcingWrapper

from gosc_env.api.base import FixedOptions
from gosc_env.api.tensors import as_array
from gosc_env.jit import Array
from gosc_env.sim.unpickling import OwnsArrays


def _of_the_env(name: str) -> Any:
    return property(
        lambda wrapper: getattr(wrapper.unwrapped, name),
        lambda wrapper, value: setattr(wrapper.unwrapped, name, value),
    )


class _Forwarding(FixedOptions):
    """What can be set is set on the environment, and not on a wrapper that would hide it."""

    _settable = ("max_cycles", "render_mode")
    max_cycles, render_mode, np_random = map(_of_the_env, (*_settable, "np_random"))


class _TurnByTurn(_Forwarding, OwnsArrays, parallel_to_aec_wrapper):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "env":
            raise AttributeError(name)
        return getattr(self.env, name)

    def step(self, action: Any) -> None:
        """Refuses a bad action on the agent's own turn, not at the end of the cycle."""
        if self.env.agents:
            self.unwrapped.decode(action, self.possible_agents.index(self.agent_selection))
            # The action waits for the others', and the caller may fill the same array for those.
            action = as_array(action).copy()
        super().step(action)


class _InOrder(_Forwarding, OrderEnforcingWrapper):
    def __str__(self) -> str:
        return str(self.env)


def as_aec(env: ParallelEnv[str, Array, Any]) -> AECEnv[str, Array, Any]:
    return _InOrder(_TurnByTurn(env))
