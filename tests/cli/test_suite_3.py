import json
from dataclasses import dataclass

import pandas as pd
import pytest

from gosc_env import Action, AgentPolicy, Config, OptionError, check_policy, evaluate, make_policy
from gosc_env.cli import main
from gosc_env.policy.base import configure, off_setting
from gosc_env.studies import read_missions, report, run_leaderboard
from gosc_env.studies.definition.submissions import Submission, admit
from gosc_env.studies.definition.suite import suite_studies
from gosc_env.studies.definition.tracks import SUITES
from gosc_env.studies.definition.worlds import changed_world_options, effective_options
from gosc_policies import Pointers, Sectors
from study_helpers import refusal

CONTENT, PLANNER = SUITES[3].values()
SMALL = "spotters_small search"
SEEDS = range(100_000, 100_003)


@dataclass
class Demanding(Pointers):
    wants: tuple = ()

    @property
    def overrules(self):
        return frozenset(dict(self.wants))

    def needs(self, config):
        return super().needs(config) | dict(self.wants)


class Looker(AgentPolicy):
    """It gives a priority map, and does not say which control that takes."""

    def act(self, view):
        return Action(priority=[[1] * 8] * 8)


def admitted(policy):
    return admit("mine", [Submission(policy)], {SMALL: CONTENT.settings[SMALL]}, CONTENT)


def baselines():
    """Each run of each baseline in each setting: its entry, its policy and its options."""
    for study in suite_studies({}, number=3):
        for entry in (entry for entry in study.entries if not entry.probe):
            given = entry.options | {name: values[0] for name, values in entry.grid.items()}
            options = study.settings[entry.settings[0]] | entry.environment
            yield entry, make_policy(entry.policy, **given), options


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("suite_3")
    specs = ["mine=pointers,width=0.2", "mine=pointers,width=0.9", "flies=sectors", "quiet=silent"]
    words = [*(f"--policy={spec}" for spec in specs), "--learning=mine=Shaped-Reward"]
    part = ["--scenario=spotters_small", "--scenario=contended", "--task=search", "--seeds=3"]
    main(["leaderboard", "--suite=3", *words, *part, "--workers=1", f"--out={out}"])
    return out


def board(folder, track, table="leaderboard"):
    return pd.read_csv(folder / f"studies/leaderboard_3_{track}/{table}.csv", index_col="family")


def test_the_content_track_stays_as_it_was_published():
    """If this fails because a scenario has changed, the suite needs a new number."""
    shared = {"max_cycles": 800, "channel_price": 2e-2, "note_bits": 16, "note_period": 4}
    shared |= {"messages": "notes", "grid_size": 24, "n_survivors": 3, "decoys": [1, 0]}
    shared |= {"sensors": [{"sensing_radius": 5}, {"sensing_radius": 1}]}
    worlds = [
        {"n_agents": 4, "drone_sensors": [0, 0, 1, 1]},
        {"n_agents": 5, "drone_sensors": [0, 0, 0, 1, 1], "grid_size": 32, "n_survivors": 6}
        | {"sensors": [{"sensing_radius": 4}, {"sensing_radius": 1}], "decoys": [2, 0]},
        {"n_agents": 6, "drone_sensors": [0, 0, 0, 0, 1, 1], "subchannels": 1},
    ]
    for given, world in zip(CONTENT.settings.values(), worlds, strict=True):
        assert effective_options(Config(**given)) == effective_options(Config(**shared | world))
    assert (CONTENT.seeds, PLANNER.seeds) == (range(100_000, 102_000), range(100_000, 100_250))


def test_the_planner_track_is_that_of_suite_2_and_contended():
    earlier = SUITES[2]["planner"].settings
    assert {label: PLANNER.settings[label] for label in earlier} == earlier
    assert PLANNER.settings.keys() - earlier.keys() == {"contended search", "contended rescue"}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::gosc_env.policy.base.OptionOverruled")
def test_every_baseline_was_made_for_its_setting_and_keeps_to_the_rules():
    for entry, policy, options in baselines():
        config, wanted = configure(policy, **options), Config(**options)
        if config.channel != "ideal":
            assert not changed_world_options(wanted, config)
            assert config.control in (CONTENT.controls if wanted.notes_only else ["comm"])
            assert config.note_bits <= wanted.note_bits and not off_setting(policy, config)
        if entry.family == CONTENT.zero:
            assert config.note_content == "blank"


@pytest.mark.slow
def test_every_baseline_that_pays_for_its_radio_is_fair():
    """A network's runs differ only in their weights, so the first stands for all."""
    for entry, policy, options in baselines():
        if entry.family not in (CONTENT.one, PLANNER.one) and not entry.options.get("run"):
            assert check_policy(policy, **options).status == "fair", entry


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::gosc_env.policy.base.OptionOverruled")
def test_each_zero_finishes_its_missions():
    for entry, policy, options in baselines():
        if entry.family == CONTENT.zero or (
            entry.family == PLANNER.zero and options["scenario"] == "contended"
        ):
            assert evaluate(policy, range(40), workers=1, **options)["completed"].mean() >= 0.95


@pytest.mark.slow
def test_both_tracks_are_scored_between_their_own_ends(folder):
    for name, track in SUITES[3].items():
        assert board(folder, name).loc[[track.zero, track.one], "score"].tolist() == pytest.approx(
            [0, 1]
        )
    for track, family, policy, options in [
        ("content", "flies", "sectors", {"scenario": "spotters_small", "control": "priority"}),
        ("planner", "gosc_tuned", "gosc_tuned,suite=3", {"scenario": "contended"}),
    ]:
        shown = board(folder, track).loc[family, f"{options['scenario']} search"]
        assert shown == pytest.approx(evaluate(policy, SEEDS, **options)["objective"].mean())


@pytest.mark.slow
def test_every_table_says_how_each_policy_learned_and_whether_it_has_content(folder):
    for table in ("leaderboard", "scores"):
        content = board(folder, "content", table)
        learning = content.loc[["mine", "flies", "pointers"], "learning"]
        assert learning.tolist() == ["shaped reward", "not stated", "hand-written"]
        speaks = content.loc[["mine", CONTENT.zero, "silent"], "content"]
        assert speaks.tolist() == ["yes", "no", "no"]
        planner = board(folder, "planner", table)
        assert planner["learning"].notna().all() and "content" not in planner
        for ending in ("md", "tex"):
            path = folder / f"studies/leaderboard_3_content/{table}.{ending}"
            assert "how it learned" in path.read_text("utf-8")
    rebuilt = report(folder)["leaderboard_3_content"]["leaderboard"]
    assert rebuilt["learning"].tolist() == board(folder, "content")["learning"].tolist()


@pytest.mark.slow
def test_a_learner_enters_as_three_runs_and_the_one_bears_no_caveat(folder):
    assert board(folder, "content").loc[["pins_dial", "pointers"], "runs"].tolist() == [3, 1]
    table = (folder / "studies/leaderboard_3_content/scores.md").read_text("utf-8")
    assert "| flies§ |" in table and "| free_radio |" in table


@pytest.mark.slow
def test_marl_eval_gets_as_many_runs_of_each_policy(folder):
    exported = json.loads((folder / "studies/leaderboard_3_content/marl_eval.json").read_bytes())
    algorithms = exported["gosc_leaderboard_content_v3"]["spotters_small_search"]
    assert {tuple(runs) for runs in algorithms.values()} == {("run_1", "run_2")}


@pytest.mark.slow
def test_training_runs_divide_the_seeds_of_the_content_track(tmp_path):
    widths, seeds = {"mine": (1, 4, 10), "copied": (0.2, 0.3)}, range(100_000, 100_024)
    teams = {name: [Pointers(width=width) for width in its] for name, its in widths.items()}
    part = {"tracks": "content", "scenarios": "spotters_small", "seeds": 24, "workers": 1}
    table = run_leaderboard(teams, tmp_path, suite=3, **part)["content"].set_index("family")

    blocks, world = (seeds[:13], seeds[8:21], seeds[16:]), {"scenario": "spotters_small"}
    stored = read_missions(tmp_path, "leaderboard_3_content").groupby("family")
    assert stored.get_group("mine")["seed"].tolist() == [seed for block in blocks for seed in block]
    assert stored.get_group("knocks")["seed"].tolist() == list(seeds)
    runs = [evaluate(run, its, **world) for run, its in zip(teams["mine"], blocks, strict=True)]
    own = pd.concat(runs).groupby("seed")["objective"].mean().mean()
    zero, one = table.loc[[CONTENT.zero, CONTENT.one], SMALL]
    assert table.loc["mine", [SMALL, "score"]].tolist() == pytest.approx(
        [own, (zero - own) / (zero - one)]
    )
    assert table.loc["mine", "score_low"] < table.loc["mine", "score"]
    written = tmp_path / "studies/leaderboard_3_content"
    assert "Some runs of copied played" in (written / "leaderboard.md").read_text("utf-8")
    exported = json.loads((written / "marl_eval.json").read_bytes())["gosc_leaderboard_content_v3"]
    returns = exported["spotters_small_search"]["mine"]["run_2"]["absolute_metrics"]["return"]
    assert returns == pytest.approx((-runs[1]["objective"]).tolist())


@pytest.mark.slow
def test_from_python(tmp_path):
    part = {"scenarios": "contended", "tasks": "rescue", "seeds": 2, "workers": 1}
    tables = run_leaderboard({"mappo": "periodic"}, tmp_path, suite=3, learning="labels", **part)
    assert tables["planner"].set_index("family").loc["mappo (added)", "learning"] == "labels"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("policy", "control"),
    [
        (Demanding(wants=(("note_bits", 4), ("step_slots", 2), ("action", "continuous"))), "pins"),
        (Demanding(wants=(("note_content", "blank"),)), "pins"),
        (Sectors(), "priority"),
        (Looker(), "priority"),
    ],
)
def test_an_entrant_may_choose_its_interface(policy, control):
    (entry,), notes = admitted(policy)
    assert (entry.environment, entry.fairness, notes) == ({"control": control}, "fair", [])


@pytest.mark.parametrize(
    ("wants", "words"),
    [
        ({"control": "full"}, "control='full', and the track has 'pins' or 'priority'"),
        ({"control": "comm"}, "control='comm', and the track has 'pins' or 'priority'"),
        ({"messages": "all"}, "messages='all', and the track has 'notes'"),
        ({"note_bits": 17}, "note_bits=17, and the track allows 16"),
        ({"control": "priority", "priority_size": 24}, "priority_size=24, and the track has 8"),
    ],
)
def test_an_entrant_that_needs_more_than_the_track_gives_stays_out(wants, words):
    entries, (note,) = admitted(Demanding(wants=tuple(wants.items())))
    assert not entries and words in note


@pytest.mark.parametrize("wants", [("note_period", 1), ("channel_price", 0.0), ("snr_db", 20.0)])
def test_an_entrant_that_changes_the_world_is_not_ranked(wants):
    with pytest.warns(UserWarning, match=f"It changes the world, as it plays with {wants[0]}="):
        (entry,), _ = admitted(Demanding(wants=(wants,)))
    assert entry.fairness == "unfair"


def test_a_policy_may_blank_its_notes_but_not_unblank_them():
    free, blank = Config(note_bits=1), Config(note_bits=1, note_content="blank")
    assert not changed_world_options(free, blank)
    assert changed_world_options(blank, free) == ["note_content"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("--suite 3 --policy pointers --learning lables", "did you mean 'labels'"),
        ("--suite 3 --policy mine=pointers --learning mien=labels", "did you mean 'mine'"),
        ("--suite 3 --policy pointers --learning labels --learning hand-written", "twice"),
        ("--suite 3 --policy pointers --learning=", "empty"),
        ("--suite 3 --learning labels", "--policy"),
        ("--suite 2 --policy periodic --learning labels", "--suite 3"),
        ("--track content", "--suite 3"),
    ],
)
def test_bad_input_is_refused_before_any_work(line, words, capsys, tmp_path):
    assert words in refusal(capsys, "leaderboard", *line.split(), "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_learning_is_text():
    with pytest.raises(OptionError, match="learning"):
        suite_studies({"mine": [Submission("pointers")]}, number=3, learning=["labels"])
