"""The phases of a slot, in order. Agents observe and act between the two halves."""

from typing import Any

from gosc_env.jit import Array, clear, kernel
from gosc_env.radio import channel, downlink, edge, shared, stream, uplink
from gosc_env.radio.state import Agent, Mission
from gosc_env.world import beliefs, findings, planner, rescue, scenario, sensing
from gosc_env.world.cells import NO_CELL, cell_at, step_towards, xy
from gosc_env.world.draws import Stream, stream_key
from gosc_env.world.state import Scratch


@kernel
def launch(mission: Mission) -> None:
    """Lay out the mission of `mission.seed`."""
    clear(mission)
    clear(mission.edge)
    clear(mission.board)
    scenario.place_survivors(mission)
    for index in range(mission.rules.n_agents):
        me = mission.agents[index]
        clear(me)
        clear(me.private)
        clear(me.queued)
        me.position = mission.edge.positions[index] = scenario.launch_cell(mission, index)
    if not mission.rules.perfect_downlink:
        for index in range(mission.rules.n_agents):
            common = mission.agents[index].common
            clear(common)
            for other in range(mission.rules.n_agents):
                common.positions[other] = mission.edge.positions[other]
    mission.running = True


@kernel
def open_slot(mission: Mission, scratch: Scratch) -> None:
    """Every agent senses, confirms, plans, and looks at its link."""
    for index in range(mission.rules.n_agents):
        me = mission.agents[index]
        me.slot = mission.slot
        findings.forget_declared(me)
        sensing.sense(mission, me)
        if index == 0 or not me.rules.perfect_downlink:
            beliefs.refresh_probability(me.rules, me.common)
        highest = beliefs.fill_own_probability(me, scratch)
        findings.confirm_cells(mission, me, scratch, highest)
        beliefs.fill_mass(me.rules, scratch, scratch.mass)
        _propose(me, scratch, stream_key(mission.seed, Stream.TIES, me.slot, index))

        stream.drop_stale_reports(mission, me)
        channel.measure_link(me)
        me.queue[me.queue_stop] = me.slot
        me.novelty = beliefs.record_shift(me, me.queued)
        me.network_price = mission.network_price
        me.luck = stream_key(mission.seed, Stream.POLICY, me.slot, index)


@kernel
def _propose(me: Agent, scratch: Scratch, ties: int) -> None:
    """Rescue duties first, else search."""
    me.proposal_slack = -1
    if me.rules.rescue:
        rescue.close_tasks(me, me.common)
        tasks = scratch.tasks[: rescue.open_tasks(me, scratch, NO_CELL)]
        duty = rescue.choose_task(me, tasks, me.index, me.position, me.target, rescue.NOBODY)
        if duty >= 0:
            me.proposal = tasks[duty].cell
            me.proposal_slack = rescue.slack(me, tasks[duty], me.position)
    if me.proposal_slack < 0:
        me.proposal = planner.search_target(me, scratch, ties)
    me.proposal_mass = scratch.mass[xy(me.proposal)]


@kernel
def chosen_target(me: Agent, action: Any) -> int:
    """A target head of 0 takes that coordinate from the planner's proposal."""
    x, y = xy(me.proposal)
    return cell_at(
        action.target_x - 1 if action.target_x else x, action.target_y - 1 if action.target_y else y
    )


@kernel
def close_slot(mission: Mission, actions: Array, scratch: Scratch) -> None:
    """Uplink, fusion, broadcast, motion and rescue."""
    rules = mission.rules
    for index in range(rules.n_agents):
        _aim(mission.agents[index], chosen_target(mission.agents[index], actions[index]), scratch)
    _communicate(mission, actions)
    mission.completed = not rules.rescue and mission.n_declared == rules.n_survivors
    if not mission.completed:
        for index in range(rules.n_agents):
            me = mission.agents[index]
            me.position = step_towards(me.position, me.target)
    if rules.rescue:
        rescue.serve(mission)
        rescue.expire(mission)
        mission.completed = mission.n_saved + mission.n_lost == rules.n_survivors
    mission.slot += 1
    mission.running = not mission.completed and mission.slot < rules.max_cycles


@kernel
def _aim(me: Agent, target: int, scratch: Scratch) -> None:
    if target != me.target:
        me.target, me.target_since = target, me.slot
    me.rescuing = rescue.is_task(me, target, scratch)


@kernel
def _communicate(mission: Mission, actions: Array) -> None:
    first_news = mission.n_news
    for index in range(mission.rules.n_agents):
        me = mission.agents[index]
        clear(me.traffic)
        uplink.queue_messages(mission, me, actions[index])
        me.grant = me.request = uplink.plan_packets(me, actions[index], me.budget)
    if mission.rules.shared:
        shared.allocate(mission, actions)
    for index in range(mission.rules.n_agents):
        uplink.transmit(mission, mission.agents[index])
    edge.declare_sure_cells(mission, first_news)
    downlink.broadcast(mission)


@kernel
def uplink_uses(mission: Mission) -> int:
    return int(mission.data_uses + mission.overhead_uses + mission.request_uses)
