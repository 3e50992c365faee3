"""Draws a mission's survivors, deadlines and launch cells from its seed."""

from gosc_env.jit import kernel
from gosc_env.world.cells import NO_CELL, cell_at, xy
from gosc_env.world.draws import Stream, below, derive, stream_key
from gosc_env.world.state import NEVER, World, WorldRules


@kernel
def place_survivors(world: World) -> None:
    rules = world.rules
    places = stream_key(world.seed, Stream.SURVIVORS, 0, 0)
    deadlines = stream_key(world.seed, Stream.DEADLINES, 0, 0)
    span = rules.latest_deadline - rules.earliest_deadline + 1
    attempt = 0
    for index in range(rules.n_survivors):
        cell = rules.placed[index]
        while cell == NO_CELL or world.occupant[xy(cell)] >= 0:
            cell = _draw_cell(rules, places, index, attempt)
            attempt += 1
        world.occupant[xy(cell)] = index
        survivor = world.survivors[index]
        survivor.cell = cell
        survivor.deadline = rules.earliest_deadline + below(deadlines, index, span)
        survivor.confirmed_at = survivor.declared_at = survivor.saved_at = survivor.lost_at = NEVER


@kernel
def _draw_cell(rules: WorldRules, key: int, survivor: int, attempt: int) -> int:
    """Anywhere, or near the one of two centres whose turn it is."""
    n, spot = rules.grid_size, derive(key, 2 + attempt)
    if not rules.clustered:
        return cell_at(below(spot, 0, n), below(spot, 1, n))
    centre, margin = derive(key, survivor % 2), rules.cluster_radius + 1
    x, y = margin + below(centre, 0, n - 2 * margin), margin + below(centre, 1, n - 2 * margin)
    return _near(cell_at(x, y), rules.cluster_radius, spot)


@kernel
def launch_cell(world: World, agent: int) -> int:
    """A cell of the 3×3 block around the base station."""
    return _near(world.rules.base, 1, stream_key(world.seed, Stream.LAUNCH, 0, agent))


@kernel
def _near(cell: int, radius: int, key: int) -> int:
    (x, y), side = xy(cell), 2 * radius + 1
    return cell_at(x - radius + below(key, 0, side), y - radius + below(key, 1, side))
