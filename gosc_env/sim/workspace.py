"""What a thread works with while it plays a batch."""

from gosc_env.jit import Struct, link
from gosc_env.radio.state import LinkCache, Mission
from gosc_env.sim.rewards import RewardState
from gosc_env.world.state import Scratch


class Workspace(Struct):
    """All that one thread needs to advance missions, as a single argument."""

    missions = link(Mission)
    reward_states = link(RewardState)
    scratch = link(Scratch)
    links = link(LinkCache)
