"""Beliefs. They are stored as counts of hits and misses, so own = common + private is exact.

The log-odds of a cell are  prior + hits·ln(p_d/p_fa) + misses·ln((1-p_d)/(1-p_fa)).
"""

import math

from gosc_env.jit import Array, inlined, kernel, lanes
from gosc_env.jit.lanes import LANES, LOG2_E, Lanes, load, store
from gosc_env.world.cells import xy
from gosc_env.world.sensing import corner, footprint, looks, runs_of
from gosc_env.world.state import HIT, MISS, Drone, Knowledge, Scratch, Tally, WorldRules

_SUREST = 86.0  # maps saturate at odds of 2⁸⁶ (a posterior of 1e-26), clear of float32's underflow
_USUAL_RADIUS = 2


@kernel
def posterior(rules: WorldRules, misses: int, hits: int) -> float:
    if max(misses, hits) < len(rules.posteriors):
        return float(rules.posteriors[misses, hits])
    return 1 / (1 + math.exp(-(rules.prior + hits * rules.hit_weight + misses * rules.miss_weight)))


@kernel
def own_posterior(me: Drone, x: int, y: int) -> float:
    common, private = me.common.counts, me.private.counts
    return posterior(
        me.rules, common[MISS, x, y] + private[MISS, x, y], common[HIT, x, y] + private[HIT, x, y]
    )


@inlined
def _posteriors(
    rules: WorldRules, common: Knowledge, x: int, y: int, misses: Lanes, hits: Lanes
) -> Lanes:
    """For the run at (x, y), given further misses and hits. Declared cells and padding are 0."""
    misses += load(common.counts, (MISS, x, y))
    hits += load(common.counts, (HIT, x, y))
    odds = lanes.multiply_add(misses, rules.miss_weight * LOG2_E, rules.prior * LOG2_E)
    odds = lanes.multiply_add(hits, rules.hit_weight * LOG2_E, odds)
    against = lanes.exp2(lanes.maximum(lanes.minimum(0 - odds, _SUREST), -_SUREST))
    return load(common.undeclared, (x, y)) * load(rules.inside, (y,)) / (1 + against)


@inlined
def _with_extra(rules: WorldRules, common: Knowledge, extra: Tally, x: int, y: int) -> Lanes:
    if not extra.cover[x, y // LANES]:
        return load(common.probability, (x, y))
    misses, hits = load(extra.counts, (MISS, x, y)), load(extra.counts, (HIT, x, y))
    return _posteriors(rules, common, x, y, misses, hits)


@kernel
def refresh_probability(rules: WorldRules, common: Knowledge) -> None:
    """Work out `common.probability` anew, from the counts, wherever records have come in."""
    none = lanes.splat(0.0)
    for run in range(common.cover.shape[1]):
        for x in range(rules.grid_size):
            if common.refreshed_cover[x, run] != common.cover[x, run]:
                common.refreshed_cover[x, run] = common.cover[x, run]
                y = run * LANES
                store(common.probability, (x, y), _posteriors(rules, common, x, y, none, none))


@kernel
def fill_probability(rules: WorldRules, common: Knowledge, extra: Tally, scratch: Scratch) -> float:
    """The posterior of each undeclared cell, given the common knowledge and `extra` records.

    Returns the highest.
    """
    frame, highest = rules.sensing_radius, lanes.splat(0.0)
    for y in range(0, rules.grid_size, LANES):
        for x in range(rules.grid_size):
            probability = _with_extra(rules, common, extra, x, y)
            store(scratch.probability, (frame + x, y), probability)
            highest = lanes.maximum(highest, probability)
    return lanes.largest(highest)


@kernel
def fill_own_probability(me: Drone, scratch: Scratch) -> float:
    """The drone's own posterior, without declared cells and those that it has confirmed.

    Returns a bound on the highest.
    """
    highest = fill_probability(me.rules, me.common, me.private, scratch)
    for index in range(me.n_findings):
        drop_cell(me.rules, me.findings[index].cell, scratch)
    return highest


@kernel
def drop_cell(rules: WorldRules, cell: int, scratch: Scratch) -> None:
    x, y = xy(cell)
    scratch.probability[rules.sensing_radius + x, y] = 0


@kernel
def fill_mass(rules: WorldRules, scratch: Scratch, mass: Array) -> None:
    """M(c): the sum of `scratch.probability` over the footprint around each cell."""
    if rules.sensing_radius == _USUAL_RADIUS:  # as a constant, it lets the compiler unroll the sums
        _box_filter(rules, _USUAL_RADIUS, scratch, mass)
    else:
        _box_filter(rules, rules.sensing_radius, scratch, mass)


@inlined
def _box_filter(rules: WorldRules, radius: int, scratch: Scratch, mass: Array) -> None:
    n, probability = rules.grid_size, scratch.probability
    for x in range(n):
        before, here = lanes.splat(0.0), _strip(probability, radius, x, 0)
        for y in range(0, n, LANES):
            after = _strip(probability, radius, x, y + LANES) if y + LANES < n else lanes.splat(0.0)
            box = here
            for i in range(radius):
                box += lanes.window(before, here, LANES - 1 - i) + lanes.window(here, after, 1 + i)
            store(mass, (x, y), box * load(rules.inside, (y,)))
            before, here = here, after


@inlined
def _strip(probability: Array, radius: int, x: int, y: int) -> Lanes:
    """The sum over the footprint's extent in x."""
    strip = load(probability, (x, y))
    for i in range(radius):
        strip += load(probability, (x + 2 * i + 1, y)) + load(probability, (x + 2 * i + 2, y))
    return strip


@kernel
def record_shift(me: Drone, extra: Tally) -> float:
    """How far this slot's record moves the common belief plus `extra`, in expected survivors."""
    rules, common, record = me.rules, me.common, me.detections[me.slot]
    left, top = corner(rules, me.position)
    xs, ys = footprint(rules, me.position)
    shift = lanes.splat(0.0)
    for y in runs_of(ys):
        for x in xs:
            misses, hits = load(extra.counts, (MISS, x, y)), load(extra.counts, (HIT, x, y))
            new_misses, new_hits = looks(record[x - left], top, ys, y)
            after = _posteriors(rules, common, x, y, misses + new_misses, hits + new_hits)
            change = after - _posteriors(rules, common, x, y, misses, hits)
            shift += lanes.maximum(change, 0 - change)
    return lanes.total(shift)


@kernel
def belief_shift(rules: WorldRules, common: Knowledge, extra: Tally) -> float:
    """How far `extra` records move the common belief: Σ|Δp| over the undeclared cells."""
    shift = lanes.splat(0.0)
    for y in range(0, rules.grid_size, LANES):
        for x in range(rules.grid_size):
            if extra.cover[x, y // LANES]:
                change = _with_extra(rules, common, extra, x, y) - load(common.probability, (x, y))
                shift += lanes.maximum(change, 0 - change)
    return lanes.total(shift)
