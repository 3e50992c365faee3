"""What the leaderboard does with entrants that leak, change the world or steer."""

import json
import os
from dataclasses import dataclass

import numpy as np
import pytest

from gosc_env import FunctionPolicy, OptionError
from gosc_env.studies import report, run_leaderboard
from gosc_policies import GOSC, Beacons, Periodic

WEIGHTS = np.random.default_rng(1).standard_normal((79, 8))
PART = {"tracks": "planner", "scenarios": "paper", "tasks": "rescue", "seeds": 4, "workers": 1}


def network(prepare):
    def choose(rows):
        return (prepare(rows) @ WEIGHTS).argmax(1)

    return FunctionPolicy(choose, batched=True, control="comm", action="compact")


@dataclass
class Demanding(Periodic):
    wants: tuple = ()

    @property
    def overrules(self):
        return frozenset(dict(self.wants))

    def needs(self, config):
        return dict(self.wants)


@dataclass
class Stubborn(Beacons):
    overrules = frozenset({"control"})


UNFAIR = {
    "pooling": network(lambda rows: rows - rows.mean(0)),
    "oracle": GOSC(value="oracle"),
    "cheaper": Demanding(wants=(("channel_price", 0.0),)),
    "ideal": Demanding(wants=(("channel", "ideal"),)),
    "one_bad_run": [Periodic(8), GOSC(value="oracle")],
}


@pytest.mark.slow
@pytest.mark.parametrize("suite", [1, 2])
def test_an_unfair_entrant_keeps_a_marked_row_outside_the_ranking(suite, tmp_path):
    entrants = UNFAIR | {
        "honest": network(lambda rows: rows),
        "shaped": Demanding(wants=(("reward", "local"), ("shaping", 1.0))),
        "erratic": network(lambda rows: rows + np.frombuffer(os.urandom(79), np.uint8)),
    }
    with pytest.warns(UserWarning) as caught:
        board = run_leaderboard(entrants, tmp_path, suite=suite, **PART)["planner"]
    warned = {str(warning.message).split()[0]: str(warning.message) for warning in caught}
    assert warned.keys() == {*UNFAIR, "erratic"} and "channel_price=0.0" in warned["cheaper"]
    checks = board.set_index("family")["check"]
    assert {*checks.index[-len(UNFAIR) :]} == {*UNFAIR} == {*checks.index[checks == "unfair"]}
    assert checks[["honest", "shaped", "erratic"]].tolist() == ["", "", "unchecked"]
    assert board["behind"][checks.to_numpy() == "unfair"].isna().all()
    assert board["score"].notna().all()

    (rebuilt,) = report(tmp_path).values()
    assert rebuilt["leaderboard"].equals(board)
    lines = next(tmp_path.rglob("leaderboard.md")).read_text("utf-8").splitlines()
    marked = {mark: sum(mark in line for line in lines if line[:1] == "|") for mark in "†‡"}
    assert marked == {"†": len(UNFAIR), "‡": 1}
    assert warned["cheaper"] in (tmp_path / "report.md").read_text("utf-8").replace("\\", "")
    (tasks,) = json.loads(next(tmp_path.rglob("marl_eval.json")).read_bytes()).values()
    assert "honest" in tasks["paper_rescue"] and not UNFAIR.keys() & tasks["paper_rescue"].keys()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("suite", "track", "policy", "words"),
    [
        (1, "planner", Stubborn(), "control='full', and the track has 'comm'"),
        (2, "planner", Stubborn(), "control='full', and the track has 'comm'"),
        (2, "priority", Demanding(wants=(("control", "full"),)), "the track has 'priority'"),
        (2, "priority", Demanding(wants=(("priority_size", 32),)), "the track has 8"),
    ],
)
def test_nobody_steers_more_than_a_track_allows(suite, track, policy, words, tmp_path):
    with pytest.raises(OptionError, match=words):
        run_leaderboard({"mine": policy}, tmp_path, suite=suite, tracks=track, tasks="search")
