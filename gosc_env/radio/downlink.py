"""The broadcast, which may be lost or late. It moves each agent's snapshot forward."""

from gosc_env.jit import kernel
from gosc_env.radio import notes
from gosc_env.radio.edge import learn_intention, learn_record
from gosc_env.radio.state import Agent, Mission, News
from gosc_env.world.draws import Stream, stream_key, uniform
from gosc_env.world.findings import learn_declaration
from gosc_env.world.sensing import add_record


@kernel
def broadcast(mission: Mission) -> None:
    rules, slot = mission.rules, mission.slot
    charged = mission.relayed_bits > 0 and not rules.ideal
    bits = mission.relayed_bits + rules.overhead_bits if charged else 0
    mission.relayed_bits = 0
    mission.broadcast_bits += bits
    mission.bits_before[slot + 1] = mission.bits_before[slot] + bits
    mission.edge.slot = slot
    snapshot = slot - rules.downlink_delay
    for index in range(rules.n_agents):
        lot = uniform(stream_key(mission.seed, Stream.DOWNLINK, slot, index), 0)
        if snapshot >= 0 and lot >= rules.downlink_loss:
            _catch_up(mission, mission.agents[index], snapshot)
            if rules.note_bits:
                notes.receive(mission, mission.agents[index], snapshot)


@kernel
def _catch_up(mission: Mission, me: Agent, snapshot: int) -> None:
    """Give an agent the edge's knowledge as it stood after slot `snapshot`.

    Its own records leave its private evidence as they enter its snapshot. With a perfect
    downlink that snapshot is the edge's knowledge itself, which is up to date already.
    """
    own_copy = not mission.rules.perfect_downlink
    for news in mission.news[mission.news_heard[me.index] : mission.n_news]:
        if news.slot > snapshot:
            break
        mission.news_heard[me.index] += 1
        content = news.content
        if news.kind == News.RECORD and news.sender == me.index:
            add_record(me.private, me, content, -1)
        if not own_copy:
            continue
        if news.kind == News.RECORD:
            learn_record(me.common, mission.agents[news.sender], content)
        elif news.kind == News.INTENTION:
            learn_intention(me.common, news.sender, content, news.slot)
        else:
            learn_declaration(mission, me.common, content)
    if own_copy:
        missed = mission.bits_before[snapshot] - mission.bits_before[me.common.slot + 1]
        mission.broadcast_bits += missed
        me.common.slot = snapshot
