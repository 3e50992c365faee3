"""Which rescue task a pilot takes, when it hears no claims."""

from gosc_env.toolkit.kernels import kernel
from gosc_env.toolkit.knowledge import NO_CELL, Agent, Scratch, distance, open_tasks, slack, xy
from gosc_policies.baselines.pilots.priority_map import UNDECLARED, PriorityMap


@kernel
def choose_task(me: Agent, priority: PriorityMap, scratch: Scratch) -> int:
    """The cell of the most urgent task that is this drone's and can be done in time, if any."""
    choice, least = NO_CELL, 0
    for task in scratch.tasks[: open_tasks(me, scratch, NO_CELL)]:
        spare = slack(me, task, me.position)
        if _is_mine(me, priority, task.cell) and spare >= 0:
            if task.cell == me.position == me.target:
                return int(task.cell)
            if choice == NO_CELL or spare < least:
                choice, least = task.cell, spare
    return choice


@kernel
def _is_mine(me: Agent, priority: PriorityMap, cell: int) -> bool:
    """A task is its finder's. While it lies idle, drones from ever further away step in."""
    place, params = xy(cell), priority.params
    if priority.active_at[place] == UNDECLARED:
        return True
    if priority.served[place] != me.service.progress[place]:
        priority.served[place], priority.active_at[place] = me.service.progress[place], me.slot
    idle, steps = me.slot - priority.active_at[place], distance(me.position, cell)
    if idle == 0 and priority.served[place]:
        return steps == 0
    return bool(cell == me.target or idle >= params.wait_per_step * (steps - params.task_radius))
