"""The paper's sizes, for which the busiest kernels have a version of their own.

Most missions are played at these sizes. All others share one general version, because compiling
for each would take longer than it saves.
"""

from gosc_env.jit import Struct
from gosc_env.jit.fixed_sizes import NO_FIXED_SIZES, FixedSizes
from gosc_env.options.config import Config
from gosc_env.world.posteriors import POSTERIOR
from gosc_env.world.rules import world_sizes
from gosc_env.world.state import HIT, MISS

_PAPER = Config()
_FREE_AXES = ("survivors", "slots", "record_bytes", "tasks")
DEFAULT_SIZES = frozenset(
    {
        **{axis: size for axis, size in world_sizes(_PAPER).items() if axis not in _FREE_AXES},
        "grid_size": _PAPER.grid_size,
        "n_agents": _PAPER.n_agents,
        "widest_radius": _PAPER.sensing_radius,
        "n_kinds": 1,
        # Of that one kind of sensor.
        "kind": 0,
        "radius": _PAPER.sensing_radius,
        "misses": MISS,
        "hits": HIT,
        "plane": POSTERIOR,
    }.items()
)


def fixed_sizes_for(state: Struct) -> FixedSizes:
    """The numbers to fix in a kernel that is given `state`, and other structs of its sizes."""
    usual = dict(DEFAULT_SIZES)
    fits = all(usual.get(name, number) == number for name, number in state.numbers())
    return DEFAULT_SIZES if fits else NO_FIXED_SIZES
