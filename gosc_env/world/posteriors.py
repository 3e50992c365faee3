"""From counts of hits and misses to the chance that a cell holds a survivor.

A cell holds a survivor, a decoy for one kind of sensor, or nothing. With L_k for the likelihood
ratio of kind k's looks, the odds against a survivor are

    (1 - π) / π · (e + Σ_k δ_k·L_k) / Π_k L_k,

where π is the prior, and δ_k and e are the shares of the other cells that hold a decoy for kind k,
and nothing. With one kind and no decoys, the log-odds are
prior + hits·ln(p_d/p_fa) + misses·ln((1 - p_d)/(1 - p_fa)).

Maps have *planes*. Plane 0 is the posterior. With decoys, each kind has another for the planner:
the posterior times the share of the uncertainty that this kind can remove. So a drone leaves a cell
that its own sensor has nothing more to say about, and one of another kind is drawn to it.
"""

import math

import numpy as np

from gosc_env.jit import Array, inlined, kernel, simd
from gosc_env.jit.simd import LANES, LOG2_E, Lanes, load, load_invariant
from gosc_env.world.state import HIT, MISS, CountMap, Drone, Knowledge, Sensor, WorldRules

POSTERIOR = 0
Look = tuple[int, Lanes, Lanes]  # a further record: its kind of sensor, its misses and its hits
_NOTHING = -0.0  # the compiler may leave out adding this, but not adding 0.0
_MAX_LOG2_ODDS = 86.0  # maps saturate at a posterior of 1e-26, clear of float32's underflow


@inlined
def posterior(rules: WorldRules, common: Knowledge, extra: CountMap, x: int, y: int) -> float:
    """One cell's exact posterior, given the common knowledge and `extra` records."""
    if rules.uniform_prior and rules.n_kinds == 1:
        misses, hits = _counts(rules.sensors, common, extra, x, y)
        if max(misses, hits) < len(rules.posteriors):
            return float(rules.posteriors[misses, hits])
    return _by_formula(rules, common, extra, x, y)


@kernel
def _by_formula(rules: WorldRules, common: Knowledge, extra: CountMap, x: int, y: int) -> float:
    odds = rules.prior_log_odds[x, y]
    for kind in range(rules.n_kinds):
        odds += _evidence(rules.sensors[kind], common, extra, x, y)
    odds_against = math.exp(rules.log_empty_share - odds)
    for kind in range(rules.n_kinds):
        sensor = rules.sensors[kind]
        odds_against += math.exp(
            sensor.log_decoy_share + _evidence(sensor, common, extra, x, y) - odds
        )
    return 1 / (1 + odds_against)


@kernel
def own_posterior(me: Drone, x: int, y: int) -> float:
    return posterior(me.rules, me.common, me.private, x, y)


@kernel
def common_posterior(rules: WorldRules, common: Knowledge, x: int, y: int) -> float:
    return posterior(rules, common, rules.no_records, x, y)


@kernel
def fill_sqrt_posteriors(rules: WorldRules, common: Knowledge, extra: CountMap, out: Array) -> None:
    """The square root of every cell's exact posterior."""
    roots, known, more = rules.sqrt_posteriors, common.counts, extra.counts
    tabled = len(roots) if rules.uniform_prior and rules.n_kinds == 1 else 0
    for x in range(rules.grid_size):
        for y in range(rules.grid_size):
            misses = known[MISS, x, y] + more[MISS, x, y]
            hits = known[HIT, x, y] + more[HIT, x, y]
            if max(misses, hits) < tabled:
                out[x, y] = roots[np.uint64(misses), np.uint64(hits)]
            else:
                out[x, y] = math.sqrt(_by_formula(rules, common, extra, x, y))


@kernel
def _counts(sensor: Sensor, common: Knowledge, extra: CountMap, x: int, y: int) -> tuple[int, int]:
    misses = common.counts[sensor.misses, x, y] + extra.counts[sensor.misses, x, y]
    return misses, common.counts[sensor.hits, x, y] + extra.counts[sensor.hits, x, y]


@kernel
def _evidence(sensor: Sensor, common: Knowledge, extra: CountMap, x: int, y: int) -> float:
    misses, hits = _counts(sensor, common, extra, x, y)
    return float(hits * sensor.hit_log_ratio + misses * sensor.miss_log_ratio)


@inlined
def no_look() -> Look:
    return 0, simd.splat(_NOTHING), simd.splat(_NOTHING)


@inlined
def posteriors(
    rules: WorldRules, common: Knowledge, extra: CountMap, look: Look, plane: int, x: int, y: int
) -> Lanes:
    """The float32 posteriors of the run at (x, y). Declared cells and padding are 0."""
    prior = load_invariant(rules.prior_log2_odds, (x, y))
    odds = _add_evidence(prior, rules.sensors, common, extra, look, x, y)
    probability = 1 / (1 + _exp2(-odds))  # outside a branch, loops can prepare for it
    if rules.n_kinds > 1:
        _, probability = with_decoys(rules, common, extra, look, plane, x, y)
    return only_undeclared(rules, common, probability, x, y)


@inlined
def only_undeclared(rules: WorldRules, common: Knowledge, run: Lanes, x: int, y: int) -> Lanes:
    """The `run` at (x, y), with 0 in declared cells and padding."""
    return simd.only_where(load(common.undeclared, (x, y)), run) * inside(rules, y)


@inlined
def inside(rules: WorldRules, y: int) -> Lanes:
    """1 for a real column of the run at `y`, and 0 for padding."""
    return load_invariant(rules.inside, (y,)) if rules.grid_size % LANES else simd.splat(1.0)


@inlined
def with_decoys(
    rules: WorldRules, common: Knowledge, extra: CountMap, look: Look, plane: int, x: int, y: int
) -> tuple[Lanes, Lanes]:
    """The run at (x, y) of the posterior and of a plane, with several kinds of sensor."""
    if rules.n_kinds == 2:  # as a constant, it lets the compiler unroll the loops
        against, removable = _odds_against(rules, 2, common, extra, look, plane, x, y)
    else:
        against, removable = _odds_against(rules, rules.n_kinds, common, extra, look, plane, x, y)
    least, total = 2.0**-_MAX_LOG2_ODDS, 1 + against
    return simd.maximum(1 / total, least), simd.maximum(removable / against / total, least)


@inlined
def _odds_against(
    rules: WorldRules,
    n_kinds: int,
    common: Knowledge,
    extra: CountMap,
    look: Look,
    plane: int,
    x: int,
    y: int,
) -> tuple[Lanes, Lanes]:
    """The odds against a survivor, and the part of them that the plane's sensor can remove."""
    odds = load_invariant(rules.prior_log2_odds, (x, y))
    for kind in range(n_kinds):
        odds = _add_evidence(odds, rules.sensors[kind], common, extra, look, x, y)
    against = removable = _exp2(rules.log_empty_share * LOG2_E - odds)
    for kind in range(n_kinds):
        sensor = rules.sensors[kind]
        share = sensor.log_decoy_share * LOG2_E - odds
        decoy = _exp2(_add_evidence(share, sensor, common, extra, look, x, y))
        against += decoy
        if plane == POSTERIOR or plane != sensor.plane:
            removable += decoy
    return against, removable


@inlined
def _add_evidence(
    bits: Lanes, sensor: Sensor, common: Knowledge, extra: CountMap, look: Look, x: int, y: int
) -> Lanes:
    """`bits` plus the base-2 logarithm of the likelihood ratio of one kind's looks."""
    kind, misses, hits = look
    if kind != sensor.kind:
        misses = hits = simd.splat(_NOTHING)
    misses += simd.load_sum(common.counts, (sensor.misses, x, y), extra.counts)
    hits += simd.load_sum(common.counts, (sensor.hits, x, y), extra.counts)
    bits = simd.multiply_add(misses, sensor.miss_log2_ratio, bits)
    return simd.multiply_add(hits, sensor.hit_log2_ratio, bits)


@inlined
def _exp2(bits: Lanes) -> Lanes:
    return simd.exp2(simd.maximum(simd.minimum(bits, _MAX_LOG2_ODDS), -_MAX_LOG2_ODDS))
