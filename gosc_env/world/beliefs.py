"""Beliefs. They are stored as counts of hits and misses, so own = common + private is exact.

The log-odds of a cell are  prior + hits·ln(p_d/p_fa) + misses·ln((1-p_d)/(1-p_fa)).
"""

import math

from gosc_env.jit import Array, kernel, lanes
from gosc_env.jit.lanes import LANES, Lanes, load, store
from gosc_env.world.cells import xy
from gosc_env.world.sensing import corner, footprint
from gosc_env.world.state import HIT, MISS, Drone, Knowledge, Scratch, WorldRules

_SUREST = 60.0  # maps saturate at these log-odds (1e-26), well clear of float32's underflow


@kernel
def posterior(rules: WorldRules, misses: int, hits: int) -> float:
    if max(misses, hits) < len(rules.posteriors):
        return float(rules.posteriors[misses, hits])
    return 1 / (1 + math.exp(-(rules.prior + hits * rules.hit_weight + misses * rules.miss_weight)))


@kernel
def posteriors(rules: WorldRules, misses: Lanes, hits: Lanes) -> Lanes:
    doubt = -rules.prior - hits * rules.hit_weight - misses * rules.miss_weight
    return 1 / (1 + lanes.exp(lanes.maximum(lanes.minimum(doubt, _SUREST), -_SUREST)))


@kernel
def fill_probability(rules: WorldRules, common: Knowledge, extra: Array, scratch: Scratch) -> None:
    """The posterior of each undeclared cell, given the common knowledge and `extra` counts."""
    counts, undeclared, out = common.counts, common.undeclared, scratch.probability
    frame = rules.sensing_radius
    for y in range(0, rules.grid_size, LANES):
        inside = load(rules.inside, (y,))
        for x in range(rules.grid_size):
            misses = load(counts, (MISS, x, y)) + load(extra, (MISS, x, y))
            hits = load(counts, (HIT, x, y)) + load(extra, (HIT, x, y))
            wanted = load(undeclared, (x, y)) * inside
            store(out, (frame + x, y), posteriors(rules, misses, hits) * wanted)


@kernel
def fill_own_probability(me: Drone, scratch: Scratch) -> None:
    """The drone's own posterior, without declared cells and those that it has confirmed."""
    fill_probability(me.rules, me.common, me.private, scratch)
    for index in range(me.n_findings):
        drop_cell(me.rules, me.findings[index].cell, scratch)


@kernel
def drop_cell(rules: WorldRules, cell: int, scratch: Scratch) -> None:
    x, y = xy(cell)
    scratch.probability[rules.sensing_radius + x, y] = 0


@kernel
def fill_mass(rules: WorldRules, scratch: Scratch, mass: Array) -> None:
    """M(c): the sum of `scratch.probability` over the footprint around each cell."""
    n, frame = rules.grid_size, rules.sensing_radius
    probability, strips = scratch.probability, scratch.strips
    for y in range(0, n, LANES):
        for x in range(n):
            strip = load(probability, (x, y))
            for i in range(frame):
                strip += load(probability, (x + 2 * i + 1, y)) + load(
                    probability, (x + 2 * i + 2, y)
                )
            store(strips, (x, frame + y), strip)
    for y in range(0, n, LANES):
        inside = load(rules.inside, (y,))
        for x in range(n):
            box = load(strips, (x, y))
            for i in range(frame):
                box += load(strips, (x, y + 2 * i + 1)) + load(strips, (x, y + 2 * i + 2))
            store(mass, (x, y), box * inside)


@kernel
def record_shift(me: Drone, extra: Array) -> float:
    """How far this slot's record moves the common belief plus `extra`, in expected survivors."""
    rules, common, record = me.rules, me.common, me.detections[me.slot]
    left, top = corner(rules, me.position)
    xs, ys = footprint(rules, me.position)
    shift = 0.0
    for x in xs:
        for y in ys:
            misses = common.counts[MISS, x, y] + extra[MISS, x, y]
            hits = common.counts[HIT, x, y] + extra[HIT, x, y]
            hit = record[x - left, y - top]
            after = posterior(rules, misses + 1 - hit, hits + hit)
            shift += abs(after - posterior(rules, misses, hits)) * common.undeclared[x, y]
    return shift


@kernel
def belief_shift(rules: WorldRules, common: Knowledge, extra: Array) -> float:
    """How far `extra` counts move the common belief: Σ|Δp| over the undeclared cells."""
    shift = lanes.splat(0.0)
    for y in range(0, rules.grid_size, LANES):
        for x in range(rules.grid_size):
            more_misses, more_hits = load(extra, (MISS, x, y)), load(extra, (HIT, x, y))
            if lanes.reaches(more_misses + more_hits, 1):
                misses, hits = load(common.counts, (MISS, x, y)), load(common.counts, (HIT, x, y))
                after = posteriors(rules, misses + more_misses, hits + more_hits)
                change = after - posteriors(rules, misses, hits)
                shift += lanes.maximum(change, 0 - change) * load(common.undeclared, (x, y))
    return float(lanes.total(shift))
