"""Finds the points of `gosc_tuned` and `periodic_tuned`, and writes them to tuned.toml.

Each family is tuned alike, by successive halving: all its points play a few seeds, and the half
with the lower mean objective goes on to twice as many. It takes about five CPU-minutes.
"""

import itertools
import json

import numpy as np

import gosc_env
from gosc_policies.tuned import FILE, POLICIES

SCENARIOS, TASKS = ("paper", "attrition", "two_sensors", "terrain"), ("search", "rescue")
FIRST_SEED, FIRST_MISSIONS = 50_000, 24


def grid(policy, **values):
    points = itertools.product(*values.values())
    return [{"policy": policy, **dict(zip(values, point, strict=True))} for point in points]


FAMILIES = {
    "gosc": grid("gosc", price=[3e-6, 1e-5, 3e-5, 1e-4, 3e-4], threshold=[0.005, 0.02, 0.06, 0.15]),
    "periodic": grid("periodic", interval=[1, 2, 4, 8, 16], threshold=[0.0, 0.02, 0.06, 0.15])
    + grid("suppressing", interval=[2, 4, 8], threshold=[0.02, 0.06, 0.15, 0.4]),
}


def objectives(point, seeds, world):
    options = dict(point)
    policy = POLICIES[options.pop("policy")](**options)
    return gosc_env.evaluate(policy, seeds, workers=1, **world)["objective"].tolist()


def best_point(points, **world):
    field, seeds = [(point, []) for point in points], range(FIRST_SEED, FIRST_SEED + FIRST_MISSIONS)
    while len(field) > 1:
        for point, results in field:
            results += objectives(point, seeds, world)
        field = sorted(field, key=lambda entry: np.mean(entry[1]))[: (len(field) + 1) // 2]
        seeds = range(seeds.stop, 2 * seeds.stop - FIRST_SEED)
    return field[0][0]


if __name__ == "__main__":
    lines = ["# Written by benchmarks/tune_baselines.py.", "format = 1"]
    for family, scenario in itertools.product(FAMILIES, SCENARIOS):
        lines += ["", f"[{family}.{scenario}]"]
        for task in TASKS:
            point = best_point(FAMILIES[family], scenario=scenario, task=task)
            options = ", ".join(f"{name} = {json.dumps(value)}" for name, value in point.items())
            lines.append(f"{task} = {{ {options} }}")
            print(scenario, lines[-1], flush=True)
    FILE.write_text("\n".join(lines) + "\n", "utf-8")
