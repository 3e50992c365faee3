"""Suspects: cells that look like a survivor to one kind of sensor, and may be its decoys.

One kind cannot confirm such a cell, so it has to call another, with its records or with a note.
Evidence is measured here as the logarithm of a likelihood ratio.
"""

import math

from numba.cpython.unsafe.numbers import trailing_zeros

from gosc_env.jit import inlined, kernel, simd
from gosc_env.jit.simd import Lanes, load
from gosc_env.world.cells import cell_at, xy
from gosc_env.world.sensing import detected, footprint, record_origin, record_row
from gosc_env.world.state import CountMap, Drone, Sensor

_SUSPECT = 4.5  # two hits of the default sensor
_CLEARED = -3.0  # two misses
_MARGIN = 2.5  # by which one kind's proof exceeds the threshold's odds, to outweigh the decoys


@kernel
def notice_suspects(me: Drone) -> None:
    """Adds to `me.suspects` the cells of which this slot's record completes its sensor's proof."""
    (left, top), proof = record_origin(me.rules, me.position), _proof(me)
    for x in footprint(me, me.position)[0]:
        row = record_row(me, me.slot, x - left)
        while row:
            y, row = top + trailing_zeros(row), row & row - 1
            if _own_evidence(me, x, y) >= proof and not _is_listed(me, cell_at(x, y)):
                me.suspects[me.n_suspects] = cell_at(x, y)
                me.n_suspects += 1


@kernel
def _is_listed(me: Drone, cell: int) -> bool:
    for index in range(me.n_suspects):
        if me.suspects[index] == cell:
            return True
    return False


@kernel
def still_stands(me: Drone, suspect: int) -> bool:
    """Whether a listed suspect is, for all that the drone knows, neither declared nor cleared."""
    x, y = xy(suspect)
    for kind in range(me.rules.n_kinds):
        if kind != me.sensor.kind and _evidence(me.rules.sensors[kind], me.common, x, y) < _CLEARED:
            return False
    return bool(me.common.undeclared[x, y] and _own_evidence(me, x, y) > _SUSPECT)


@kernel
def bears_on_a_suspect(me: Drone, told: CountMap) -> bool:
    """Whether this slot's record adds to `told` in proving its suspect or clearing a teammate's."""
    xs, ys = footprint(me, me.position)
    for x in xs:
        for y in ys:
            if me.common.undeclared[x, y] and _is_informative(me, told, x, y):
                return True
    return False


@kernel
def _is_informative(me: Drone, told: CountMap, x: int, y: int) -> bool:
    common = _evidence(me.sensor, me.common, x, y)
    shared = common + _evidence(me.sensor, told, x, y)
    if detected(me, me.slot, x, y):
        return _own_evidence(me, x, y) > _SUSPECT and shared < _proof(me)
    for kind in range(me.rules.n_kinds):
        if kind != me.sensor.kind and _evidence(me.rules.sensors[kind], me.common, x, y) > _SUSPECT:
            return shared > _CLEARED
    return False


@inlined
def open_suspects(me: Drone, told: CountMap, belief: Lanes, x: int, y: int) -> tuple[Lanes, Lanes]:
    """Marks with 1, in the run at (x, y), other kinds' suspects and the drone's unproved ones."""
    theirs = simd.splat(0.0)
    for kind in range(me.rules.n_kinds):
        if kind != me.sensor.kind:
            evidence = _evidences(me.rules.sensors[kind], me.common, x, y)
            theirs = simd.maximum(theirs, _is_positive(evidence - _SUSPECT))
    common = _evidences(me.sensor, me.common, x, y)
    suspected = _is_positive(common + _evidences(me.sensor, me.private, x, y) - _SUSPECT)
    unproved = _is_positive(_proof(me) - common - _evidences(me.sensor, told, x, y))
    return theirs, suspected * unproved * _is_positive(belief * 1e30)


@inlined
def _own_evidence(me: Drone, x: int, y: int) -> float:
    return _evidence(me.sensor, me.common, x, y) + _evidence(me.sensor, me.private, x, y)


@kernel
def _proof(me: Drone) -> float:
    """The evidence of one kind of sensor that is enough to pass on."""
    threshold = me.rules.declaration_threshold
    return max(math.log(threshold / (1 - threshold)) + _MARGIN, _SUSPECT)


@kernel
def _evidence(sensor: Sensor, records: CountMap, x: int, y: int) -> float:
    hits, misses = records.counts[sensor.hits, x, y], records.counts[sensor.misses, x, y]
    return float(hits * sensor.hit_log_ratio + misses * sensor.miss_log_ratio)


@inlined
def _evidences(sensor: Sensor, records: CountMap, x: int, y: int) -> Lanes:
    hits = load(records.counts, (sensor.hits, x, y)) * sensor.hit_log_ratio
    return hits + load(records.counts, (sensor.misses, x, y)) * sensor.miss_log_ratio


@inlined
def _is_positive(values: Lanes) -> Lanes:
    """Returns 1 or 0, but for a narrow ramp."""
    return simd.minimum(simd.maximum(values * 1e4, 0.0), 1.0)
