"""A user's own core, in `evaluate` and on the command line."""

import re

import pandas as pd
import pytest

from gosc_env import Core, OptionError, PolicyError, Steered, evaluate, make_core, parallel_env
from gosc_env.cli import main
from llm_server import failure, serving

SHORT = ["--seeds", "2", "--max-cycles", "6", "--workers", "1"]


class Corner(Core):
    def __init__(self, x=0):
        self.x = x

    def target(self, view):
        return self.x, 0


class Failing(Core):
    """Goes wrong in the mission whose first random number for agent 0 is `mark`."""

    def __init__(self, mark, wrong):
        self.mark, self.wrong = mark, wrong

    def target(self, view):
        marked = view.memory.setdefault("mark", view.rng.random()) == self.mark
        return self.wrong() if marked and view.slot == 3 else None


class Forgetful(Core):
    def targets(self, views):
        return [None]


def refused(capsys, *words):
    with pytest.raises(SystemExit):
        main(["compare", "semantic", *SHORT, *words])
    return capsys.readouterr().err


@pytest.mark.parametrize(
    ("wrong", "said"), [(lambda: 1 / 0, "ZeroDivisionError"), (lambda: (0, 99), "a core's target")]
)
def test_an_error_is_blamed_on_its_mission_without_asking_again(wrong, said, monkeypatch):
    monkeypatch.setattr(Failing, "parallelism", "none")
    env = parallel_env()
    env.reset(seed=12)
    core = Failing(env.view.agent(0, 0).rng.random(), wrong)
    with pytest.raises(PolicyError, match=f"seed 12, slot 3 .*{said}"):
        evaluate(Steered("semantic", core, agents=[0]), range(10, 15))


def test_a_core_owes_a_target_for_each_view():
    with pytest.raises(PolicyError, match="a list of 6, one for each view"):
        evaluate(Steered("semantic", Forgetful()), [0])


def test_a_policy_is_no_core():
    with pytest.raises(OptionError, match="subclass of gosc_env.Core"):
        make_core("gosc_policies:GOSC")


@pytest.mark.parametrize(
    ("words", "agents"),
    [
        ("--core test_cores:Corner --x 31 --core-agents 0,2,4", [0, 2, 4]),
        ("--core=test_cores:Corner,x=31 --core-agents 0", [0]),
        ("--x 31 --core test_cores:Corner", None),
    ],
)
def test_compare_steers_every_policy(tmp_path, words, agents):
    main(["compare", "gosc", "semantic", *SHORT, *words.split(), "--csv", f"{tmp_path}/a.csv"])
    saved = pd.read_csv(tmp_path / "a.csv")
    for name in ("gosc", "semantic"):
        wanted = evaluate(Steered(name, Corner(31), agents), range(2), max_cycles=6)
        assert list(saved.channel_uses[saved.policy == name]) == list(wanted.channel_uses)


def test_compare_shows_a_cores_counts(tmp_path, capsys):
    with serving(tmp_path, lambda prompt: failure(500)) as server:
        flags = f"--core llm --core-agents 0,2 --model tiny --base-url {server.url} --retries 1"
        flags += " --fallback planner"
        main(["compare", "gosc", *SHORT, *flags.split(), "--cache-dir", str(tmp_path)])
    shown = capsys.readouterr().out
    assert "LLMCore steers agents 0, 2." in shown
    counts = {name: int(n) for name, n in re.findall(r"llm_(\w+) +(\d+)", shown)}
    assert counts["failures"] == len(server.requests) == 2 * counts["calls"]
    assert counts["fallbacks"] == counts["deliberations"] >= 8


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("--core lm", "did you mean 'llm'"),
        ("--core", "--core needs a value"),
        ("--core llm", "needs a model"),
        ("--model hf:a", "add --core llm"),
        ("--core-agents 0", "add --core NAME"),
        ("--core llm --modle hf:a", "did you mean '--model'"),
        ("--core test_cores:Corner --core-agents 0,6", "use 0 to 5"),
        ("--core test_cores:Corner --core-agents first", "must be an integer"),
        ("--core test_cores:Corner --model hf:a", "add --core llm"),
    ],
)
def test_bad_flags(capsys, words, said):
    assert said in refused(capsys, *words.split())


def test_help_lists_the_options_of_installed_cores(capsys):
    main(["compare", "--help-all"])
    assert {"--core-agents", "--model", "--base-url"} <= set(capsys.readouterr().out.split())
