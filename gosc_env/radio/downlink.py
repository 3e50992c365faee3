"""The broadcast, which may be lost or late. It moves each agent's snapshot forward."""

from gosc_env.jit import kernel
from gosc_env.radio import notes
from gosc_env.radio.edge import learn_intention, learn_record
from gosc_env.radio.state import Agent, Mission, Update
from gosc_env.world.confirmation import learn_declaration
from gosc_env.world.random_draws import RandomStream, stream_key, uniform
from gosc_env.world.sensing import add_record


@kernel
def broadcast(mission: Mission, first_update: int) -> None:
    """Send the agents the edge's updates. Those of this slot begin at `first_update`."""
    rules = mission.rules
    charged = mission.relayed_bits > 0 and not rules.ideal
    bits = mission.relayed_bits + rules.overhead_bits if charged else 0
    mission.relayed_bits, mission.edge.slot = 0, mission.slot
    mission.broadcast_bits += bits
    if rules.perfect_downlink:
        _broadcast_perfectly(mission, first_update)
    else:
        _broadcast_with_loss_and_delay(mission, bits)


@kernel
def _broadcast_perfectly(mission: Mission, first_update: int) -> None:
    """Every snapshot is the edge's knowledge itself, so records only have to stop being private."""
    for index in range(first_update, mission.n_updates):
        author = mission.agents[mission.updates[index].sender]
        add_record(author.private, author, mission.updates[index].content, -1)
    for index in range(mission.rules.n_agents):
        notes.receive(mission, mission.agents[index], mission.slot)


@kernel
def _broadcast_with_loss_and_delay(mission: Mission, bits: int) -> None:
    rules, slot = mission.rules, mission.slot
    mission.bits_before[slot + 1] = mission.bits_before[slot] + bits
    snapshot = slot - rules.downlink_delay
    for index in range(rules.n_agents):
        draw = uniform(stream_key(mission.seed, RandomStream.DOWNLINK, slot, index), 0)
        if snapshot >= 0 and draw >= rules.downlink_loss:
            _catch_up(mission, mission.agents[index], snapshot)
            notes.receive(mission, mission.agents[index], snapshot)


@kernel
def _catch_up(mission: Mission, me: Agent, snapshot: int) -> None:
    """Give an agent the edge's knowledge as it stood after slot `snapshot`.

    Its own records leave its private evidence as they enter its snapshot. The broadcasts that it
    missed are repeated for it, and billed again.
    """
    for index in range(mission.updates_received[me.index], mission.n_updates):
        update = mission.updates[index]
        if update.slot > snapshot:
            break
        mission.updates_received[me.index] += 1
        if update.kind == Update.RECORD:
            learn_record(me.common, mission.agents[update.sender], update.content)
            if update.sender == me.index:
                add_record(me.private, me, update.content, -1)
        elif update.kind == Update.INTENTION:
            learn_intention(me.common, update.sender, update.content, update.slot)
        else:
            learn_declaration(mission, me.common, update.content)
    missed = mission.bits_before[snapshot] - mission.bits_before[me.common.slot + 1]
    mission.broadcast_bits += missed
    me.common.slot = snapshot
