"""Finds the points of the tuned baselines in suite 2, and writes them to tuned.toml.

    python benchmarks/tune_baselines.py [--family gosc] [--scenario crowded] [--task rescue]

Every family gets the same local search in each setting. The values of an option are numbered
steps, which end only where the option itself does. A round plays points within one step of the
present one, on new seeds. A Gaussian process is then fitted to all rounds, so that every mission
informs the choice of every option, and the search moves to the nearby point that it rates best.
The search goes on past its last round while any option stands at the edge of the values played.

The periodic family is searched from two starts. All settings together take about 20 CPU-minutes.
"""

import argparse
import functools
import itertools
import json
import math
import tomllib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import gosc_env
from gosc_policies.tuned import FILE, POLICIES

SCENARIOS, TASKS = ("paper", "two_sensors", "crowded", "shadowed"), ("search", "rescue")
ROUNDS, POINTS, MISSIONS, FIRST_SEED = 10, 16, 48, 50_000
PLAY_OFF = range(60_000, 61_000)  # between the results of searches from different starts
# The Gaussian process models the logarithm of the objective: by how much an option changes it, and
# over how many steps.
EFFECT, LENGTH_SCALE = 0.08, 2.0


class Steps(NamedTuple):
    """The values of an option: `value(n)` for each whole number n from `lowest` to `highest`."""

    value: Callable[[int], Any]
    start: int = 0
    lowest: float = -math.inf
    highest: float = math.inf


def one_of(*values):
    return Steps(values.__getitem__, 0, 0, len(values) - 1)


def powers(start, factor, **ends):
    return Steps(lambda n: float(f"{start * factor**n:.2g}"), **ends)


def counts(start, lowest=1):
    """Returns the steps 0, 1, 2, 3, 4, 6, 9, 14 and so on."""
    return Steps(lambda n: n if n < 5 else round(4 * 1.5 ** (n - 4)), start, lowest)


def belief_shifts(start):
    """Returns the steps 0, 0.01, 0.04, 0.09 and so on."""
    return Steps(lambda n: n**2 / 100, start, 0)


def options_of(family, config):
    """Returns the steps of each option that a family is tuned on."""
    rescue, shared = config.task == "rescue", config.shared_budget is not None
    return {
        "gosc": {
            "policy": one_of("gosc"),
            "price": powers(4e-5 if rescue else 1e-5, 2),
            "threshold": belief_shifts(2),
            "temperature": powers(0.1, 3, lowest=-4, highest=8),
            "confirm_value": powers(5, 4),
            "scheduler": one_of("lagrangian", "exact", "set_valued"),
        },
        "periodic": {
            "policy": one_of("suppressing", "periodic"),
            "interval": counts(4),
            "threshold": belief_shifts(3),
            # GOSC and the rule bid by what they send, and take twice as long on fair shares.
            **({"allocation": one_of("fair", "price")} if shared else {}),
        },
        "thresholds": {
            "policy": one_of("thresholds"),
            "novelty": belief_shifts(2),
            "detections": counts(5 if any(config.decoys_by_kind) else 1, lowest=0),
            "surprise": powers(0.8, 1.5),
            "batch": counts(2),
            "distance": counts(7 if rescue else 6),
            "min_snr_db": Steps(lambda n: 3 * n),
        },
    }[family]


def point_at(steps, options):
    return {name: options[name].value(int(n)) for name, n in zip(options, steps, strict=True)}


def objectives(point, seeds, world):
    options = dict(point)
    world = world | {name: options.pop(name) for name in ["allocation"] if name in options}
    policy = POLICIES[options.pop("policy")](**options)
    return gosc_env.evaluate(policy, seeds, workers=1, **world)["objective"].to_numpy()


def covariance(these, those):
    """Each option has an effect of its own, and all have a joint one."""
    alike = np.exp(-(((these[:, None] - those) / LENGTH_SCALE) ** 2) / 2)
    return EFFECT**2 * (alike.sum(-1) + alike.prod(-1))


def estimate(steps, played, results):
    """Returns the logarithm of the objective at `steps`, up to a constant.

    `steps` and `played` are shaped (points, options), and `results` (points played, missions).
    The points of a round have the same seeds, and so they share a part of their noise.
    """
    means = results.mean(1)
    noise = np.median(results.var(1) / means**2) / MISSIONS
    rounds, logs = np.arange(len(means)) // POINTS, np.log(means)
    noises = noise * (np.eye(len(means)) + 0.5 * (rounds[:, None] == rounds))
    weights = np.linalg.solve(covariance(played, played) + noises, logs - logs.mean())
    return covariance(steps, played) @ weights


def search(options, play):
    """Returns the best point. `play(point, seeds)` gives the objective of each seed."""
    _, best, lowest, highest = map(np.array, zip(*options.values(), strict=True))
    moves = np.array([*itertools.product((0, -1, 1), repeat=len(options))])
    random, played, results = np.random.default_rng(0), [], []
    rounds, at_edge = 0, True
    while rounds < ROUNDS or at_edge:
        seeds = range(FIRST_SEED + rounds * MISSIONS, FIRST_SEED + (rounds + 1) * MISSIONS)
        nearby = np.unique(np.clip(best + moves, lowest, highest), axis=0)
        for steps in np.resize(random.permutation(nearby), (POINTS, len(options))):
            played.append(steps)
            results.append(play(point_at(steps, options), seeds))
        best = nearby[estimate(nearby, np.array(played), np.array(results)).argmin()]
        tried_lower = (best == lowest) | (best > np.min(played, 0))
        tried_higher = (best == highest) | (best < np.max(played, 0))
        rounds, at_edge = rounds + 1, not (tried_lower & tried_higher).all()
    return point_at(best, options)


def save(family, scenario, task, point):
    text = FILE.read_text("utf-8")
    tables = tomllib.loads(text)["suite_2"]
    tables.setdefault(family, {}).setdefault(scenario, {})[task] = point
    lines = [text[: text.index("[suite_2")].rstrip()]
    for name, world in itertools.product(sorted(tables), SCENARIOS):
        lines += ["", f"[suite_2.{name}.{world}]"] * (world in tables[name])
        for goal, chosen in tables[name].get(world, {}).items():
            options = ", ".join(f"{key} = {json.dumps(value)}" for key, value in chosen.items())
            lines.append(f"{goal} = {{ {options} }}")
    FILE.write_text("\n".join(lines) + "\n", "utf-8")


def tune(family, scenario, task):
    world = {"scenario": scenario, "task": task, "control": "comm"}
    config = gosc_env.Config(**world)
    options = options_of(family, config)
    starts = [options]
    if family == "periodic" and not any(config.decoys_by_kind):
        # Its objective has a second valley, in which it reports targets and hardly any records.
        starts.append(options | {"interval": counts(5), "threshold": belief_shifts(12)})
    play = functools.partial(objectives, world=world)
    points = [search(start, play) for start in starts]
    if len(points) > 1:
        points.sort(key=lambda point: play(point, PLAY_OFF).mean())
    print(f"{scenario} {task}: {points[0]}", flush=True)
    save(family, scenario, task, points[0])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parts = {"family": ("periodic", "thresholds", "gosc"), "scenario": SCENARIOS, "task": TASKS}
    for flag, choices in parts.items():
        parser.add_argument(f"--{flag}", nargs="+", choices=choices, default=choices)
    for setting in itertools.product(*vars(parser.parse_args()).values()):
        tune(*setting)
