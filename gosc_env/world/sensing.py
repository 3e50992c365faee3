"""Records: what a drone's detector says about its footprint in one slot."""

import numpy as np

from gosc_env.jit import inlined, kernel, simd
from gosc_env.jit.simd import LANES, Lanes, load
from gosc_env.world.cells import xy
from gosc_env.world.random_draws import RandomStream, bits_threshold, random_bits, stream_key
from gosc_env.world.state import CountMap, Drone, World, WorldRules

ROW_BYTES = 3  # the bytes that the widest row of a record can touch


@inlined
def footprint(me: Drone, cell: int) -> tuple[range, range]:
    """The x and y of the cells that the drone sees from `cell`, clipped at the border."""
    (x, y), r, n = xy(cell), me.sensor.radius, me.rules.grid_size
    return range(max(x - r, 0), min(x + r + 1, n)), range(max(y - r, 0), min(y + r + 1, n))


@kernel
def record_origin(rules: WorldRules, cell: int) -> tuple[int, int]:
    """The cell of entry [0, 0] of a record taken at `cell`. It may be off the grid."""
    x, y = xy(cell)
    return x - rules.widest_radius, y - rules.widest_radius


@inlined
def _row_offset(rules: WorldRules, slot: int, dx: int) -> tuple[int, int]:
    """The byte of `detections` in which a row starts, and the bit."""
    side = 2 * rules.widest_radius + 1
    first = (slot * side + dx) * side
    return first >> 3, first & 7


@inlined
def record_row(author: Drone, slot: int, dx: int) -> int:
    """A record's detections at `dx` from its corner: bit i is the cell i further along y."""
    (byte, bit), bits = _row_offset(author.rules, slot, dx), 0
    for more in range(ROW_BYTES):
        bits |= author.detections[np.uint64(byte + more)] * (1 << 8 * more)
    return bits >> bit & (2 << 2 * author.rules.widest_radius) - 1


@inlined
def _write_row(me: Drone, dx: int, row: int) -> None:
    byte, bit = _row_offset(me.rules, me.slot, dx)
    for more in range(ROW_BYTES):
        me.detections[np.uint64(byte + more)] |= row << bit >> 8 * more & 255


@kernel
def detected(author: Drone, slot: int, x: int, y: int) -> bool:
    """Whether a record has a detection in a cell of its footprint."""
    left, top = record_origin(author.rules, author.path[slot])
    return record_row(author, slot, x - left) >> (y - top) & 1 == 1


@kernel
def sense(world: World, me: Drone) -> None:
    """Take this slot's record and add it to the drone's private evidence."""
    rules, occupant, side = world.rules, world.occupant, 2 * world.rules.widest_radius + 1
    noise = stream_key(world.seed, RandomStream.SENSOR, me.slot, me.index)
    detection, decoy = bits_threshold(me.sensor.detection_probability), me.sensor.decoy
    false_alarm = bits_threshold(me.sensor.false_alarm_probability)
    left, top = record_origin(rules, me.position)
    xs, ys = footprint(me, me.position)
    count = 0
    for x in xs:
        row = 0
        for y in ys:
            shows = (occupant[x, y] >= 0) | (occupant[x, y] == decoy)
            threshold = detection if shows else false_alarm
            hit = random_bits(noise, (x - left) * side + y - top) < threshold
            row, count = row | hit << (y - top), count + hit
        _write_row(me, x - left, row)
    me.path[me.slot], me.n_detections[me.slot] = me.position, count
    add_record(me.private, me, me.slot, 1)


@kernel
def sense_nothing(me: Drone) -> None:
    """A drone that has failed has a blank record, which counts for nothing."""
    me.path[me.slot], me.n_detections[me.slot] = me.position, 0


@inlined
def look_counts(count_map: CountMap, x: int, y: int) -> Lanes:
    """How often each cell of the run at (x, y) was looked at, by any kind of sensor."""
    total = simd.splat(0.0)
    for outcome in range(len(count_map.counts)):
        total += load(count_map.counts, (outcome, x, y))
    return total


@inlined
def run_starts(ys: range) -> range:
    """The first y of each run of `LANES` cells that `ys` touches."""
    return range(ys.start & -LANES, ys.stop, LANES)


@inlined
def run_containing(me: Drone, ys: range) -> int:
    """The first y of a single run that holds all `ys`. It need not be a multiple of `LANES`."""
    return _span(ys, me.private.counts.shape[2])[0]


@inlined
def misses_and_hits(row: int, top: int, ys: range, first: int) -> tuple[Lanes, Lanes]:
    """The misses and hits, in the run at `first`, of a record's row whose bit 0 is y = `top`."""
    hits = (row << (top + LANES - first)) >> LANES
    seen = (((1 << (ys.stop - ys.start)) - 1) << (ys.start + LANES - first)) >> LANES
    return simd.from_bits(seen ^ hits), simd.from_bits(hits)


@kernel
def add_record(count_map: CountMap, author: Drone, slot: int, sign: int) -> None:
    """Add (`sign` 1) or take back (-1) the hits and misses of one record."""
    cell, counts, sensor = author.path[slot], count_map.counts, author.sensor
    (left, top), (xs, ys) = record_origin(author.rules, cell), footprint(author, cell)
    first, seen = _span(ys, counts.shape[2])
    for x in xs:
        hits = record_row(author, slot, x - left) << top + LANES - first >> LANES
        simd.add_where(counts, (sensor.misses, x, first), seen ^ hits, sign)
        simd.add_where(counts, (sensor.hits, x, first), hits, sign)
    first, seen = _span(xs, count_map.cover.shape[1])
    for y in run_starts(ys):
        simd.add_where(count_map.cover, (y // LANES, first), seen, sign)


@inlined
def _span(cells: range, length: int) -> tuple[int, int]:
    """The start of `LANES` places on an axis that hold all those cells, and a bit for each cell."""
    first = min(cells.start, length - LANES)
    return first, (1 << cells.stop - first) - (1 << cells.start - first)
