"""Flags that could be misread are refused, and what a policy overrules is said."""

import pytest

from gosc_env import Action, AgentPolicy, Policy
from gosc_env.cli import main
from gosc_env.cli.flags import read_policies
from gosc_env.options.parsing import parse_option


class Thrifty(AgentPolicy):
    def __init__(self, budget=1):
        self.budget = budget

    def act(self, view):
        return Action()


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("periodic --interval 2 --interval=4", "given twice"),
        ("--snr-db 1 --snr_db 2", "periodic,interval=2"),
        ("test_flags:Thrifty --budget 50", "ambiguous"),
        ("raw gosc price=1e-4", "as in gosc,price=VALUE"),
        ("gosc, price=1e-4", "as in gosc,price=VALUE"),
        ("raw --price 1", "no listed policy has --price: it is an option of gosc"),
    ],
)
def test_refusals(capsys, line, said):
    with pytest.raises(SystemExit):
        main(["compare", *line.split()])
    assert said in capsys.readouterr().err


def test_a_flag_is_the_environments_once_the_policy_has_its_own():
    policies, options = read_policies(["test_flags:Thrifty,budget=3", "--budget", "50"], ())
    assert [policy.budget for policy in policies.values()] == [3] and options == {"budget": 50}


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("rates", "2", [2]),
        ("rates", "1,2", (1, 2)),
        ("survivors", "3,4", [(3, 4)]),
        ("survivors", "(3,4),(5,6)", ((3, 4), (5, 6))),
        ("survivors", "none", None),
        ("budget", "50", 50),
    ],
)
def test_one_item_is_a_list_where_a_list_is_due(name, text, value):
    assert parse_option(name, text) == value


def test_compare_says_what_a_policy_overruled(capsys):
    flags = "--channel outage --rates 2 --survivors 3,4 --seeds 1 --max-cycles 2"
    main(["compare", "raw", "genie", *flags.split()])
    notes = [line for line in capsys.readouterr().out.splitlines() if " needs " in line]
    assert notes == ["genie needs channel='ideal', and played with that, not 'outage'."]


class Lucky(Policy):
    def needs(self, config):
        return {"snr_db": 40, "control": "comm"}

    def communicate(self, view, actions):
        pass


def test_compare_says_when_a_policy_brings_a_world_of_its_own(capsys):
    main(["compare", "genie", "test_flags:Lucky", "--seeds=1", "--max-cycles=2"])
    notes = [line for line in capsys.readouterr().out.splitlines() if " needs " in line]
    assert notes == ["test_flags:Lucky needs snr_db=40.0, and played with that, not 5.0."]


def test_a_python_warning_takes_one_plain_line(tmp_path, capsys):
    (trace := tmp_path / "trace.csv").write_text("20.5\n30.5\n25.5\n")
    main(["compare", "raw", "--seeds=1", "--max-cycles=2", f"--fading-trace={trace}"])
    (line,) = [line for line in capsys.readouterr().err.splitlines() if "mean gain" in line]
    assert line.startswith("fading_trace ") and line.endswith("normalise=false keeps it")
