"""The block-fading uplink. A sender knows its mean SNR, never the fading."""

import math

from gosc_env.jit import Array, kernel
from gosc_env.radio.blocklength import average_success, error_probability
from gosc_env.radio.fading import fading_column, gain_tail_probability
from gosc_env.radio.state import Agent, LinkCache, Mission, Rules
from gosc_env.world.cells import xy
from gosc_env.world.random_draws import RandomStream, stream_key, uniform

CACHED_LINKS = 1024  # by each thread: one for each cell of the paper's grid
_UNLIMITED = 1 << 40
_ROUNDING = 1e-7  # keeps a product like 30 × 0.1 from falling on the wrong side of an integer


@kernel
def channel_uses(rules: Rules, bits: int, rate: int) -> int:
    """⌈(L + H) / R⌉ for a payload of L bits."""
    if rules.ideal:
        return 0
    return math.ceil((bits + rules.overhead_bits - 2 * _ROUNDING) / rules.rates[rate])


@kernel
def capacity(rules: Rules, uses: int, rate: int) -> int:
    """⌊W·R⌋ - H: the payload bits that fit W channel uses. It may be negative."""
    if rules.ideal:
        return _UNLIMITED
    return int(math.floor(uses * rules.rates[rate] + _ROUNDING) - rules.overhead_bits)


@kernel
def success_probability(me: Agent, rate: int, uses: int) -> float:
    """The probability, over the fading, that a packet of this agent is decoded in this slot."""
    return success_at_power(me, rate, uses, 1.0)


@kernel
def success_at_power(me: Agent, rate: int, uses: int, power: float) -> float:
    """Like `success_probability`, at a linear `power`. Neither allows for interference."""
    if power == 1 and not me.rules.finite_blocklength:
        return float(me.success[rate])
    return _success(me, rate, uses, me.snr * power)


@kernel
def _success(me: Agent, rate: int, uses: int, snr: float) -> float:
    rules = me.rules
    if rules.finite_blocklength:
        table = rules.success_table[fading_column(rules, me.index)]
        return average_success(table, snr * rules.coding_gain, rate, uses)
    if rules.ideal:
        return 1.0
    return gain_tail_probability(rules, me.index, rules.needed_snr[rate] / snr)


@kernel
def update_link(me: Agent, cache: LinkCache) -> None:
    """Update the mean SNR, each rate's success probability, and the best and conventional rates."""
    rules, (x, y), column = me.rules, xy(me.position), fading_column(me.rules, me.index)
    me.snr = rules.mean_snr[x, y] * me.snr_gain
    link = cache[(x * rules.grid_size + y) % CACHED_LINKS]
    if link.snr != me.snr or link.budget != me.budget or link.column != column:
        link.snr, link.budget, link.column = me.snr, me.budget, column
        link.best_rate, link.conventional_rate = _rates_for(me, me.snr, link.success)
    me.best_rate, me.conventional_rate = link.best_rate, link.conventional_rate
    for rate in range(len(link.success)):
        me.success[rate] = link.success[rate]


@kernel
def scale_links(agents: Agent, places: Array, gain: float) -> None:
    """Like `update_link`, for the agents at `places` with their mean SNR times a linear `gain`."""
    for place in places:
        me = agents[place]
        me.snr *= gain
        me.best_rate, me.conventional_rate = _rates_for(me, me.snr, me.success)


@kernel
def rates_at_power(me: Agent, power: float) -> tuple[int, int]:
    """Returns the agent's best and its conventional rate at a linear `power`."""
    if power == 1:
        return me.best_rate, me.conventional_rate
    return _rates_for(me, me.snr * power, me.success[:0])


@kernel
def _rates_for(me: Agent, snr: float, success: Array) -> tuple[int, int]:
    """The best and the conventional rate at a mean `snr`. It also fills `success`, unless empty."""
    rules, best_goodput = me.rules, 0.0
    best = conventional = 1
    for rate in range(1, len(rules.rates)):
        probability = _success(me, rate, me.budget, snr)
        if len(success):
            success[rate] = probability
        goodput = (me.budget * rules.rates[rate] - rules.overhead_bits) * probability
        if goodput > best_goodput:
            best, best_goodput = rate, goodput
        too_slow = capacity(rules, me.budget, conventional) < 1
        if too_slow or 1 - probability <= rules.target_error_rate:
            conventional = rate
    return best, conventional


@kernel
def is_decoded(mission: Mission, me: Agent, index: int, snr: float) -> bool:
    """Whether the edge decodes the agent's packet `index` of this slot, at that linear `snr`."""
    rules, packet = mission.rules, me.packets[index]
    if rules.ideal:
        return True
    if not rules.finite_blocklength:
        return bool(snr >= rules.needed_snr[packet.rate])
    error = error_probability(snr * rules.coding_gain, rules.rates[packet.rate], packet.uses)
    key = stream_key(mission.seed, RandomStream.DECODING, mission.slot, me.index)
    return uniform(key, index) >= error
