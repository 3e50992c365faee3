"""Draws what is hidden in a mission from its seed: survivors, decoys, launch cells and failures."""

from gosc_env.jit import kernel
from gosc_env.world.cells import NO_CELL, cell_at, xy
from gosc_env.world.random_draws import RandomStream, randint, random_bits, stream_key, uniform
from gosc_env.world.state import EMPTY, NEVER, Scratch, World, WorldRules

_ROUNDING = 1 - 1e-9  # places the last survivor even if the probabilities sum to a hair less


@kernel
def generate(world: World, scratch: Scratch) -> None:
    for index in range(world.rules.n_survivors):
        world.survivors[index].cell = world.rules.survivor_cells[index]
    if not world.rules.uniform_prior and world.rules.survivor_cells[0] == NO_CELL:
        _draw_from_prior(world, scratch)
    _place_survivors(world)
    _place_decoys(world)
    _draw_failures(world)


@kernel
def _draw_from_prior(world: World, scratch: Scratch) -> None:
    """Systematic sampling in a random order, under which each cell has exactly its probability.

    Drawing survivors one by one would slight the likeliest cells (Hartley and Rao, 1962).
    """
    rules, order, key = world.rules, scratch.order, stream_key(world.seed, RandomStream.PRIOR, 0, 0)
    for index in range(len(order)):
        other = randint(key, 1 + index, index + 1)
        order[index] = order[other]
        order[other] = cell_at(index // rules.grid_size, index % rules.grid_size)
    start, total, placed = uniform(key, 0), 0.0, 0
    for cell in order:
        probability = rules.prior_probabilities[xy(cell)]
        total += probability
        if placed < rules.n_survivors and probability and total >= (start + placed) * _ROUNDING:
            world.survivors[placed].cell = cell
            placed += 1


@kernel
def _place_survivors(world: World) -> None:
    rules = world.rules
    cells = stream_key(world.seed, RandomStream.SURVIVORS, 0, 0)
    deadlines = stream_key(world.seed, RandomStream.DEADLINES, 0, 0)
    span = rules.latest_deadline - rules.earliest_deadline + 1
    attempt = 0
    for index in range(rules.n_survivors):
        survivor = world.survivors[index]
        while survivor.cell == NO_CELL or world.occupant[xy(survivor.cell)] != EMPTY:
            survivor.cell = _draw_cell(rules, cells, index, attempt)
            attempt += 1
        world.occupant[xy(survivor.cell)] = index
        survivor.deadline = rules.earliest_deadline + randint(deadlines, index, span)
        survivor.confirmed_at = survivor.declared_at = survivor.saved_at = survivor.lost_at = NEVER


@kernel
def _draw_cell(rules: WorldRules, key: int, survivor: int, attempt: int) -> int:
    """Draw a cell of the grid, or one near the cluster centre that this survivor belongs to."""
    n, spot = rules.grid_size, random_bits(key, 2 + attempt)
    if not rules.clustered:
        return _anywhere(rules, spot)
    centre, margin = random_bits(key, survivor % 2), rules.cluster_radius + 1
    x, y = margin + randint(centre, 0, n - 2 * margin), margin + randint(centre, 1, n - 2 * margin)
    return _near(rules, cell_at(x, y), rules.cluster_radius, spot)


@kernel
def _place_decoys(world: World) -> None:
    """Put the decoys on distinct cells without a survivor, all equally likely."""
    rules, key = world.rules, stream_key(world.seed, RandomStream.DECOYS, 0, 0)
    placed = attempt = 0
    for kind in range(rules.n_kinds):
        stop = placed + rules.sensors[kind].decoys
        while placed < stop:
            cell, attempt = _anywhere(rules, random_bits(key, attempt)), attempt + 1
            if world.occupant[xy(cell)] == EMPTY:
                world.occupant[xy(cell)], world.decoys[placed] = rules.sensors[kind].decoy, cell
                placed += 1


@kernel
def _draw_failures(world: World) -> None:
    """Choose exactly `failures` drones, all equally likely, and the slot in which each fails."""
    rules, left = world.rules, world.rules.failures
    for index in range(rules.n_agents if left else 0):
        key = stream_key(world.seed, RandomStream.FAILURES, 0, index)
        if randint(key, 0, rules.n_agents - index) < left:
            span = rules.latest_failure - rules.earliest_failure + 1
            world.fails_at[index], left = rules.earliest_failure + randint(key, 1, span), left - 1


@kernel
def is_working(world: World, agent: int) -> bool:
    return bool(world.slot < world.fails_at[agent])


@kernel
def launch_cell(world: World, agent: int) -> int:
    """The listed cell, or any of the grid, or one of the 3×3 block around the base station."""
    rules, key = world.rules, stream_key(world.seed, RandomStream.LAUNCH, 0, agent)
    if rules.launch_cells[agent] != NO_CELL:
        return int(rules.launch_cells[agent])
    return _anywhere(rules, key) if rules.scattered else _near(rules, rules.base_cell, 1, key)


@kernel
def _anywhere(rules: WorldRules, key: int) -> int:
    return cell_at(randint(key, 0, rules.grid_size), randint(key, 1, rules.grid_size))


@kernel
def _near(rules: WorldRules, cell: int, radius: int, key: int) -> int:
    (x, y), last = xy(cell), rules.grid_size - 1
    left, top = max(x - radius, 0), max(y - radius, 0)
    width, height = min(x + radius, last) - left + 1, min(y + radius, last) - top + 1
    return cell_at(left + randint(key, 0, width), top + randint(key, 1, height))
