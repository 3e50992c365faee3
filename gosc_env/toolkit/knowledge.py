"""What one agent knows, and the belief and planner maths on it. No hidden state is in reach."""

from gosc_env.api.agent_view import Teammate
from gosc_env.radio.state import Agent
from gosc_env.world.beliefs import belief_shift, fill_own_mass, update_mass
from gosc_env.world.cells import NO_CELL, Point, cell_at, distance, to_point, to_points, xy
from gosc_env.world.pins import pin_widths
from gosc_env.world.planner import (
    apply_discount,
    apply_repulsion,
    cell_to_avoid,
    multiply,
    repulsion,
)
from gosc_env.world.posteriors import own_posterior
from gosc_env.world.priority import block_means
from gosc_env.world.rescue import is_contested, is_task
from gosc_env.world.route import (
    UNDECLARED,
    RouteParameters,
    RouteState,
    RouteWorkspace,
    next_target,
)
from gosc_env.world.sensing import add_record, footprint
from gosc_env.world.state import CountMap, Scratch
from gosc_env.world.suspects import still_stands
from gosc_env.world.wedges import bearings, home_wedges, hub_offsets, wedge_of
