import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import gosc_env
from gosc_env.cli import main
from gosc_env.cli.compare import read_policies_or_defaults
from gosc_env.cli.flags import declared_defaults
from gosc_env.policy.registry import find
from gosc_policies import GOSC, Periodic
from missions import SHIPPED

OWN = """
from gosc_env import Action, AgentPolicy

class Mine(AgentPolicy):
    def __init__(self, crash_at=None, note=""):
        self.crash_at = crash_at

    def act(self, view):
        assert view.slot != self.crash_at, "two\\nlines"
        return Action(confirm_rates=1)
"""


class Follower(gosc_env.Core):
    def target(self, view):
        return view.proposal


def test_the_default_comparison(capsys, tmp_path):
    words = ["--task", "rescue", "--seeds", "4", "--workers", "1", "--csv"]
    main(["compare", *words, str(tmp_path / "a.csv")])
    out = capsys.readouterr().out
    labels = pd.read_csv(tmp_path / "a.csv")["policy"].unique().tolist()
    assert labels[:3] == ["gosc_tuned", "periodic_tuned", "thresholds_tuned"]
    assert {*SHIPPED[3:], "mappo"} < {*labels}
    assert "Compared with" not in out and "_tuned§" not in out and "learned_notes§" in out
    points = re.findall(r"_tuned is (\S+)\.\n", out)
    main(["compare", *points, *words, str(tmp_path / "b.csv")])
    first, typed = (pd.read_csv(tmp_path / name)["objective"] for name in ("a.csv", "b.csv"))
    assert typed.tolist() == first[:12].tolist()
    assert f"Compared with {points[0]}" in capsys.readouterr().out

    assert max(len(line) for line in out.splitlines() if "_tuned is" not in line) <= 100
    assert "Compare within a group" in out
    groups, members, row = {}, {}, r"(?m)^(planner|policy)? +(\w+)§? +\d.* ([\d.]+) ± [\d.]+$"
    for group, name, objective in re.findall(row, out):
        members = groups.setdefault(group, {}) if group else members
        members[name] = float(objective)
    assert {*groups["policy"]} == {"sectors", "beacons", "learned_notes"}
    assert {*groups["planner"], *groups["policy"]} == {*labels}
    assert all([*part.values()] == sorted(part.values()) for part in groups.values())


def test_a_flag_replaces_the_tuned_points_and_what_cannot_play_is_left_out(capsys):
    policies, _, named = read_policies_or_defaults(["--price=1e-3", "--control", "comm"])
    assert policies["gosc"].price == 1e-3 and {*SHIPPED, "learned"} < {*policies} and not named
    assert "sectors is left out" in capsys.readouterr().out and "sectors" not in policies
    for flag, words in {"--price=1e-3": "not tuned", "--n-agents=3": "another setting"}.items():
        main(["compare", flag, "--seeds=1", "--max-cycles=3", "--control=comm"])
        assert words in capsys.readouterr().out


def test_policies_may_ask_to_be_the_default_in_a_kind_of_mission(monkeypatch):
    for rank, name in enumerate(["sectors", "beacons"]):
        ranked = staticmethod(lambda _, config, n=rank: n - 2 if config.failures else None)
        monkeypatch.setattr(find(name), "_default_rank", ranked, raising=False)
    assert declared_defaults("compare", ["--scenario", "attrition"])[:2] == ("sectors", "beacons")
    assert [*read_policies_or_defaults(["gosc", "--scenario=attrition"])[0]] == ["gosc"]
    assert "sectors" not in read_policies_or_defaults(["--task=rescue"])[0]


def test_each_command_has_defaults_that_suit_the_mission():
    assert declared_defaults("watch", []) == ("gosc", "semantic")
    assert declared_defaults("train", ["--task", "rescue"]) == ()
    for command in ("compare", "watch", "train"):
        names = declared_defaults(command, ["--scenario", "spotters_small"])
        assert names[:2] == ("pointers", "silent") and "genie" not in names


def test_a_core_steers_no_policy_that_picks_its_own_targets(capsys):
    policies = read_policies_or_defaults(["--core", "test_compare:Follower"])[0]
    assert "gosc_tuned" in policies and not {"sectors", "beacons", "learned_notes"} & {*policies}
    assert "sectors is left out: it picks its own targets" in capsys.readouterr().out


@pytest.mark.slow
def test_the_papers_comparison_reads_without_a_footnote(capsys):
    names = "gosc_tuned periodic_tuned semantic natural_language raw report_only genie"
    main(["compare", *names.split(), "--task=rescue", "--seeds=3", "--workers=1"])
    out, error = capsys.readouterr()
    means, paired = out.strip().split("\n\n")
    assert not error and not {*"§†‡Δ"} & {*out} and "who steers" not in out
    assert re.search(r"(?m)^genie +all, by ideal radio +[\d.]+ ± [\d.]+ +0 ± 0", means)
    assert "Objective = survivors not saved + 0.00005 × channel uses" in means
    assert [line.split()[0] for line in paired.splitlines()[-6:]] == names.split()[1:]


@pytest.mark.slow
def test_it_warns_of_an_unfair_policy_and_sees_who_steers(capsys):
    main(["compare", "gosc", "gosc,value=oracle", "study_helpers:Homing", "--seeds=2"])
    out, error = capsys.readouterr()
    assert error.startswith("gosc,value=oracle is unfair. Agent") and error.count("\n") == 1
    assert re.search(r"(?m)^policy +study_helpers:Homing", out)


@pytest.mark.slow
def test_flags_reach_the_env_and_the_policies(tmp_path):
    flags = "--price=1e-4 --threshold 0.1 --snr-db -5 --n_agents 2"
    flags += " --budget 50,80 --seeds 3 --first-seed 7"
    main(
        [
            "compare",
            "gosc",
            "periodic,interval=4,threshold=none",
            *flags.split(),
            "--csv",
            str(tmp_path / "a.csv"),
        ]
    )
    rows = pd.read_csv(tmp_path / "a.csv")
    assert rows["policy"].unique().tolist() == ["gosc", "periodic,interval=4,threshold=none"]
    options = {"snr_db": -5, "n_agents": 2, "budget": (50, 80)}
    ours = [
        gosc_env.evaluate(p, range(7, 10), **options)
        for p in (GOSC(1e-4, threshold=0.1), Periodic(4))
    ]
    assert rows["channel_uses"].tolist() == pd.concat(ours)["channel_uses"].tolist()


@pytest.mark.slow
def test_a_users_policies_py_and_its_failure(tmp_path):
    (tmp_path / "policies.py").write_text(OWN)
    command = [
        Path(sys.executable).with_name("gosc"),
        "compare",
        "--seeds=2",
        "--max-cycles=9",
        "--csv=a.csv",
    ]
    specs = ["policies:Mine,note=[bold]", "policies:Mine,crash_at=3"]
    run = subprocess.run([*command, *specs], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 1
    cause = "(AssertionError: two lines; policies.py, line 9)"
    assert run.stderr == f"gosc: Mine failed at seed 0, slot 3 {cause}\n"
    assert pd.read_csv(tmp_path / "a.csv")["policy"].tolist() == [specs[0]] * 2


def test_policies_lists_options(capsys):
    main(["policies"])
    out = capsys.readouterr().out
    assert all(f"{name}: " in out for name in SHIPPED) and "interval" in out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compar", "did you mean 'compare'"),
        ("compare gocs", "did you mean 'gosc'"),
        ("compare --n-agent 3", "did you mean '--n-agents'"),
        ("compare raw --price 1", "--price"),
        ("compare --budget", "needs a value"),
        ("compare --snr-db nan", "snr_db must be a number"),
        ("compare --seeds 0", "--seeds"),
        ("compare raw raw", "twice"),
        ("compare gosc,price=1,price=2", "sets price twice"),
        ("compare --csv missing/a.csv", "not a folder"),
        ("compare json:nothing", "nothing"),
    ],
)
def test_bad_input_is_one_line(line, message, capsys):
    with pytest.raises(SystemExit) as caught:
        main(line.split())
    error = capsys.readouterr().err
    assert caught.value.code and error.count("\n") == 1 and message in error
