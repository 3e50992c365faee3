"""Records: what a drone's detector says about its footprint in one slot."""

from gosc_env.jit import Array, kernel
from gosc_env.world.cells import xy
from gosc_env.world.draws import Stream, stream_key, uniform
from gosc_env.world.state import Drone, World, WorldRules


@kernel
def footprint(rules: WorldRules, cell: int) -> tuple[range, range]:
    """The x and y of the cells around `cell`, clipped at the border."""
    (x, y), r, n = xy(cell), rules.sensing_radius, rules.grid_size
    return range(max(x - r, 0), min(x + r + 1, n)), range(max(y - r, 0), min(y + r + 1, n))


@kernel
def corner(rules: WorldRules, cell: int) -> tuple[int, int]:
    """The cell of entry [0, 0] of a record taken at `cell`. It may be off the grid."""
    x, y = xy(cell)
    return x - rules.sensing_radius, y - rules.sensing_radius


@kernel
def sense(world: World, me: Drone) -> None:
    """Take this slot's record and add it to the drone's private evidence."""
    rules = world.rules
    noise = stream_key(world.seed, Stream.SENSOR, me.slot, me.index)
    record = me.detections[me.slot]
    record[:] = 0
    left, top = corner(rules, me.position)
    xs, ys = footprint(rules, me.position)
    count = 0
    for x in xs:
        for y in ys:
            occupied = world.occupant[x, y] >= 0
            chance = rules.detection_probability if occupied else rules.false_alarm_probability
            detected = uniform(noise, (x - left) * len(record) + y - top) < chance
            record[x - left, y - top] = detected
            count += detected
    me.path[me.slot] = me.position
    me.n_detections[me.slot] = count
    add_record(me.private, me, me.slot, 1)


@kernel
def add_record(counts: Array, author: Drone, slot: int, sign: int) -> None:
    """Add (`sign` 1) or take back (-1) the hits and misses of one record."""
    record, cell = author.detections[slot], author.path[slot]
    left, top = corner(author.rules, cell)
    xs, ys = footprint(author.rules, cell)
    for x in xs:
        for y in ys:
            counts[record[x - left, y - top], x, y] += sign
