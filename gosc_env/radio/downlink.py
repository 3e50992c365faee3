"""The broadcast, which may be lost or late. It moves each agent's snapshot forward."""

from gosc_env.jit import kernel
from gosc_env.radio import notes
from gosc_env.radio.edge import learn_intention, learn_record
from gosc_env.radio.state import Agent, Mission, News
from gosc_env.world.draws import Stream, stream_key, uniform
from gosc_env.world.findings import learn_declaration
from gosc_env.world.sensing import add_record


@kernel
def broadcast(mission: Mission, first_news: int) -> None:
    """Tell the agents the news, which in this slot began at `first_news`."""
    rules = mission.rules
    charged = mission.relayed_bits > 0 and not rules.ideal
    bits = mission.relayed_bits + rules.overhead_bits if charged else 0
    mission.relayed_bits, mission.edge.slot = 0, mission.slot
    mission.broadcast_bits += bits
    if rules.perfect_downlink:
        _share_at_once(mission, first_news)
    else:
        _share_late_or_never(mission, bits)


@kernel
def _share_at_once(mission: Mission, first_news: int) -> None:
    """Every snapshot is the edge's knowledge itself, so records only have to stop being private."""
    for index in range(first_news, mission.n_news):
        author = mission.agents[mission.news[index].sender]
        add_record(author.private, author, mission.news[index].content, -1)
    for index in range(mission.rules.n_agents):
        notes.receive(mission, mission.agents[index], mission.slot)


@kernel
def _share_late_or_never(mission: Mission, bits: int) -> None:
    rules, slot = mission.rules, mission.slot
    mission.bits_before[slot + 1] = mission.bits_before[slot] + bits
    snapshot = slot - rules.downlink_delay
    for index in range(rules.n_agents):
        lot = uniform(stream_key(mission.seed, Stream.DOWNLINK, slot, index), 0)
        if snapshot >= 0 and lot >= rules.downlink_loss:
            _catch_up(mission, mission.agents[index], snapshot)
            notes.receive(mission, mission.agents[index], snapshot)


@kernel
def _catch_up(mission: Mission, me: Agent, snapshot: int) -> None:
    """Give an agent the edge's knowledge as it stood after slot `snapshot`.

    Its own records leave its private evidence as they enter its snapshot. The broadcasts that it
    missed are repeated for it, and billed again.
    """
    for index in range(mission.news_heard[me.index], mission.n_news):
        news = mission.news[index]
        if news.slot > snapshot:
            break
        mission.news_heard[me.index] += 1
        if news.kind == News.RECORD:
            learn_record(me.common, mission.agents[news.sender], news.content)
            if news.sender == me.index:
                add_record(me.private, me, news.content, -1)
        elif news.kind == News.INTENTION:
            learn_intention(me.common, news.sender, news.content, news.slot)
        else:
            learn_declaration(mission, me.common, news.content)
    missed = mission.bits_before[snapshot] - mission.bits_before[me.common.slot + 1]
    mission.broadcast_bits += missed
    me.common.slot = snapshot
