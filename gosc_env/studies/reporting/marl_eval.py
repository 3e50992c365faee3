"""A leaderboard in the JSON layout that marl-eval reads."""

import itertools
import json
from typing import Any

import numpy as np

from gosc_env.evaluation.tables import Row, Table
from gosc_env.policy.registry import number_duplicates
from gosc_env.studies.definition.tracks import track_name
from gosc_env.studies.running.plan import Plan

FILE = "marl_eval.json"


def marl_eval_json(plan: Plan, tables: dict[str, Table]) -> bytes:
    """marl-eval wants every algorithm in every task, with as many runs, and no comma in a name.

    So a policy that did not play every setting is left out, and a single run is repeated. A
    policy that is not ranked is left out too, as the file has no place for its mark. From
    suite 3 on, where baselines have several runs too, each keeps as many as the one with fewest.
    """
    standings = tables["leaderboard"].rows
    whole = [row["family"] for row in standings if row["shares"] and row["check"] != "unfair"]
    labels = number_duplicates(name.replace(",", ";").lower() for name in whole)
    names = dict(zip(whole, labels, strict=True))
    rows = [row for row in tables["scores"].rows if row["family"] in names]
    several, tasks = [row["runs"] for row in rows if row["runs"] > 1], dict[str, Any]()
    most = (min if plan.suite >= 3 else max)(several, default=1)
    for family, row in itertools.product(names, rows):
        if row["family"] == family:
            tasks.setdefault(row["setting"].replace(" ", "_"), {})[names[family]] = _runs(row, most)
    environment = f"gosc_leaderboard_{track_name(plan.name)}_v{plan.suite}"
    return json.dumps({environment: tasks}, separators=(",", ":")).encode()


def _runs(row: Row, most: int) -> dict[str, Any]:
    samples = row["samples"]
    metrics = {"return": -samples["objective"], "channel_uses": samples["channel_uses"]}
    if np.isfinite(samples["score"]).all():
        metrics["score"] = samples["score"].mean(1, keepdims=True)
    runs = [
        {name: sample[run].compressed().round(6).tolist() for name, sample in metrics.items()}
        for run in range(row["runs"])
    ]
    return {
        f"run_{number}": {"step_1": {"step_count": 0, **run}, "absolute_metrics": run}
        for number, run in enumerate(runs * most if len(runs) == 1 else runs[:most], 1)
    }
