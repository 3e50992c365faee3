"""Improves the pilots' constants in parameters.toml, with equal effort for every team.

    python benchmarks/tune_pilots.py silent attrition
    python benchmarks/tune_pilots.py once wide --control priority

The teams are `silent` (sectors), `once` (roll_call), `talking` (beacons) and `free` (free_radio).
The script tries random changes of all the constants at once, fits a parabola in each to the
objective in search, and steps towards the bottom. A run takes about a CPU-minute. Suite 1 rests on
the tables for `control="full"`, so leave those as they are.
"""

import argparse
import math
import tomllib

import numpy as np

import gosc_env
from gosc_policies import Beacons, Sectors
from gosc_policies.baselines.pilots.free_radio import FreeRadio
from gosc_policies.baselines.pilots.parameters import (
    FILE,
    TEAMS,
    PilotParameters,
    priority_parameters,
    tuned_parameters,
)
from gosc_policies.baselines.pilots.roll_call import RollCall

PILOTS = {"silent": Sectors, "once": RollCall, "talking": Beacons, "free": FreeRadio}
ROUNDS, FIRST_SEED = 8, 52_000
BATCH = 48  # the missions that `evaluate` plays at once
# The size of a change. It is added to these constants, and to the logarithm of the others.
ADDED = {"near_discount": 0.04, "outward": 0.3, "others_outward": 0.5, "new_outward": 0.5}
ADDED |= {"teammate_repulsion": 0.2, "lookahead": 1.5}
SCALED = {"far_weight": 0.8, "edge_preference": 0.5, "teammate_suspect": 0.6, "own_suspect": 0.8}
SCALED |= {"next_wedge": 0.6, "previous_wedge": 0.6, "further_wedge": 0.4}
SCALED |= {"declared_wedge": 0.3, "declared_nearby": 0.5, "lost_wedge": 0.5, "patience": 0.5}
SCALED |= {"searched_cell": 0.25, "teammate_ground": 0.7, "border_width": 0.6, "interval": 0.3}
SCALED |= {"call_slot": 0.12, "cleared_below": 0.3, "cleared_block": 0.7}
SCALED |= {"new_next_wedge": 0.7, "new_previous_wedge": 0.7}
SHARES = {"teammate_repulsion", "further_wedge", "declared_wedge", "declared_nearby"}
SHARES |= {"searched_cell", "teammate_ground", "cleared_block"}
SLOTS = {"interval", "call_slot"}

WEDGES = ["outward", "others_outward", "next_wedge", "previous_wedge", "further_wedge"]
FINDS = ["declared_wedge", "declared_nearby"]
TEAMMATES = ["teammate_repulsion", "teammate_ground", "border_width", "lookahead", "lost_wedge"]
CALL = ["call_slot", "patience", "cleared_below", "cleared_block", "lost_wedge"]
NEW_WEDGES = ["new_outward", "new_next_wedge", "new_previous_wedge"]
CONSTANTS = {
    "silent": WEDGES + FINDS,
    "once": WEDGES + FINDS + CALL + NEW_WEDGES,
    "talking": WEDGES + FINDS + TEAMMATES + ["searched_cell", "interval", "patience"],
    "free": WEDGES + TEAMMATES,
}


def constants_of(team, config):
    """Under `control="full"` a team also sets the route planner's constants."""
    names = CONSTANTS[team]
    if config.control == "full":
        names = [*names, "near_discount", "far_weight", "edge_preference"]
        names += ["teammate_suspect", "own_suspect"] * any(config.decoys_by_kind)
    return names


def changed(params, names, steps):
    new = {}
    for name, step in zip(names, steps, strict=True):
        value = params[name]
        value = value + step * ADDED[name] if name in ADDED else value * np.exp(step * SCALED[name])
        value = np.clip(value, 0, 1) if name in SHARES else value
        new[name] = max(round(value), 1) if name in SLOTS else value
    return new


class ExpectedObjective(gosc_env.Policy):
    """Plays a team on after its last find, and measures the objective averaged over layouts.

    Most of a mission's luck is where its last survivor lies. But a cell's likelihood ratio, from
    all the team's looks, is on average the chance that a survivor there would still be missing.
    That gives the chance that a mission would still be running, whose sum over slots is its
    expected length. This holds for one kind of sensor without decoys.
    """

    STEP, NEGLIGIBLE, HIGHEST_RATIO = 8, 0.01, 300

    def __init__(self, team):
        self.team, self.needs = team, team.needs

    def communicate(self, view, actions):
        self.team.communicate(view, actions)
        missions, config = view._simulator.missions, view.config
        total, spent, running = view.keep("sums", lambda: np.zeros((3, view.shape[0])))
        starting = missions.slot == 0
        total[starting], spent[starting], running[starting] = 0, 0, 1
        missions.n_declared[starting] = -1  # so that the last find does not end it
        rows = np.flatnonzero(missions.running & ~starting & (missions.slot % self.STEP == 0))
        if len(rows):
            now = 1 - (1 - self.missing(missions, rows, config.grid_size)) ** config.n_survivors
            cost = config.channel_price * (missions.data_uses + missions.overhead_uses)[rows]
            total[rows] += (self.STEP + cost - spent[rows]) * (running[rows] + now) / 2
            spent[rows], running[rows] = cost, now
            missions.n_declared[rows[now < self.NEGLIGIBLE]] = config.n_survivors

    def missing(self, missions, rows, n):
        counts = missions.agents.private.counts[rows].sum(1, np.int16)
        counts = counts + missions.edge.counts[rows].reshape(counts.shape)
        sensor, (misses, hits) = missions.rules.sensors, counts.swapaxes(0, 1).astype(np.float32)
        evidence = misses * sensor.miss_log_ratio.item() + hits * sensor.hit_log_ratio.item()
        ratios = np.exp(evidence.clip(-20, math.log(self.HIGHEST_RATIO)))[..., :n]
        return (ratios * (missions.occupant[rows][..., :n] < 0)).mean((1, 2)).clip(0, 1)

    def metrics(self, view, mission):
        return {"expected": view.keep("sums", None)[0, mission]}


def objectives(team, config, trials, first_seed):
    """Plays one mission with each set of parameters, all in one batch."""

    class Trial(PILOTS[team]):
        def _allocate(self, view):
            maps, scratch = super()._allocate(view)
            params = PilotParameters(view.shape[:1], {})
            for name in trials[0]:
                setattr(params, name, [trial[name] for trial in trials])
            maps.connect("params", params, np.arange(len(trials))[:, None])
            return maps, scratch

        def _parameters(self, config):
            return trials[0]

    # Where no drone can confirm a survivor alone, even the silent team must send records.
    must_send = team == "silent" and all(config.decoys_by_kind)
    policy, column = Trial(sends="suspects") if must_send else Trial(), "objective"
    if len(config.sensor_kinds) == 1 and config.prior is None:
        policy, column = ExpectedObjective(policy), "expected"
    seeds, options = range(first_seed, first_seed + len(trials)), config.given
    return gosc_env.evaluate(policy, seeds, workers=1, **options)[column].to_numpy()


def newton_step(points, results, centre):
    """Steps towards the lowest point of a parabola in each constant.

    Both arrays are shaped (missions, 2, ...): a change and its opposite play the same mission. The
    slopes are fitted mostly to their differences, from which that mission's luck has cancelled.
    """
    terms = np.dstack([points, points**2, np.ones((*results.shape, 1))])
    logs = np.log(results)
    terms = np.vstack([terms[:, 0] - terms[:, 1], terms.mean(1)])
    logs = np.hstack([logs[:, 0] - logs[:, 1], logs.mean(1)])
    fit = np.linalg.lstsq(terms, logs)[0]
    slope, curvature = fit[:-1].reshape(2, -1)
    return -np.clip((slope + 2 * curvature * centre) / (2 * curvature.clip(0) + 0.025), -0.6, 0.6)


def tune(team, config, first_seed):
    params, names = tuned_parameters(team, config), constants_of(team, config)
    random, centre = np.random.default_rng(first_seed), np.zeros(len(names))
    points, results = np.zeros((0, 2, len(names))), np.zeros((0, 2))
    for first in range(first_seed, first_seed + ROUNDS * BATCH, BATCH):
        noise = random.standard_normal((BATCH, len(names)))
        sides = centre + noise, centre - noise
        trials = [[params | changed(params, names, steps) for steps in side] for side in sides]
        played = np.stack([objectives(team, config, side, first) for side in trials], axis=1)
        points, results = np.vstack([points, np.stack(sides, axis=1)]), np.vstack([results, played])
        if len(results) > BATCH:  # one round is too few for so many constants
            centre = centre + newton_step(points, results, centre)
        print(f"{team}, {config.scenario}: {played.mean():.1f}", flush=True)
    return changed(params, names, centre)


def sections(title, table):
    """Yields the lines of a table of numbers, or of the tables within it."""
    if any(isinstance(value, dict) for value in table.values()):
        for name, inner in table.items():
            yield from sections(f"{title}.{name}", inner)
    else:
        yield from ["", f"[{title}]", *(f"{name} = {value:.3g}" for name, value in table.items())]


def write(team, config, table):
    text = FILE.read_text("utf-8")
    tables = tomllib.loads(text)
    del tables["format"]
    if config.control == "priority":
        tables["priority"][team][config.scenario] = priority_parameters(team, config) | table
    else:
        tables[team][config.scenario] = table
    lines = [line for title, inner in tables.items() for line in sections(title, inner)]
    FILE.write_text("\n".join(text.splitlines()[:2] + lines) + "\n", "utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("team", choices=TEAMS)
    parser.add_argument("scenario", help="the name of a shipped scenario")
    parser.add_argument("--control", choices=["full", "priority"], default="full")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED, help="change it to run again")
    args = parser.parse_args()
    if args.control == "full" and TEAMS[args.team] != args.team:
        parser.error(f"{args.team} is tuned only with --control priority")
    config = gosc_env.Config(scenario=args.scenario, control=args.control)
    write(args.team, config, tune(args.team, config, args.first_seed))
