"""The edge server: it fuses what it decodes, declares survivors, and logs each update."""

from gosc_env.jit import kernel
from gosc_env.radio.state import Agent, Mission, Update
from gosc_env.world.cells import cell_at
from gosc_env.world.confirmation import declare
from gosc_env.world.posteriors import common_posterior
from gosc_env.world.sensing import add_record, detected, footprint
from gosc_env.world.state import Knowledge


@kernel
def deliver_record(mission: Mission, sender: Agent, slot: int) -> None:
    add_record(sender.queued, sender, slot, -1)
    learn_record(mission.edge, sender, slot)
    sender.traffic.delivered_records += 1
    _log(mission, Update.RECORD, sender.index, slot)


@kernel
def learn_record(common: Knowledge, author: Agent, slot: int) -> None:
    add_record(common, author, slot, 1)
    if slot > common.position_slots[author.index]:
        common.positions[author.index] = author.path[slot]
        common.position_slots[author.index] = slot


@kernel
def deliver_intention(mission: Mission, sender: Agent, target: int, slot: int) -> None:
    """Take in the intention held in `slot`, unless a newer one has overtaken it."""
    if slot > sender.announced_slot:
        sender.announced, sender.announced_slot = target, slot
        learn_intention(mission.edge, sender.index, target, mission.slot)
        sender.traffic.delivered_intents += 1
        _log(mission, Update.INTENTION, sender.index, target)


@kernel
def learn_intention(common: Knowledge, agent: int, target: int, slot: int) -> None:
    common.intentions[agent], common.intention_slots[agent] = target, slot


@kernel
def deliver_confirmation(mission: Mission, sender: Agent, cell: int) -> None:
    for finding in sender.findings[: sender.n_findings]:
        if finding.cell == cell:
            finding.pending = False
            break
    sender.traffic.delivered_confirmations += 1
    _declare(mission, cell)


@kernel
def declare_sure_cells(mission: Mission, first_update: int) -> None:
    """Declare the cells that the records logged since `first_update` took past the threshold."""
    rules = mission.rules
    for update in mission.updates[first_update : mission.n_updates]:
        author = mission.agents[update.sender]
        if update.kind == Update.RECORD and author.n_detections[update.content]:
            xs, ys = footprint(author, author.path[update.content])
            for x in xs:
                for y in ys:
                    if not detected(author, update.content, x, y):
                        continue  # a miss only lowers the posterior
                    if common_posterior(rules, mission.edge, x, y) >= rules.declaration_threshold:
                        _declare(mission, cell_at(x, y))


@kernel
def _declare(mission: Mission, cell: int) -> None:
    if declare(mission, cell):
        mission.relayed_bits += mission.rules.cell_bits
        _log(mission, Update.DECLARATION, 0, cell)


@kernel
def _log(mission: Mission, kind: Update, sender: int, content: int) -> None:
    if mission.rules.perfect_downlink and kind != Update.RECORD:
        return
    update = mission.updates[mission.n_updates]
    update.slot, update.kind = mission.slot, kind.value
    update.sender, update.content = sender, content
    mission.n_updates += 1


@kernel
def relay(mission: Mission, sender: Agent, bits: int) -> None:
    """Account for a whole message that the edge has decoded and will broadcast."""
    sender.traffic.delivered_bits += bits
    mission.delivered_bits += bits
    mission.relayed_bits += bits


@kernel
def count_ages(mission: Mission) -> None:
    """Add to `summed_age` the age of each agent's newest record or intention, or of its launch."""
    for index in range(mission.rules.n_agents):
        newest = max(mission.edge.position_slots[index], mission.agents[index].announced_slot, 0)
        mission.summed_age += mission.slot + 1 - newest
