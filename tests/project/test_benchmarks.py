"""The benchmark's workloads still run. Their speed is the benchmark's business."""

import importlib
import runpy
from pathlib import Path

import numpy as np
import pytest

from gosc_env import evaluate, make_policy
from gosc_env.evaluation.frontiers import Sweep

WORKLOADS = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/workloads.py"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "arguments", "steps"),
    [
        ("mpe2", (), 100),
        ("vmas", (4,), 4),
        ("parallel_env", (), 100),
        ("vector_env", (2, 1), 80),
    ],
)
def test_a_workload_counts_its_steps(name, arguments, steps):
    if name in ("mpe2", "vmas"):
        pytest.importorskip(name)
    assert WORKLOADS[name](*arguments)() == steps


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["hoarder", "mine"])
def test_an_evaluation_counts_its_steps(policy):
    assert WORKLOADS["evaluate"](policy, 2, 1, max_cycles=3)() == 6


@pytest.mark.slow
def test_a_team_is_tuned_by_its_expected_objective():
    script = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/tune_pilots.py"))
    string = script["tuned_team"]("beacons", trials=3, missions=2, grid_size=12, workers=1)
    assert string.startswith("beacons,") and f"interval={make_policy(string).interval}" in string


@pytest.mark.slow
def test_the_coverage_study_keeps_the_points_on_either_side_of_the_target():
    script = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/interval_coverage.py"))
    noise = np.random.default_rng(0).normal(size=(5, script["PILOT"]))
    sweep = Sweep(
        noise + [[100], [200], [400], [800], [900]], noise + [[120], [90], [70], [60], [65]]
    )
    target = np.full(script["PILOT"], 80)
    assert script["deciding"](sweep, target) == [1, 2, 3]
    assert script["estimates"]([sweep, sweep], target, np.arange(100))[-1] == (1, 1, 1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*was tuned or trained for")
def test_the_table_of_wide_has_a_row_for_each_team_without_content(tmp_path, monkeypatch, capsys):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    importlib.import_module("wide_content").main(tmp_path, range(6), max_cycles=20)
    printed = capsys.readouterr().out
    assert (printed.count("Timetable"), printed.count("Pulses")) == (4, 2)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*was tuned or trained for")
@pytest.mark.parametrize("name", ["Timetable", "Pulses"])
def test_a_knocking_team_plays_the_same_with_blank_notes(name, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    script = importlib.import_module("wide_content")
    free, blank = (
        evaluate(getattr(script, name)(), range(2), workers=1, note_content=content, **script.WIDE)
        for content in ("free", "blank")
    )
    assert all(free["completed"]) and list(free["objective"]) == list(blank["objective"])
