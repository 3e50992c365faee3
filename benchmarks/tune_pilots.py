"""Improves the constants of `sectors` and `beacons` in parameters.toml, with equal effort for both.

    python benchmarks/tune_pilots.py silent attrition

It tries random changes of all the constants at once, fits a parabola in each to the objective in
search, and steps towards the bottom. A run takes about a CPU-minute.
"""

import argparse
import tomllib

import numpy as np

import gosc_env
from gosc_policies import Beacons, Sectors
from gosc_policies.baselines.pilots.parameters import FILE, tuned_parameters

SCENARIOS = ("paper", "attrition", "two_sensors", "terrain")
ROUNDS, TRIALS, MISSIONS, FIRST_SEED = 4, 40, 48, 52_000
# The size of a change. It is added to a share or a power, and to the logarithm of the others.
ADDED = {"near_discount": 0.04, "outward": 0.2, "others_outward": 0.4, "teammate_repulsion": 0.1}
SCALED = {"far_weight": 0.8, "edge_preference": 0.5, "next_wedge": 0.5, "previous_wedge": 0.5}
SCALED |= {"further_wedge": 0.4, "declared_wedge": 0.3, "declared_nearby": 0.4}
SCALED |= {"searched_cell": 0.2, "lost_wedge": 0.5, "teammate_suspect": 0.6, "own_suspect": 0.8}
ONLY = {"teammate_repulsion": "talking", "searched_cell": "talking", "lost_wedge": "talking"}
ONLY |= {"teammate_suspect": "two_sensors", "own_suspect": "two_sensors"}
SHARES = (
    "teammate_repulsion",
    "further_wedge",
    "declared_wedge",
    "declared_nearby",
    "searched_cell",
)


def changed(params, names, steps):
    new = {
        name: params[name] + step * ADDED[name]
        if name in ADDED
        else params[name] * np.exp(step * SCALED[name])
        for name, step in zip(names, steps, strict=True)
    }
    return {name: min(value, 1) if name in SHARES else value for name, value in new.items()}


def objective(team, scenario, params, seeds):
    class Trial(Beacons if team == "talking" else Sectors):
        def _parameters(self, config):
            return params

    policy = Trial() if team == "talking" else Trial(sends="suspects")
    missions = gosc_env.evaluate(policy, seeds, workers=1, scenario=scenario)
    return missions["objective"].mean()


def newton_step(trials, results, centre):
    """Towards the lowest point of the parabolas. Each round has its own seeds, and so its level."""
    points, count = np.concatenate(trials), len(centre)
    levels = 100 * np.repeat(np.eye(len(trials)), TRIALS, axis=0)
    terms = np.hstack([points, points**2, levels])
    fit = np.linalg.solve(terms.T @ terms + 0.1 * np.eye(terms.shape[1]), terms.T @ np.log(results))
    slope, curvature = fit[:count], fit[count : 2 * count]
    return -np.clip((slope + 2 * curvature * centre) / (2 * curvature.clip(0) + 0.008), -1, 1)


def tune(team, scenario, params):
    names = [name for name in ADDED | SCALED if ONLY.get(name, team) in (team, scenario)]
    random, centre, trials, results = np.random.default_rng(0), np.zeros(len(names)), [], []
    for first in range(FIRST_SEED, FIRST_SEED + ROUNDS * MISSIONS, MISSIONS):
        noise = random.standard_normal((TRIALS // 2, len(names)))
        trials.append(centre + np.concatenate([noise, -noise]))
        for steps in trials[-1]:
            trial = params | changed(params, names, steps)
            results.append(objective(team, scenario, trial, range(first, first + MISSIONS)))
        centre = centre + newton_step(trials, results, centre)
        print(f"{team}, {scenario}: {np.mean(results[-TRIALS:]):.1f}", flush=True)
    return changed(params, names, centre)


def write(tables):
    sections = {"start": tables["start"]}
    for team in ("silent", "talking"):
        sections |= {f"{team}.{scenario}": table for scenario, table in tables[team].items()}
    lines = FILE.read_text("utf-8").splitlines()[:2]
    for title, table in sections.items():
        lines += ["", f"[{title}]", *(f"{name} = {value:.3g}" for name, value in table.items())]
    FILE.write_text("\n".join(lines) + "\n", "utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("team", choices=["silent", "talking"])
    parser.add_argument("scenario", choices=SCENARIOS)
    team, scenario = vars(parser.parse_args()).values()
    tables = tomllib.loads(FILE.read_text("utf-8"))
    params = tuned_parameters(team, gosc_env.Config(scenario=scenario))
    tables[team][scenario] = tune(team, scenario, params)
    write(tables)
