"""Which rescue task a pilot takes, when it hears no claims."""

from gosc_env.toolkit.kernels import kernel
from gosc_env.toolkit.knowledge import NO_CELL, Agent, Scratch, distance, open_tasks, slack, xy
from gosc_policies.baselines.pilots.chart import UNDECLARED, Chart


@kernel
def duty(me: Agent, chart: Chart, scratch: Scratch) -> int:
    """The cell of the most urgent task that is this drone's and can be done in time, if any."""
    choice, least = NO_CELL, 0
    for task in scratch.tasks[: open_tasks(me, scratch, NO_CELL)]:
        spare = slack(me, task, me.position)
        if _is_mine(me, chart, task.cell) and spare >= 0:
            if task.cell == me.position == me.target:
                return int(task.cell)
            if choice == NO_CELL or spare < least:
                choice, least = task.cell, spare
    return choice


@kernel
def _is_mine(me: Agent, chart: Chart, cell: int) -> bool:
    """A task is its finder's. While it lies idle, drones from ever further away step in."""
    place, habits = xy(cell), chart.habits
    if chart.stirred[place] == UNDECLARED:
        return True
    if chart.served[place] != me.board.progress[place]:
        chart.served[place], chart.stirred[place] = me.board.progress[place], me.slot
    idle, steps = me.slot - chart.stirred[place], distance(me.position, cell)
    if idle == 0 and chart.served[place]:
        return steps == 0
    return bool(cell == me.target or idle >= habits.hesitation * (steps - habits.reach))
