"""Maps of belief. They come from counts of hits and misses, so own = common + private is exact."""

from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros

from gosc_env.jit import Array, inlined, kernel, simd
from gosc_env.jit.simd import LANES, Lanes, load, store
from gosc_env.world.cells import xy
from gosc_env.world.posteriors import (
    POSTERIOR,
    inside,
    no_look,
    only_undeclared,
    posteriors,
    with_decoys,
)
from gosc_env.world.sensing import (
    footprint,
    misses_and_hits,
    record_origin,
    record_row,
    run_containing,
    run_starts,
)
from gosc_env.world.state import CountMap, Drone, Knowledge, Scratch, Sensor, WorldRules

Changes = tuple[float, float, float]  # of a map: Σ|Δp|, the greatest rise and the greatest fall
_DEFAULT_RADIUS = 2


@inlined
def posteriors_with(
    rules: WorldRules, common: Knowledge, extra: CountMap, plane: int, x: int, y: int
) -> Lanes:
    """The run at (x, y) of a plane, given the common knowledge and `extra` records."""
    if not extra.cover[y // LANES, x]:
        return load(common.probability, (plane, x, y))
    return posteriors(rules, common, extra, no_look(), plane, x, y)


@inlined
def _covered_range(extra: CountMap, y: int) -> range:
    """The range from the first to the last x whose run at `y` has records. Gaps are rare."""
    first, stop = len(extra.counts[0]), 0
    for x in range(0, extra.cover.shape[1], LANES):
        touched = simd.mask_at_least(load(extra.cover, (y // LANES, x)), 1)
        first = min(first, x + trailing_zeros(touched) if touched else first)
        stop = x + 64 - leading_zeros(touched) if touched else stop
    return range(first, stop)


@kernel
def refresh_probability(rules: WorldRules, common: Knowledge) -> None:
    """Work out `common.probability` anew, from the counts, wherever records have come in."""
    for run in range(len(common.cover)):
        for x in range(rules.grid_size):
            if common.refreshed_cover[run, x] != common.cover[run, x]:
                common.refreshed_cover[run, x], y = common.cover[run, x], run * LANES
                for plane in range(len(common.probability)):
                    fresh = posteriors(rules, common, rules.no_records, no_look(), plane, x, y)
                    store(common.probability, (plane, x, y), fresh)


@kernel
def fill_probability(
    rules: WorldRules, common: Knowledge, extra: CountMap, plane: int, scratch: Scratch
) -> float:
    """Fill `scratch.probability` with a plane, given the common knowledge and `extra` records.

    Declared cells are 0. Returns an upper bound on the highest value.
    """
    return _fill_rows(rules, common, extra, plane, range(rules.grid_size), scratch)


@inlined
def _fill_rows(
    rules: WorldRules, common: Knowledge, extra: CountMap, plane: int, xs: range, scratch: Scratch
) -> float:
    frame, highest = rules.widest_radius, simd.splat(0.0)
    for y in range(0, rules.grid_size, LANES):
        for x in xs:
            probability = load(common.probability, (plane, x, y))
            store(scratch.probability, (frame + x, y), probability)
            highest = simd.maximum(highest, probability)
        covered = _covered_range(extra, y)
        for x in range(max(covered.start, xs.start), min(covered.stop, xs.stop)):
            probability = posteriors(rules, common, extra, no_look(), plane, x, y)
            store(scratch.probability, (frame + x, y), probability)
            highest = simd.maximum(highest, probability)
    return simd.reduce_max(highest)


@kernel
def fill_own_probability(me: Drone, plane: int, scratch: Scratch) -> float:
    """Do `fill_probability` for the drone's own belief, and zero the cells it has confirmed."""
    if len(me.belief) and (plane == POSTERIOR or plane == me.sensor.plane):
        _refresh_belief(me)
        highest = _copy_belief(me, me.belief[min(plane, 1)], scratch)
    else:
        highest = fill_probability(me.rules, me.common, me.private, plane, scratch)
    for index in range(me.n_findings):
        drop_cell(me.rules, me.findings[index].cell, scratch)
    return highest


@kernel
def _refresh_belief(me: Drone) -> None:
    """Work out `me.belief` anew in the runs of which the drone knows more records than before."""
    rules, common, plane = me.rules, me.common, me.sensor.plane
    for run in range(len(common.cover)):
        for first in range(0, rules.grid_size, LANES):
            cover = simd.load_sum(common.cover, (run, first), me.private.cover)
            news = (cover - load(me.belief_cover, (run, first))) * inside(rules, first)
            store(me.belief_cover, (run, first), cover)
            stale = simd.mask_at_least(news, 1)
            while stale:
                x, y, stale = first + trailing_zeros(stale), run * LANES, stale & stale - 1
                posterior, planned = with_decoys(rules, common, me.private, no_look(), plane, x, y)
                store(me.belief, (0, x, y), posterior)
                store(me.belief, (1, x, y), planned)


@kernel
def _copy_belief(me: Drone, belief: Array, scratch: Scratch) -> float:
    rules, highest = me.rules, simd.splat(0.0)
    for y in range(0, rules.grid_size, LANES):
        for x in range(rules.grid_size):
            probability = only_undeclared(rules, me.common, load(belief, (x, y)), x, y)
            store(scratch.probability, (rules.widest_radius + x, y), probability)
            highest = simd.maximum(highest, probability)
    return simd.reduce_max(highest)


@kernel
def drop_cell(rules: WorldRules, cell: int, scratch: Scratch) -> None:
    x, y = xy(cell)
    scratch.probability[rules.widest_radius + x, y] = 0


@kernel
def fill_own_mass(me: Drone, sensor: Sensor, scratch: Scratch, mass: Array) -> None:
    """Fill `mass` from this drone's belief, as a drone with that sensor would plan on it."""
    fill_own_probability(me, sensor.plane, scratch)
    fill_mass(me.rules, sensor, scratch, mass)


@kernel
def fill_mass(rules: WorldRules, sensor: Sensor, scratch: Scratch, mass: Array) -> None:
    """M(c): the sum of `scratch.probability` over the sensor's footprint around each cell."""
    _sum_footprints(rules, sensor, range(rules.grid_size), scratch, mass)


@kernel
def update_mass(
    me: Drone, extra: CountMap, sensor: Sensor, changed: range, scratch: Scratch, mass: Array
) -> None:
    """Update the `mass` of the common knowledge and `extra`, whose rows `changed` have changed."""
    rules = me.rules
    xs = _widened(rules, changed, sensor.radius)
    _fill_rows(rules, me.common, extra, sensor.plane, _widened(rules, xs, sensor.radius), scratch)
    _sum_footprints(rules, sensor, xs, scratch, mass)


@inlined
def _widened(rules: WorldRules, xs: range, margin: int) -> range:
    return range(max(xs.start - margin, 0), min(xs.stop + margin, rules.grid_size))


@inlined
def _sum_footprints(
    rules: WorldRules, sensor: Sensor, xs: range, scratch: Scratch, mass: Array
) -> None:
    probability = scratch.probability[rules.widest_radius - sensor.radius :]
    if sensor.radius == _DEFAULT_RADIUS:  # as a constant, it lets the compiler unroll the sums
        _box_filter(rules, _DEFAULT_RADIUS, xs, probability, mass)
    else:
        _box_filter(rules, sensor.radius, xs, probability, mass)


@inlined
def _box_filter(rules: WorldRules, radius: int, xs: range, probability: Array, mass: Array) -> None:
    n = rules.grid_size
    for x in xs:
        before, here = simd.splat(0.0), _sum_along_x(probability, radius, x, 0)
        for y in range(0, n, LANES):
            after = (
                _sum_along_x(probability, radius, x, y + LANES)
                if y + LANES < n
                else simd.splat(0.0)
            )
            box = here
            for i in range(radius):
                box += simd.window(before, here, LANES - 1 - i) + simd.window(here, after, 1 + i)
            store(mass, (x, y), box * inside(rules, y))
            before, here = here, after


@inlined
def _sum_along_x(probability: Array, radius: int, x: int, y: int) -> Lanes:
    strip = load(probability, (x, y))
    for i in range(radius):
        strip += load(probability, (x + 2 * i + 1, y)) + load(probability, (x + 2 * i + 2, y))
    return strip


@kernel
def record_shift(me: Drone, extra: CountMap) -> float:
    """How far this slot's record moves the common belief plus `extra`, in expected survivors."""
    rules, common = me.rules, me.common
    left, top = record_origin(rules, me.position)
    xs, ys = footprint(me, me.position)
    y, shift = run_containing(me, ys), simd.splat(0.0)
    for x in xs:
        misses, hits = misses_and_hits(record_row(me, me.slot, x - left), top, ys, y)
        after = posteriors(rules, common, extra, (me.sensor.kind, misses, hits), POSTERIOR, x, y)
        shift += abs(after - posteriors(rules, common, extra, no_look(), POSTERIOR, x, y))
    return simd.reduce_sum(simd.window(shift, shift, -y % LANES))  # rounded as whole runs would be


@kernel
def belief_shift(rules: WorldRules, common: Knowledge, extra: CountMap) -> float:
    """How far `extra` records move the common belief: Σ|Δp| over the undeclared cells."""
    return belief_changes(rules, common, extra)[0]


@inlined
def belief_changes(rules: WorldRules, common: Knowledge, extra: CountMap) -> Changes:
    """How `extra` records change the common belief in the undeclared cells."""
    shift = rise = fall = simd.splat(0.0)
    for y in range(0, rules.grid_size, LANES):
        for x in _covered_range(extra, y):
            after = posteriors(rules, common, extra, no_look(), POSTERIOR, x, y)
            gap = after - load(common.probability, (POSTERIOR, x, y))
            shift += abs(gap)
            rise, fall = simd.maximum(rise, gap), simd.maximum(fall, 0 - gap)
    return simd.reduce_sum(shift), simd.reduce_max(rise), simd.reduce_max(fall)


@kernel
def changes_under(me: Drone, told: CountMap) -> tuple[float, float]:
    """The greatest rise and fall in the footprint, from the common belief plus `told` to its own.

    It needs several kinds of sensor.
    """
    (xs, ys), rise, fall = footprint(me, me.position), simd.splat(0.0), simd.splat(0.0)
    _refresh_belief(me)
    for y in run_starts(ys):
        seen, _ = misses_and_hits(0, ys.start, ys, y)
        for x in xs:
            own = only_undeclared(me.rules, me.common, load(me.belief, (POSTERIOR, x, y)), x, y)
            gap = (own - posteriors_with(me.rules, me.common, told, POSTERIOR, x, y)) * seen
            rise, fall = simd.maximum(rise, gap), simd.maximum(fall, 0 - gap)
    return simd.reduce_max(rise), simd.reduce_max(fall)
