"""Turns a `Config` into the world's array sizes and lookup tables."""

import math

import numpy as np

from gosc_env.errors import warn
from gosc_env.jit import Array, Struct
from gosc_env.jit.fixed_sizes import NO_FIXED_SIZES, FixedSizes
from gosc_env.jit.readahead import MOST_PIECES
from gosc_env.jit.simd import LANES, LOG2_E, padded
from gosc_env.options.config import Config
from gosc_env.options.conflicts import CLUSTER_RADIUS
from gosc_env.world.cells import from_points
from gosc_env.world.planner import LARGE_TEAM
from gosc_env.world.posteriors import POSTERIOR
from gosc_env.world.sensing import ROW_BYTES
from gosc_env.world.state import EMPTY, HIT, MISS, NEVER, CountMap, Sensor, WorldRules
from gosc_env.world.wedges import bearings

TABLED_COUNTS = 48
_IMPOSSIBLE = -1e4  # a logarithm of 0 that sums and products can bear
_MAX_PRIOR = 1 - 1e-9
_NEGLIGIBLE = -30  # e⁻³⁰ is lost beside 1 in float32, and smaller numbers underflow, which is slow


def world_sizes(config: Config) -> dict[str, int]:
    n, frame = config.grid_size, 2 * config.widest_radius
    kinds, decoys = len(config.sensor_kinds), sum(config.decoys_by_kind)
    return {
        "agents": config.n_agents,
        "teammates": config.n_agents - 1,
        "survivors": config.n_survivors,
        "cells": n * n,
        "slots": config.max_cycles + 1,  # the final observation is sensed too
        "tasks": n * n * (config.task == "rescue"),
        "record_bytes": (config.max_cycles + 1) * (frame + 1) ** 2 // 8 + ROW_BYTES,
        "kinds": kinds,
        "outcomes": 2 * kinds,
        "planes": 1 + kinds * (decoys > 0),
        "own_planes": 2 * (kinds > 1),
        "decoys": decoys,
        "suspects": n * n * (decoys > 0),
        "tabled": TABLED_COUNTS,
        "runs": padded(n) // LANES,
        "x": n,
        "y": padded(n),
        "pieces": MOST_PIECES,
        "repulsions": config.n_agents * (config.n_agents >= LARGE_TEAM and config.perfect_downlink),
        "corners": n + 1,
        "x_padded": padded(n),
        "x_framed": n + frame,
        "slopes": 2,
        "x_overhung": n + 2 * LANES,
        "x_offsets": 2 * n - 1,
        "offsets_and_none": 2 * n - 1 + padded(n),
        "y_offsets": n - 1 + padded(n),
    }


def _fixed_sizes(config: Config, **of_every_sensor: int) -> FixedSizes:
    axes = {axis: size for axis, size in world_sizes(config).items() if axis not in _FREE_AXES}
    constants = {
        "grid_size": config.grid_size,
        "n_agents": config.n_agents,
        "widest_radius": config.widest_radius,
        "n_kinds": len(config.sensor_kinds),
        "radius": config.widest_radius,
    }
    return frozenset((axes | constants | of_every_sensor).items())


# The busiest kernels have versions of their own for the paper's sizes, at which most missions are
# played, with one kind of sensor and with two. All other sizes share one version, because compiling
# for each takes longer than it saves.
_FREE_AXES = ("survivors", "decoys", "slots", "record_bytes", "tasks")
DEFAULT_SIZES = _fixed_sizes(Config(), kind=0, misses=MISS, hits=HIT, plane=POSTERIOR, decoys=0)
TWO_SENSOR_SIZES = _fixed_sizes(Config(scenario="two_sensors"))


def fixed_sizes_for(state: Struct) -> FixedSizes:
    """The numbers to fix in a kernel that is given `state`, and other structs of its sizes."""
    for sizes in (DEFAULT_SIZES, TWO_SENSOR_SIZES):
        fixed = dict(sizes)
        if all(fixed.get(name, number) == number for name, number in state.numbers()):
            return sizes
    return NO_FIXED_SIZES


def fill_world_rules(rules: WorldRules, config: Config) -> None:
    n = config.grid_size
    rules.rescue = config.task == "rescue"
    rules.clustered = config.layout == "clustered"
    rules.cluster_radius = CLUSTER_RADIUS
    rules.base_cell = from_points(np.array(config.base_cell))
    rules.scattered = config.launch == "scattered"
    rules.patience = config.patience or NEVER
    if config.survivors:
        rules.survivor_cells = from_points(np.array(config.survivors))
    if isinstance(config.launch, tuple):
        rules.launch_cells = from_points(np.array(config.launch))
    _fill_sensors(rules, config)
    _fill_prior(rules, config)

    rules.inside[:n] = 1
    dx, dy = np.indices(rules.discount.shape) - (n - 1)
    rules.discount = 1 / (1 + config.travel_discount * (abs(dx) + abs(dy)))
    offsets = np.concatenate([dx[:, 0], np.full(padded(n), np.inf)])
    exponents = -(offsets**2) / (2 * config.repulsion_width**2)
    rules.gaussian = np.where(exponents > _NEGLIGIBLE, np.exp(exponents), 0)
    rules.complement = -np.expm1(exponents)


def _fill_sensors(rules: WorldRules, config: Config) -> None:
    radii, detection, false_alarm = zip(*config.sensor_kinds, strict=True)
    kinds, decoys = np.arange(len(radii)), config.decoys_by_kind
    shares = np.array(decoys) / (config.grid_size**2 - config.n_survivors)
    sensors = Sensor((len(kinds),), {})
    sensors.kind, sensors.radius = kinds, radii
    sensors.detection_probability, sensors.false_alarm_probability = detection, false_alarm
    for kind, (_, hit, alarm) in enumerate(config.sensor_kinds):
        sensors.hit_log_ratio[kind] = math.log(hit / alarm)
        sensors.miss_log_ratio[kind] = math.log((1 - hit) / (1 - alarm))
    sensors.hit_log2_ratio = sensors.hit_log_ratio * LOG2_E
    sensors.miss_log2_ratio = sensors.miss_log_ratio * LOG2_E
    sensors.misses, sensors.hits = 2 * kinds + MISS, 2 * kinds + HIT
    sensors.plane = (1 + kinds) * any(decoys)
    sensors.decoys, sensors.decoy, sensors.log_decoy_share = decoys, EMPTY - 1 - kinds, _log(shares)
    rules.connect("sensors", sensors)
    rules.connect("no_records", CountMap((), world_sizes(config)))
    rules.n_kinds, rules.kinds = len(kinds), config.kind_of_drones
    rules.widest_radius, rules.log_empty_share = config.widest_radius, math.log(1 - shares.sum())


def _fill_prior(rules: WorldRules, config: Config) -> None:
    n, count = config.grid_size, config.n_survivors
    even = math.log(count / (n * n - count))
    rules.uniform_prior, rules.prior_log_odds = config.prior is None, even
    rules.prior_probabilities[:, :n] = count / n**2
    if config.prior is not None:
        rules.prior_probabilities[:, :n] = _prior_probabilities(config.prior.shares(n), count)
        believed = rules.prior_probabilities.clip(0, _MAX_PRIOR)
        rules.prior_log_odds = _log(believed / (1 - believed))
    rules.bearings = bearings(config, rules.prior_probabilities)[0]
    rules.prior_log2_odds = rules.prior_log_odds * LOG2_E
    misses, hits = np.indices(rules.posteriors.shape)
    sensors = rules.sensors
    log_odds = even + hits * sensors.hit_log_ratio[0] + misses * sensors.miss_log_ratio[0]
    rules.posteriors = np.exp(-np.logaddexp(0, -log_odds))
    rules.sqrt_posteriors = np.sqrt(rules.posteriors)


def _prior_probabilities(shares: Array, count: int) -> Array:
    """Scale the shares to probabilities that sum to `count`, with none above 1."""
    probabilities, full = count * shares, np.zeros(shares.shape, bool)
    while (over := probabilities > 1 + 1e-9).any():
        full |= over
        probabilities = np.where(full, 1, shares * (count - full.sum()) / shares[~full].sum())
    if full.any():
        warn(
            f"the prior would put more than one of the {count} survivors in {full.sum()} of its "
            "cells: each of those holds one for certain, and the other cells share the rest",
            UserWarning,
        )
    return np.asarray(probabilities.clip(0, 1))


def _log(values: Array) -> Array:
    return np.log(values, out=np.full(values.shape, _IMPOSSIBLE), where=values > 0)
