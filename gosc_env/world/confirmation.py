"""From belief to certainty: a drone confirms a cell, and the edge declares it."""

from gosc_env.jit import kernel, simd
from gosc_env.jit.simd import LANES, load
from gosc_env.world.beliefs import drop_cell
from gosc_env.world.cells import cell_at, xy
from gosc_env.world.posteriors import own_posterior
from gosc_env.world.state import NEVER, Drone, Knowledge, Scratch, World

_FLOAT32_MARGIN = 0.99


@kernel
def confirm_cells(world: World, me: Drone, scratch: Scratch, highest: float) -> None:
    """Add to the drone's findings the cells of `scratch.probability` that reach the threshold.

    The float32 map only nominates cells; the exact posterior decides.
    """
    rules, probability = me.rules, scratch.probability
    nearly = _FLOAT32_MARGIN * rules.declaration_threshold
    if highest < nearly:
        return
    for x in range(rules.grid_size):
        for first in range(0, rules.grid_size, LANES):
            if simd.mask_at_least(load(probability, (rules.widest_radius + x, first)), nearly):
                for y in range(first, first + LANES):
                    nominated = probability[rules.widest_radius + x, y] >= nearly
                    if nominated and own_posterior(me, x, y) >= rules.declaration_threshold:
                        _confirm(world, me, cell_at(x, y))
                        drop_cell(rules, cell_at(x, y), scratch)


@kernel
def _confirm(world: World, me: Drone, cell: int) -> None:
    finding = me.findings[me.n_findings]
    finding.cell, finding.slot, finding.pending = cell, me.slot, True
    me.n_findings += 1
    if world.occupant[xy(cell)] >= 0:
        survivor = world.survivors[world.occupant[xy(cell)]]
        survivor.confirmed_at = min(survivor.confirmed_at, me.slot)
        if world.rules.rescue:
            known = me.deadlines[me.n_deadlines]
            known.cell, known.deadline = cell, survivor.deadline
            me.n_deadlines += 1


@kernel
def known_deadline(me: Drone, cell: int) -> int:
    """The deadline of a cell that the drone has confirmed, or `NEVER` if it holds nobody."""
    for index in range(me.n_deadlines):
        if me.deadlines[index].cell == cell:
            return int(me.deadlines[index].deadline)
    return NEVER


@kernel
def forget_declared(me: Drone) -> None:
    """Drop the findings that the drone now knows to be declared."""
    kept = 0
    for index in range(me.n_findings):
        if me.common.undeclared[xy(me.findings[index].cell)]:
            me.findings[kept] = me.findings[index]
            kept += 1
    me.n_findings = kept


@kernel
def declare(world: World, cell: int) -> bool:
    """Declare a cell at the edge. False if it was declared before."""
    if not world.edge.undeclared[xy(cell)]:
        return False
    learn_declaration(world, world.edge, cell)
    occupant = world.occupant[xy(cell)]
    if occupant >= 0:
        world.survivors[occupant].declared_at = world.slot
        world.n_declared += 1
    else:
        world.false_declarations += 1
    return True


@kernel
def learn_declaration(world: World, common: Knowledge, cell: int) -> None:
    if not common.undeclared[xy(cell)]:
        return
    common.undeclared[xy(cell)] = False
    x, y = xy(cell)
    common.probability[:, x, y] = 0
    common.n_declared += 1
    if world.rules.rescue:
        task, occupant = common.tasks[common.n_tasks], world.occupant[x, y]
        task.cell = cell
        task.deadline = world.survivors[occupant].deadline if occupant >= 0 else NEVER
        common.n_tasks += 1
