"""Tunes a hand-written team in search, as `gosc tune` does, but by a measure with far less noise.

    python benchmarks/tune_pilots.py sectors attrition
    python benchmarks/tune_pilots.py roll_call wide --control priority

It prints a policy string. The suites rest on the tables in parameters.toml, so those never change.
"""

import argparse
import math

import numpy as np

import gosc_env
from gosc_env.policy.strings import policy_string
from gosc_env.studies import tune


class ExpectedObjective(gosc_env.Policy):
    """Plays a team on after its last find, and measures the objective averaged over layouts.

    Most of a mission's luck is where its last survivor lies. But a cell's likelihood ratio, from
    all the team's looks, is on average the chance that a survivor there would still be missing.
    That gives the chance that a mission would still be running, whose sum over slots is its
    expected length. This holds for one kind of sensor without decoys.
    """

    STEP, NEGLIGIBLE, HIGHEST_RATIO = 8, 0.01, 300
    parallelism = "threads"

    def __init__(self, team):
        self.team = team

    def needs(self, config):
        return self.team.needs(config)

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


def tuned_team(team, **arguments):
    """Returns the policy string of a tuned team. The `arguments` are those of `tune`."""
    wrapped = ExpectedObjective(gosc_env.make_policy(team))
    found = tune(wrapped, metric="expected", **arguments).options
    return policy_string(team, {name.removeprefix("team."): v for name, v in found.items()})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("team", help="a policy string, such as beacons or sectors")
    parser.add_argument("scenario", help="one with a single kind of sensor, and without a prior")
    parser.add_argument("--control", default="full")
    parser.add_argument("--trials", type=int, default=160)
    parser.add_argument("--missions", type=int, default=16, help="for each trial")
    parser.add_argument("--first-seed", type=int, default=52_000, help="change it to run again")
    parser.add_argument("--out", help="a folder from which to resume")
    args = parser.parse_args()
    config = gosc_env.Config(scenario=args.scenario)
    if len(config.sensor_kinds) > 1 or any(config.decoys_by_kind) or config.prior is not None:
        parser.error(f"the measure does not hold in {args.scenario}: use gosc tune")
    print(tuned_team(**vars(args), progress=True))
