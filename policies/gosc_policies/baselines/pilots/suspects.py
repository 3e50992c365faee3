"""Suspects among decoys. One kind of sensor cannot confirm a cell, so it has to call another.

A drone sends only the records that prove a suspect of its own, or clear a teammate's. Evidence is
measured here as the logarithm of a likelihood ratio.
"""

import math

from gosc_env.toolkit.kernels import inlined, kernel, load, simd
from gosc_env.toolkit.knowledge import Agent, CountMap, Sensor, detected, footprint
from gosc_policies.baselines.pilots.parameters import PilotParameters

_SUSPECT = 4.5  # two hits of the usual sensor
_CLEARED = -3.0  # two misses
_MARGIN = 2.5  # by which one kind's proof exceeds the threshold's odds, to outweigh the decoys


@kernel
def bears_on_a_suspect(me: Agent) -> bool:
    """Whether this slot's record should be sent."""
    xs, ys = footprint(me, me.position)
    for x in xs:
        for y in ys:
            if me.common.undeclared[x, y] and _is_news(me, x, y):
                return True
    return False


@kernel
def _is_news(me: Agent, x: int, y: int) -> bool:
    common = _evidence(me.sensor, me.common, x, y)
    told = common + _evidence(me.sensor, me.queued, x, y)
    if detected(me, me.slot, x, y):
        return common + _evidence(me.sensor, me.private, x, y) > _SUSPECT and told < _proof(me)
    for kind in range(me.rules.n_kinds):
        if kind != me.sensor.kind and _evidence(me.rules.sensors[kind], me.common, x, y) > _SUSPECT:
            return told > _CLEARED
    return False


@inlined
def suspect_values(
    me: Agent, params: PilotParameters, belief: simd.Lanes, x: int, y: int
) -> simd.Lanes:
    """For the run at (x, y), the worth of teammates' suspects and of its own unproved ones."""
    called = simd.splat(0.0)
    for kind in range(me.rules.n_kinds):
        if kind != me.sensor.kind:
            theirs = _evidences(me.rules.sensors[kind], me.common, x, y)
            called = simd.maximum(called, _is_positive(theirs - _SUSPECT))
    common = _evidences(me.sensor, me.common, x, y)
    suspected = _is_positive(common + _evidences(me.sensor, me.private, x, y) - _SUSPECT)
    unproved = _is_positive(_proof(me) - common - _evidences(me.sensor, me.queued, x, y))
    own = suspected * unproved * _is_positive(belief * 1e30)
    return called * belief * params.teammate_suspect + own * params.own_suspect


@kernel
def _proof(me: Agent) -> float:
    threshold = me.rules.declaration_threshold
    return max(math.log(threshold / (1 - threshold)) + _MARGIN, _SUSPECT)


@kernel
def _evidence(sensor: Sensor, count_map: CountMap, x: int, y: int) -> float:
    hits, misses = count_map.counts[sensor.hits, x, y], count_map.counts[sensor.misses, x, y]
    return float(hits * sensor.hit_log_ratio + misses * sensor.miss_log_ratio)


@inlined
def _evidences(sensor: Sensor, count_map: CountMap, x: int, y: int) -> simd.Lanes:
    hits = load(count_map.counts, (sensor.hits, x, y))
    return (
        hits * sensor.hit_log_ratio
        + load(count_map.counts, (sensor.misses, x, y)) * sensor.miss_log_ratio
    )


@inlined
def _is_positive(values: simd.Lanes) -> simd.Lanes:
    """1 or 0, but for a narrow ramp."""
    return simd.minimum(simd.maximum(values * 1e4, 0.0), 1.0)
