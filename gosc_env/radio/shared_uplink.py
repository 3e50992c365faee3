"""The shared uplink: the base station grants one budget to all, by price or fairly."""

import math

from gosc_env.jit import Array, kernel
from gosc_env.radio.channel import channel_uses
from gosc_env.radio.state import Agent, Mission
from gosc_env.radio.uplink import plan_packets

BID_LEVELS = 256
LOWEST_DENSITY, HIGHEST_DENSITY = 1e-8, 1e6  # value per channel use at the ends of the bid scale
LOWEST_PRICE, HIGHEST_PRICE = 1e-7, 1e9
_BID_REQUEST_BITS, _BUFFER_REPORT_BITS, _GRANT_BITS, _PRICE_BITS = 16, 8, 32, 8
_FASTEST_RISE = 3.0
_OUT = -1  # the grant of an agent that takes no part in a round of water-filling


@kernel
def bid_for(density: float) -> int:
    """The bid head for a value per channel use."""
    above_lowest = math.log(min(max(density, LOWEST_DENSITY), HIGHEST_DENSITY) / LOWEST_DENSITY)
    return round((BID_LEVELS - 1) * above_lowest / math.log(HIGHEST_DENSITY / LOWEST_DENSITY))


@kernel
def allocate(mission: Mission, actions: Array) -> None:
    """Answer every agent's request, and cut its packets down to its grant."""
    rules = mission.rules
    if rules.fair:
        _grant_fairly(mission)
    else:
        _grant_by_bid(mission, actions)
        _update_price(mission)
    for index in range(rules.n_agents):
        me = mission.agents[index]
        if me.request:
            uses = _BUFFER_REPORT_BITS if rules.fair else _BID_REQUEST_BITS
            me.traffic.channel_uses += uses
            mission.request_uses += uses
            mission.energy += uses * me.power
        if me.grant:
            mission.grant_bits += _GRANT_BITS
        if me.grant < me.request:
            plan_packets(me, actions[index], me.grant)


@kernel
def _round_robin(mission: Mission, turn: int) -> Agent:
    """The agent at place `turn` of a round robin whose start moves on with each slot."""
    return mission.agents[(mission.slot + turn) % mission.rules.n_agents]


@kernel
def _grant_by_bid(mission: Mission, actions: Array) -> None:
    """Grant whole requests, the highest bid first, passing over those that no longer fit."""
    left, level = mission.rules.shared_budget, BID_LEVELS
    while level >= 0:
        next_level = -1
        for turn in range(mission.rules.n_agents):
            me = _round_robin(mission, turn)
            bid = actions[me.index].bid
            if bid == level:
                me.grant = me.request if me.request <= left else 0
                left -= me.grant
            elif bid < level:
                next_level = max(next_level, bid)
        level = next_level


@kernel
def _update_price(mission: Mission) -> None:
    """μ ← μ·exp(D/B - 1) for the demand D."""
    demand = 0
    for index in range(mission.rules.n_agents):
        demand += mission.agents[index].request
    excess = demand / mission.rules.shared_budget - 1
    price = max(mission.network_price, LOWEST_PRICE) if excess > 0 else mission.network_price
    price = min(price * math.exp(min(excess, _FASTEST_RISE)), HIGHEST_PRICE)
    mission.network_price = price if price >= LOWEST_PRICE else 0.0
    mission.price_bits += _PRICE_BITS


@kernel
def _grant_fairly(mission: Mission) -> None:
    """Grant max-min shares. One too small for a payload bit is withdrawn, and shared again."""
    withdrawn = True
    while withdrawn:
        _water_fill(mission)
        withdrawn = False
        for turn in range(mission.rules.n_agents - 1, -1, -1):
            me = _round_robin(mission, turn)
            if me.request and 0 <= me.grant < channel_uses(me.rules, 1, me.packets[0].rate):
                me.grant, withdrawn = _OUT, True
                break
    for index in range(mission.rules.n_agents):
        mission.agents[index].grant = max(mission.agents[index].grant, 0)


@kernel
def _water_fill(mission: Mission) -> None:
    """Raise all unmet grants evenly until the budget is spent or nobody wants more."""
    n_agents, left = mission.rules.n_agents, mission.rules.shared_budget
    for index in range(n_agents):
        mission.agents[index].grant = min(mission.agents[index].grant, 0)
    while left:
        wanting = 0
        for index in range(n_agents):
            wanting += 0 <= mission.agents[index].grant < mission.agents[index].request
        if wanting == 0:
            return
        share = max(left // wanting, 1)
        for turn in range(n_agents):
            me = _round_robin(mission, turn)
            if me.grant != _OUT:
                more = min(share, me.request - me.grant, left)
                me.grant += more
                left -= more
