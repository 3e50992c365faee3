"""The phases of a slot, in order. Agents observe and act between the two halves."""

from typing import Any

from gosc_env.jit import Array, clear, kernel
from gosc_env.jit.readahead import fetch_some
from gosc_env.radio import channel, downlink, edge, medium, notes, shared_uplink, stream, uplink
from gosc_env.radio.state import Agent, LinkCache, Mission
from gosc_env.world import beliefs, confirmation, generator, planner, rescue, sensing, suspects
from gosc_env.world.cells import NO_CELL, cell_at, step_towards, xy
from gosc_env.world.posteriors import POSTERIOR
from gosc_env.world.random_draws import RandomStream, stream_key
from gosc_env.world.state import Scratch

FETCHES_PER_AGENT = 10  # calls of `fetch_some` in a slot, here and in the observation


@kernel
def launch(mission: Mission, scratch: Scratch) -> None:
    """Lay out the mission of `mission.seed`."""
    clear(mission)
    clear(mission.edge)
    clear(mission.service)
    generator.generate(mission, scratch)
    for index in range(mission.rules.n_agents):
        me = mission.agents[index]
        clear(me)
        clear(me.private)
        clear(me.queued)
        me.position = mission.edge.positions[index] = generator.launch_cell(mission, index)
    for index in range(mission.rules.n_agents):
        for other in range(mission.rules.n_agents):
            mission.agents[index].launch_cells[other] = mission.edge.positions[other]
    if not mission.rules.perfect_downlink:
        for index in range(mission.rules.n_agents):
            common = mission.agents[index].common
            clear(common)
            for other in range(mission.rules.n_agents):
                common.positions[other] = mission.edge.positions[other]
    notes.clear_mailboxes(mission)
    mission.starts += 1
    mission.running = True


@kernel
def open_slot(mission: Mission, scratch: Scratch, links: LinkCache) -> None:
    """Every agent senses, confirms, plans, and looks at its link."""
    for index in range(mission.rules.n_agents):
        me = mission.agents[index]
        me.slot, me.working = mission.slot, generator.is_working(mission, index)
        confirmation.forget_declared(me)
        if index == 0 or not me.rules.perfect_downlink:
            beliefs.refresh_probability(me.rules, me.common)
        if index == 0 and len(scratch.repulsions):
            planner.fill_repulsions(me, scratch)
        stream.drop_stale_reports(mission, me)
        if me.working:
            _look(mission, me, scratch)
            if me.rules.rescue:
                rescue.close_tasks(me, me.common)
            if me.rules.pins:  # nothing there reads a proposal
                _propose_nothing(me)
            else:
                _propose(me, scratch, stream_key(mission.seed, RandomStream.TIES, me.slot, index))
        else:
            sensing.sense_nothing(me)
            _propose_nothing(me)
        fetch_some(scratch)
        channel.update_link(me, links)
        me.queue[me.queue_stop] = me.slot
        me.network_price = mission.network_price
        me.random_key = stream_key(mission.seed, RandomStream.POLICY, me.slot, index)


@kernel
def _look(mission: Mission, me: Agent, scratch: Scratch) -> None:
    """Sense and confirm, and leave the agent's posterior in `scratch`."""
    fetch_some(scratch)
    sensing.sense(mission, me)
    if me.sensor.decoys:
        suspects.notice_suspects(me)
    fetch_some(scratch)
    if not me.rules.pins:
        me.novelty = beliefs.record_shift(me, me.queued)
    fetch_some(scratch)
    highest = beliefs.fill_own_probability(me, POSTERIOR, scratch)
    confirmation.confirm_cells(mission, me, scratch, highest)


@kernel
def _propose_nothing(me: Agent) -> None:
    me.proposal, me.proposal_slack, me.proposal_mass, me.novelty = me.position, -1, 0, 0


@kernel
def _propose(me: Agent, scratch: Scratch, ties: int) -> None:
    """Rescue duties first, else search. It starts from the posterior that `_look` left."""
    if me.sensor.plane != POSTERIOR:
        beliefs.fill_own_probability(me, me.sensor.plane, scratch)
    fetch_some(scratch)
    beliefs.fill_mass(me.rules, me.sensor, scratch, scratch.mass)
    fetch_some(scratch)
    me.proposal_slack = -1
    if me.rules.rescue:
        tasks = scratch.tasks[: rescue.open_tasks(me, scratch, NO_CELL)]
        duty = rescue.choose_task(me, tasks, me.index, me.position, me.target, rescue.NOBODY)
        if duty >= 0:
            me.proposal = tasks[duty].cell
            me.proposal_slack = rescue.slack(me, tasks[duty], me.position)
    if me.proposal_slack < 0:
        bound, floor = scratch.mass, 0.0
        if len(scratch.repulsions):
            bound = scratch.repulsions[me.index]
            floor = planner.fill_bound(me, scratch, bound)
        me.proposal = planner.search_target(me, scratch, bound, floor, ties)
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
        _act(mission, mission.agents[index], actions[index], scratch)
    _communicate(mission, actions, scratch)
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
def _act(mission: Mission, me: Agent, action: Any, scratch: Scratch) -> None:
    """Take aim, and lay out the packets. The action of a drone that has failed has no effect."""
    fetch_some(scratch)
    if not me.rules.pins or me.slot % me.rules.slots_per_step == 0:
        clear(me.traffic)
    medium.tune_in(me, action)
    if not me.working:
        me.target, me.rescuing = me.position, False
        me.n_packets = me.n_unsent = me.grant = me.request = 0
        return
    target = chosen_target(me, action)
    if target != me.target:
        me.target, me.target_since = target, me.slot
    me.rescuing = rescue.is_task(me, target, scratch)
    uplink.queue_messages(mission, me, action)
    me.grant = me.request = uplink.plan_packets(me, action, me.budget)


@kernel
def _communicate(mission: Mission, actions: Array, scratch: Scratch) -> None:
    first_update = mission.n_updates
    notes.carry_over(mission)
    if mission.rules.shared:
        shared_uplink.allocate(mission, actions)
    medium.propagate(mission)
    for index in range(mission.rules.n_agents):
        fetch_some(scratch)
        uplink.transmit(mission, mission.agents[index])
    edge.declare_sure_cells(mission, first_update)
    edge.count_ages(mission)
    downlink.broadcast(mission, first_update)


@kernel
def uplink_uses(mission: Mission) -> int:
    return int(mission.data_uses + mission.overhead_uses + mission.request_uses)
