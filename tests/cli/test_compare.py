import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import gosc_env
from gosc_env.cli import main
from gosc_env.cli.compare import read_policies_or_defaults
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


def test_the_default_comparison(capsys, tmp_path):
    words = ["--task", "rescue", "--seeds", "4", "--workers", "1", "--csv"]
    main(["compare", *words, str(tmp_path / "a.csv")])
    out = capsys.readouterr().out
    labels = pd.read_csv(tmp_path / "a.csv")["policy"].unique().tolist()
    assert labels[:2] == ["gosc_tuned", "periodic_tuned"] and {*SHIPPED[3:], "mappo"} < {*labels}
    assert "Paired with" not in out and "_tuned§" not in out and "learned_notes§" in out
    points = re.findall(r"_tuned is (\S+)\.\n", out)
    main(["compare", *points, *words, str(tmp_path / "b.csv")])
    first, typed = (pd.read_csv(tmp_path / name)["objective"] for name in ("a.csv", "b.csv"))
    assert typed.tolist() == first[:8].tolist()
    assert f"Paired with {points[0]}" in capsys.readouterr().out

    assert max(map(len, out.splitlines())) <= 100 and "Compare within a group" in out
    groups, members = {}, {}
    for group, name, objective in re.findall(r"(?m)^(planner|policy)? +(\w+)§? +([\d.]+) ±", out):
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
        ranked = staticmethod(lambda config, rank=rank: rank if config.failures else None)
        monkeypatch.setattr(find(name), "_default_rank", ranked, raising=False)
    assert [*read_policies_or_defaults(["--scenario", "attrition"])[0]] == ["sectors", "beacons"]
    assert [*read_policies_or_defaults(["gosc", "--scenario=attrition"])[0]] == ["gosc"]
    assert "gosc_tuned" in read_policies_or_defaults(["--task=rescue"])[0]


@pytest.mark.slow
def test_it_warns_of_an_unfair_policy_and_sees_who_steers(capsys):
    main(["compare", "gosc", "gosc,value=oracle", "study_helpers:Homing", "--seeds=2"])
    out, error = capsys.readouterr()
    assert error.startswith("gosc,value=oracle is unfair. Agent") and error.count("\n") == 1
    assert re.search(r"(?m)^policy +study_helpers:Homing", out)


@pytest.mark.slow
def test_help_is_light_and_begins_with_the_usual_flags(capsys):
    code = "import sys; from gosc_env.cli import main; main(['--help']); print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "leaderboard" in run.stdout and not {"numba", "rich", "scipy"} & {*run.stdout.split()}
    for words in ["compare"], ["watch"], ["train", "ppo"]:
        main([*words, "--help"])
        assert re.findall(r"(?m)^  (--[\w-]+)", capsys.readouterr().out)[:2] == [
            "--scenario",
            "--task",
        ]
    for words in [], ["train"]:
        main([*words, "--help"])
        assert "..." not in capsys.readouterr().out.partition("Commands:")[2]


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
