import json
import shutil

import numpy as np
import pandas as pd
import pytest

from gosc_env import Config, OptionError, evaluate
from gosc_env.cli import main
from gosc_env.evaluation import statistics
from gosc_env.studies import read_missions, run_leaderboard
from gosc_env.studies.analysis.scores import _scores
from gosc_env.studies.definition.submissions import Submission
from gosc_env.studies.definition.suite import suite_studies as suite
from gosc_env.studies.definition.worlds import effective_options
from gosc_policies import Periodic, TunedGOSC
from study_helpers import STORED, Homing, query, refusal

SEEDS, TASKS = range(100_000, 100_004), ("search", "rescue")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("leaderboard")
    specs = ["mine=periodic,interval=2", "mine=periodic,interval=16", "study_helpers:SearchOnly"]
    specs += ["Flies=sectors", "periodic,interval=8"]
    words = [word for spec in specs for word in ("--policy", spec)]
    main(["leaderboard", *words, "--scenario=paper", "--seeds=4", "--workers=1", f"--out={out}"])
    return out


def table(folder, track):
    return pd.read_csv(folder / f"studies/leaderboard_{track}/leaderboard.csv", index_col="family")


def objectives(policy, task):
    return evaluate(policy, SEEDS, task=task, workers=1)["objective"].to_numpy()


@pytest.mark.slow
def test_scores_are_what_one_would_work_out_by_hand(folder):
    board, scores = table(folder, "planner"), []
    for task in TASKS:
        runs = np.array([objectives(Periodic(interval), task) for interval in (2, 16)])
        floor, genie = (objectives(name, task).mean() for name in ("report_only", "genie"))
        scores.append((floor - runs.mean()) / (floor - genie))
        shown = board.loc["mine", [f"paper {task}{end}" for end in ("", "_low", "_high")]]
        assert shown.tolist() == pytest.approx(statistics.mean_over_runs(runs))
        tuned = objectives(TunedGOSC(suite=1), task).mean()
        assert board.loc["gosc_tuned", f"paper {task}"] == pytest.approx(tuned)
    assert board.loc["mine", ["runs", "score"]].tolist() == pytest.approx([2, np.mean(scores)])
    assert board.loc[["report_only", "genie"], "score"].tolist() == pytest.approx([0, 1])
    ranked = board["score"].dropna().drop("genie")
    assert ranked.is_monotonic_decreasing
    assert board["behind"].dropna().tolist() == pytest.approx(list(ranked[1:] - ranked.iloc[0]))


def test_the_interval_of_a_score_includes_the_luck_of_its_scale():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(1000):
        ours, floor, genie = (m * rng.gamma(4, 1 / 4, (1, 200)) for m in (120, 180, 60))
        _, low, high = statistics.mean_over_runs(_scores(ours, floor, genie))
        covered += low <= 0.5 <= high
    assert 925 <= covered <= 972


@pytest.mark.slow
def test_the_report_says_who_cannot_play_what(folder):
    planner, policy = (table(folder, track) for track in ("planner", "policy"))
    assert set(policy.index) - set(planner.index) == {
        "Flies",
        "sectors",
        "beacons",
        "learned_notes",
    }
    partial = planner.loc["study_helpers:SearchOnly"]
    assert partial["settings"] == 1 and partial[["score", "paper rescue"]].isna().all()
    text = (folder / "report.md").read_text(encoding="utf-8")
    for words in ("Flies does not enter", "SearchOnly cannot play paper rescue", "only a part"):
        assert words in text


@pytest.mark.slow
def test_baselines_are_played_once_for_both_tracks(folder):
    assert query(folder, "SELECT count(*) FROM points WHERE policy = 'genie'") == [(2,)]
    assert len(read_missions(folder, "leaderboard_policy").query("family == 'genie'")) == 2 * 4


@pytest.mark.slow
def test_marl_evals_layout(folder):
    path = folder / "studies/leaderboard_planner/marl_eval.json"
    ((environment, tasks),) = json.loads(path.read_bytes()).items()
    assert environment == "gosc_leaderboard_planner_v1"
    assert list(tasks) == ["paper_search", "paper_rescue"]
    assert tasks["paper_search"].keys() == tasks["paper_rescue"].keys() >= {"periodic;interval=8"}
    for runs in tasks["paper_search"].values():
        assert list(runs) == ["run_1", "run_2"]
        for run in runs.values():
            assert list(run) == ["step_1", "absolute_metrics"]
            assert run["step_1"] == {"step_count": 0, **run["absolute_metrics"]}
    returns = tasks["paper_rescue"]["mine"]["run_2"]["absolute_metrics"]["return"]
    assert returns == pytest.approx(-objectives(Periodic(16), "rescue"))


def test_suite_1_stays_as_it_was_published():
    """If this fails because a scenario has changed, the suite needs a new number."""
    worlds = {
        "paper": {},
        "attrition": {"failures": 3, "latest_failure": 20},
        "two_sensors": {"sensors": [{}, {}], "decoys": 24},
    }
    expected = {
        f"{name} {task}": effective_options(Config(task=task, channel_price=price, **world))
        for task, price in {"search": 1e-3, "rescue": 5e-5}.items()
        for name, world in worlds.items()
    }
    planner, study = suite({})
    assert planner.settings.keys() == study.settings.keys() and planner.seeds == study.seeds
    assert "suite 1" in study.title and study.seeds == range(100_000, 100_300)
    assert {
        name: effective_options(Config(**given)) for name, given in study.settings.items()
    } == expected


def test_a_policy_that_steers_without_saying_so_enters_one_track():
    planner, policy = suite({"mine": [Submission(Homing())]}, scenarios=["paper"], tasks=["rescue"])
    assert "mine does not enter this track" in planner.notes[-1]
    assert [entry.family for entry in policy.entries].count("mine") == 1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*was trained for")
def test_a_pattern_finds_the_runs_of_each_setting(tmp_path):
    for name in ("search-0", "search-1"):
        shutil.copytree(STORED / "evolution_v1", tmp_path / name)
    (study,) = suite({"learned": [Submission(tmp_path / "{task}-*")]}, ["planner"], ["paper"])
    found = [(e.settings, e.policy) for e in study.entries if e.family == "learned (added)"]
    assert found == [(("paper search",), str(tmp_path / f"search-{run}")) for run in (0, 1)]
    assert "cannot play paper rescue: no file or folder matches" in study.notes[-1]


@pytest.mark.slow
def test_from_python(folder, tmp_path):
    shutil.copy(folder / "missions.sqlite", tmp_path)
    part = {"tracks": "planner", "scenarios": ["paper"], "seeds": 4, "workers": 1}
    boards = run_leaderboard({"mine": [Periodic(2), Periodic(16)]}, tmp_path, **part)
    score = boards["planner"].set_index("family").loc["mine", "score"]
    assert score == pytest.approx(table(folder, "planner").loc["mine", "score"])
    with pytest.raises(OptionError, match="unknown task"):
        run_leaderboard({}, tmp_path, tasks=["serch"])


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("--policy gocs", "did you mean 'gosc'"),
        ("--policy mine=nowhere/{task}-*", "no file or folder matches nowhere/search-*"),
        ("--policy sectors --track planner", "fits no part"),
        ("--policy raw --policy raw", "twice"),
        ("--policy gosc,value=oracle --policy gosc,valu=age", "valu"),  # with no warning first
        ("--scenario terrain", "two_sensors"),
        ("--scenario wide", "--suite 2"),
        ("--suite 2 --track policy", "planner, priority"),
        ("--suite 2 --scenario wide --task rescue", "attrition, wide, scouts in search"),
        ("--suite 4", "--suite"),
    ],
)
def test_bad_input_is_refused_before_any_work(line, words, capsys, tmp_path):
    assert words in refusal(capsys, "leaderboard", *line.split(), "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_reason_that_holds_in_both_tracks_is_given_once(capsys, tmp_path):
    line = refusal(capsys, "leaderboard", "--policy", "mine=nowhere-*", "--out", tmp_path)
    assert line.count("no file or folder matches") == 1


@pytest.mark.slow
def test_runs_that_are_copies_are_pointed_out(folder, tmp_path):
    shutil.copy(folder / "missions.sqlite", tmp_path)
    copies = [shutil.copytree(STORED / "evolution_v1", tmp_path / name) for name in "ab"]
    part = {"tracks": "planner", "scenarios": "paper", "tasks": "rescue", "seeds": 4, "workers": 1}
    run_leaderboard({"twins": copies, "mine": [Periodic(2), Periodic(16)]}, tmp_path, **part)
    assert "Some runs of twins played" in (tmp_path / "report.md").read_text(encoding="utf-8")
