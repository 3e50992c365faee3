"""The rescue task: who takes which survivor, and the service that saves them."""

from typing import Any

from gosc_env.jit import Array, kernel
from gosc_env.world.cells import NO_CELL, distance, xy
from gosc_env.world.confirmation import declare, known_deadline, learn_declaration
from gosc_env.world.planner import is_absent
from gosc_env.world.state import NEVER, Drone, Knowledge, Scratch, World

NOBODY = -1


@kernel
def is_open(me: Drone, cell: int, deadline: int) -> bool:
    return bool(me.slot < deadline and me.service.progress[xy(cell)] < me.rules.service_time)


@kernel
def slack(me: Drone, task: Any, position: int) -> int:
    """Slots to spare for an agent that sets out from `position` now."""
    service = me.rules.service_time - me.service.progress[xy(task.cell)]
    return int(task.deadline - me.slot - distance(position, task.cell) - service)


@kernel
def open_tasks(me: Drone, scratch: Scratch, only_finding: int) -> int:
    """List in `scratch.tasks` the open declared cells and findings (or one); return how many."""
    tasks, count = scratch.tasks, 0
    if not me.rules.rescue:
        return 0
    for declared in me.common.tasks[: me.common.n_tasks]:
        if is_open(me, declared.cell, declared.deadline):
            tasks[count] = declared
            count += 1
    for finding in me.findings[: me.n_findings]:
        wanted = only_finding == NO_CELL or only_finding == finding.cell
        deadline = known_deadline(me, finding.cell)
        if wanted and is_open(me, finding.cell, deadline):
            tasks[count].cell, tasks[count].deadline = finding.cell, deadline
            count += 1
    return count


@kernel
def find_task(tasks: Array, cell: int) -> int:
    """The index of the task at `cell`, or -1."""
    for index in range(len(tasks)):
        if tasks[index].cell == cell:
            return index
    return -1


@kernel
def is_task(me: Drone, cell: int, scratch: Scratch) -> bool:
    return find_task(scratch.tasks[: open_tasks(me, scratch, cell)], cell) >= 0


@kernel
def choose_task(me: Drone, tasks: Array, agent: int, position: int, target: int, skip: int) -> int:
    """The index of the task that `agent` takes on `me`'s common knowledge, or -1.

    It keeps its target while that is feasible and nobody who outranks it has announced it.
    Otherwise it takes the most urgent feasible task that no teammate is known to be better
    placed for. The announced intention of agent `skip` is disregarded.
    """
    current = find_task(tasks, target)
    if current >= 0 and slack(me, tasks[current], position) >= 0:
        outranked = False
        for other in range(agent):
            claims = other != skip and me.common.intentions[other] == target
            outranked |= claims and not is_absent(me, other)
        if not outranked:
            return current
    choice, least = -1, 2 * NEVER
    for index in range(len(tasks)):
        spare = slack(me, tasks[index], position)
        if 0 <= spare < least and not _is_taken(me, tasks, index, agent, position, skip):
            choice, least = index, spare
    return choice


@kernel
def _is_taken(me: Drone, tasks: Array, index: int, agent: int, position: int, skip: int) -> bool:
    """Whether a teammate of `agent` claims the task, or is free and closer to it."""
    cell = tasks[index].cell
    for other in range(me.rules.n_agents):
        if other == agent or is_absent(me, other):
            continue
        intention = NO_CELL if other == skip else me.common.intentions[other]
        theirs = distance(me.common.positions[other], cell)
        closer = (theirs, other) < (distance(position, cell), agent)
        if intention == cell or (closer and find_task(tasks, intention) < 0):
            return True
    return False


@kernel
def is_contested(me: Drone, cell: int, scratch: Scratch) -> bool:
    """Whether a teammate who knew of the task at `cell`, but not of my claim, would take it."""
    tasks, common = scratch.tasks[: open_tasks(me, scratch, cell)], me.common
    claimed = find_task(tasks, cell)
    for other in range(me.rules.n_agents):
        position, target = common.positions[other], common.intentions[other]
        present = other != me.index and not is_absent(me, other)
        if present and choose_task(me, tasks, other, position, target, me.index) == claimed:
            return claimed >= 0
    return False


@kernel
def serve(world: World) -> None:
    """Give a slot of service to each task that some drone stands on as its target."""
    for index in range(world.rules.n_agents):
        cell = world.agents[index].position
        first = world.agents[index].rescuing and world.agents[index].target == cell
        for other in range(index):
            drone = world.agents[other]
            first &= not (drone.rescuing and drone.position == cell and drone.target == cell)
        if first:
            world.service.progress[xy(cell)] += 1
            if world.service.progress[xy(cell)] == world.rules.service_time:
                _finish(world, cell)


@kernel
def _finish(world: World, cell: int) -> None:
    """A finished task counts as declared, and everybody knows at once."""
    declare(world, cell)
    for index in range(world.rules.n_agents):
        learn_declaration(world, world.agents[index].common, cell)
    occupant = world.occupant[xy(cell)]
    if occupant >= 0:  # in time: nobody serves a task past its deadline
        world.survivors[occupant].saved_at = world.slot
        world.n_saved += 1


@kernel
def expire(world: World) -> None:
    for survivor in world.survivors:
        if survivor.deadline == world.slot and survivor.saved_at == NEVER:
            survivor.lost_at = world.slot
            world.n_lost += 1


@kernel
def close_tasks(me: Drone, common: Knowledge) -> None:
    """Drop the tasks that are finished or past their deadline, so that the list stays short."""
    kept = 0
    for index in range(common.n_tasks):
        if is_open(me, common.tasks[index].cell, common.tasks[index].deadline):
            common.tasks[kept] = common.tasks[index]
            kept += 1
    common.n_tasks = kept
