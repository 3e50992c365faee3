"""Records: what a drone's detector says about its footprint in one slot."""

from gosc_env.jit import inlined, kernel, lanes
from gosc_env.jit.lanes import LANES, Lanes, load, store
from gosc_env.world.cells import xy
from gosc_env.world.draws import Stream, stream_key, uniform
from gosc_env.world.state import Drone, Tally, World, WorldRules


@inlined
def footprint(me: Drone, cell: int) -> tuple[range, range]:
    """The x and y of the cells that the drone sees from `cell`, clipped at the border."""
    (x, y), r, n = xy(cell), me.sensor.radius, me.rules.grid_size
    return range(max(x - r, 0), min(x + r + 1, n)), range(max(y - r, 0), min(y + r + 1, n))


@kernel
def corner(rules: WorldRules, cell: int) -> tuple[int, int]:
    """The cell of entry [0, 0] of a record taken at `cell`. It may be off the grid."""
    x, y = xy(cell)
    return x - rules.widest_radius, y - rules.widest_radius


@kernel
def detected(author: Drone, slot: int, x: int, y: int) -> bool:
    """Whether a record has a detection in a cell of its footprint."""
    left, top = corner(author.rules, author.path[slot])
    return (author.detections[slot, x - left] >> (y - top)) & 1 == 1


@kernel
def sense(world: World, me: Drone) -> None:
    """Take this slot's record and add it to the drone's private evidence."""
    rules, record, occupant = world.rules, me.detections[me.slot], world.occupant
    noise = stream_key(world.seed, Stream.SENSOR, me.slot, me.index)
    detection, false_alarm = me.sensor.detection_probability, me.sensor.false_alarm_probability
    left, top = corner(rules, me.position)
    xs, ys = footprint(me, me.position)
    record[:] = 0
    count = 0
    for x in xs:
        row = 0
        for y in ys:
            shows = occupant[x, y] >= 0 or occupant[x, y] == me.sensor.decoy
            chance = detection if shows else false_alarm
            hit = uniform(noise, (x - left) * len(record) + y - top) < chance
            row, count = row | hit << (y - top), count + hit
        record[x - left] = row
    me.path[me.slot], me.n_detections[me.slot] = me.position, count
    add_record(me.private, me, me.slot, 1)


@kernel
def sense_nothing(me: Drone) -> None:
    """A drone that has failed has a blank record, which counts for nothing."""
    me.detections[me.slot] = 0
    me.path[me.slot], me.n_detections[me.slot] = me.position, 0


@inlined
def looks_at(tally: Tally, x: int, y: int) -> Lanes:
    """How often each cell of the run at (x, y) was looked at, by any kind of sensor."""
    total = lanes.splat(0.0)
    for outcome in range(len(tally.counts)):
        total += load(tally.counts, (outcome, x, y))
    return total


@inlined
def runs_of(ys: range) -> range:
    """The first y of each run of `LANES` cells that `ys` touches."""
    return range(ys.start & -LANES, ys.stop, LANES)


@inlined
def looks(row: int, top: int, ys: range, first: int) -> tuple[Lanes, Lanes]:
    """The misses and hits, in the run at `first`, of a record's row whose bit 0 is y = `top`."""
    hits = (row << (top + LANES - first)) >> LANES
    seen = (((1 << (ys.stop - ys.start)) - 1) << (ys.start + LANES - first)) >> LANES
    return lanes.from_bits(seen ^ hits), lanes.from_bits(hits)


@kernel
def add_record(tally: Tally, author: Drone, slot: int, sign: int) -> None:
    """Add (`sign` 1) or take back (-1) the hits and misses of one record."""
    record, cell, counts = author.detections[slot], author.path[slot], tally.counts
    left, top = corner(author.rules, cell)
    xs, ys = footprint(author, cell)
    missed, hit = author.sensor.misses, author.sensor.hits
    for y in runs_of(ys):
        for x in xs:
            misses, hits = looks(record[x - left], top, ys, y)
            store(counts, (missed, x, y), load(counts, (missed, x, y)) + misses * sign)
            store(counts, (hit, x, y), load(counts, (hit, x, y)) + hits * sign)
            tally.cover[x, y // LANES] += sign
