import json
import subprocess
import sys

import pandas as pd
import pytest

from gosc_env import Config, evaluate
from gosc_env.cli import main
from gosc_env.studies.definition.tracks import SUITES
from gosc_env.studies.definition.worlds import effective_options
from registered import NETWORKS

WORDS = ["leaderboard", "--suite=2", "--seeds=3", "--workers=1"]


def board(folder, track):
    path = folder / f"studies/leaderboard_2_{track}/leaderboard.csv"
    return pd.read_csv(path, index_col="family")


def test_suite_2_stays_as_it_was_published():
    """If this fails because a scenario has changed, the suite needs a new number."""
    shadows = Config(scenario="shadowed").snr_map
    worlds = {
        "paper": {},
        "two_sensors": {"sensors": [{}, {}], "decoys": 24},
        "crowded": {"n_agents": 10, "shared_budget": 300, "overhead_bits": 32},
        "shadowed": {"snr_map": shadows, "fading_correlation": 0.9, "downlink_loss": 0.2},
    }
    planner = {
        f"{name} {task}": {"task": task, "channel_price": price, "control": "comm"} | world
        for task, price in {"search": 1e-3, "rescue": 5e-5}.items()
        for name, world in worlds.items()
    }
    worlds = {
        "attrition": {"failures": 3, "latest_failure": 20},
        "wide": {"grid_size": 48, "n_agents": 8, "max_cycles": 1000}
        | {"failures": 5, "latest_failure": 150},
        "scouts": {"n_survivors": 16, "max_cycles": 800, "budget": 20, "snr_db": 20}
        | {"sensors": [{"radius": 3}, {"radius": 3}, {"radius": 2}], "decoys": [8, 8, 0]}
        | {"drone_sensors": [0, 1, 0, 1, 0, 2], "channel_price": 1e-2},
    }
    priority = {f"{name} search": {"control": "priority"} | w for name, w in worlds.items()}
    for track, expected in zip(SUITES[2].values(), [planner, priority], strict=True):
        assert track.seeds == range(100_000, 100_500) and list(track.settings) == list(expected)
        for label, given in track.settings.items():
            assert effective_options(Config(**given)) == effective_options(
                Config(**expected[label])
            )


@pytest.mark.slow
@pytest.mark.parametrize("track", SUITES[2].values(), ids=SUITES[2])
def test_the_zero_finishes_its_missions_and_is_well_behind_the_one(track):
    for options in track.settings.values():
        zero = evaluate(track.zero, track.seeds[:60], **options)
        one = evaluate(track.one, track.seeds[:60], **options)
        assert zero["completed"].mean() >= 0.95
        assert one["objective"].mean() < 0.9 * zero["objective"].mean()


@pytest.mark.slow
def test_both_tracks_are_scored_between_their_own_ends(tmp_path):
    pytest.importorskip("torch")
    part = ["--scenario=crowded", "--scenario=attrition", "--task=search"]
    main([*WORDS, *part, "--policy=mine=periodic,interval=4", f"--out={tmp_path}"])
    planner, priority = board(tmp_path, "planner"), board(tmp_path, "priority")
    assert planner.loc[["periodic", "genie"], "score"].tolist() == pytest.approx([0, 1])
    assert priority.loc[["sectors", "free_radio"], "score"].tolist() == pytest.approx([0, 1])
    assert {"mine", "thresholds_tuned", "mappo"} < {*planner.index}
    assert {"mine", "roll_call", *NETWORKS} < {*priority.index}
    played = evaluate(
        "roll_call", range(100_000, 100_003), scenario="attrition", control="priority"
    )
    assert priority.loc["roll_call", "attrition search"] == pytest.approx(
        played["objective"].mean()
    )
    exported = (tmp_path / "studies/leaderboard_2_priority/marl_eval.json").read_bytes()
    assert list(json.loads(exported)) == ["gosc_leaderboard_priority_v2"]


@pytest.mark.slow
def test_without_pytorch_the_report_names_the_baselines_that_it_left_out(tmp_path):
    code = "import sys; sys.modules['torch'] = None; from gosc_env.cli import main; main()"
    words = [*WORDS, "--scenario=attrition", f"--out={tmp_path}"]
    subprocess.run([sys.executable, "-c", code, *words], check=True)
    assert {*board(tmp_path, "priority").index} == {"sectors", "roll_call", "beacons", "free_radio"}
    page = (tmp_path / "report.html").read_text("utf-8")
    assert f"{', '.join(NETWORKS)} are left out" in page and "pip install" in page
