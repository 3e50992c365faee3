"""Turns a `Config` into the world's array sizes and lookup tables."""

import math

import numpy as np

from gosc_env.config import CLUSTER_RADIUS, Config
from gosc_env.jit.lanes import LANES, padded
from gosc_env.world.cells import from_points
from gosc_env.world.state import WorldRules

TABLED_COUNTS = 48
_NEGLIGIBLE = (
    -30
)  # e⁻³⁰ is lost beside 1 in float32, and smaller numbers turn slow as they underflow


def world_sizes(config: Config) -> dict[str, int]:
    n, frame = config.grid_size, 2 * config.sensing_radius
    return {
        "agents": config.n_agents,
        "survivors": config.n_survivors,
        "cells": n * n,
        "slots": config.max_cycles + 1,  # the final observation is sensed too
        "footprint": frame + 1,
        "outcomes": 2,
        "tabled": TABLED_COUNTS,
        "runs": padded(n) // LANES,
        "x": n,
        "y": padded(n),
        "corners": n + 1,
        "x_framed": n + frame,
        "x_offsets": 2 * n - 1,
        "offsets_and_none": 2 * n - 1 + padded(n),
        "y_offsets": n - 1 + padded(n),
    }


def fill_world_rules(rules: WorldRules, config: Config) -> None:
    n = config.grid_size
    rules.rescue = config.task == "rescue"
    rules.clustered = config.layout == "clustered"
    rules.cluster_radius = CLUSTER_RADIUS
    rules.base = from_points(np.array([n // 2, n // 2]))
    if config.survivors:
        rules.placed = from_points(np.array(config.survivors))

    detection, false_alarm = config.detection_probability, config.false_alarm_probability
    rules.prior = math.log(config.n_survivors / (n * n - config.n_survivors))
    rules.hit_weight = math.log(detection / false_alarm)
    rules.miss_weight = math.log((1 - detection) / (1 - false_alarm))
    misses, hits = np.indices(rules.posteriors.shape)
    log_odds = rules.prior + hits * rules.hit_weight + misses * rules.miss_weight
    rules.posteriors = np.exp(-np.logaddexp(0, -log_odds))

    rules.inside[:n] = 1
    dx, dy = np.indices(rules.discount.shape) - (n - 1)
    rules.discount = 1 / (1 + config.travel_discount * (abs(dx) + abs(dy)))
    offsets = np.concatenate([dx[:, 0], np.full(padded(n), np.inf)])
    exponents = -(offsets**2) / (2 * config.repulsion_width**2)
    rules.nearness = np.where(exponents > _NEGLIGIBLE, np.exp(exponents), 0)
    rules.farness = -np.expm1(exponents)
