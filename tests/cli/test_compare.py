import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import gosc_env
from gosc_env.cli import main
from gosc_env.cli.compare import read_policies_or_defaults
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
    assert labels[2:4] == ["learned", "mappo"] and {*SHIPPED[3:], "learned_notes"} < {*labels}
    assert f"Paired with {labels[0]}" in out and "tuned for this setting" in out
    main(["compare", *labels[:2], "gosc_tuned", "periodic_tuned", *words, str(tmp_path / "b.csv")])
    first, typed = (pd.read_csv(tmp_path / name)["objective"] for name in ("a.csv", "b.csv"))
    assert typed.tolist() == first[:8].tolist() * 2


def test_a_flag_replaces_the_tuned_points_and_what_cannot_play_is_left_out(capsys):
    policies, _ = read_policies_or_defaults(["--price=1e-3", "--control", "comm"])
    assert policies["gosc"].price == 1e-3 and {*SHIPPED, "learned"} < {*policies}
    out = capsys.readouterr().out
    assert "sectors is left out" in out and "sectors" not in policies and "not tuned" in out
    read_policies_or_defaults(["--n-agents", "3"])
    assert "nearest shipped scenario" in capsys.readouterr().out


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
