"""What a user types is read as they meant it, or they are told why not."""

import json
from typing import Literal, Optional

import numpy as np
import pandas as pd
import pytest

from gosc_env import FunctionPolicy, OptionError
from gosc_env.cli import main
from gosc_env.cli.flags import read_policies
from gosc_env.studies import load_study, read_missions, run_study
from gosc_env.studies.definition.formulas import evaluate_formula
from gosc_env.studies.definition.study import Entry, Study
from gosc_env.studies.reporting.reports import read_sections
from gosc_env.studies.runner import play_studies
from gosc_env.studies.running.plan import make_plan
from study_helpers import SMALL, Chatty, refusal, write_study

GOSC, TYPED = '[[policies]]\npolicy = "gosc"\n', 'policy = "test_typing:Typed"'


class Typed(Chatty):
    def __init__(
        self,
        eager=False,
        maybe: Optional[bool] = None,  # noqa: UP045
        gain: float = 1,
        tag: str = "",
        mode: Literal["none", "mean"] = "mean",
        path: str | None = "a",
        sort_key="age",
        **more,
    ):
        self.given = locals() | {"self": None}
        self.every = 2

    def metrics(self, view, mission):
        return {"mood": "calm", "policy": 7, "asked": 3, "history": np.arange(2)}


def plan_of(folder, *policies, head=""):
    return make_plan(load_study(write_study(folder, *policies, head=head)))


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("eager", "false", False),
        ("eager", "No", False),
        ("eager", "on", True),
        ("maybe", "FALSE", False),
        ("maybe", "none", None),
        ("gain", "1e-3", 0.001),
        ("gain", "inf", float("inf")),
        ("tag", "1.10", "1.10"),
        ("tag", "false", "false"),
        ("tag", "none", "none"),
        ("mode", "none", "none"),
        ("path", "none", None),
        ("path", "2024", "2024"),
        ("sort_key", "1#2", "1#2"),
    ],
)
def test_text_is_read_as_the_kind_that_the_option_takes(tmp_path, name, text, value):
    (point,) = plan_of(tmp_path, f'{TYPED}\noptions.{name} = "{text}"')[1].values()
    policies = [point.policy]
    for words in ([f"test_typing:Typed,{name}={text}"], ["test_typing:Typed", f"--{name}", text]):
        policies += read_policies(words, ())[0].values()
    assert [repr(policy.given[name]) for policy in policies] == [repr(value)] * 3


@pytest.mark.parametrize(("name", "words"), [("eager", "true or false"), ("gain", "a number")])
def test_text_of_another_kind_is_refused(tmp_path, name, words):
    with pytest.raises(OptionError, match=f"{name} must be {words}"):
        plan_of(tmp_path, f'{TYPED}\noptions.{name} = "flase"')


@pytest.mark.parametrize(
    "line",
    ["seeds = 1e2", 'seeds = "100"', "seeds.count = 100.0", 'description = ""', 'title = ""'],
)
def test_ordinary_typing_is_read(tmp_path, line):
    (path := tmp_path / "a.toml").write_text(GOSC)
    plain = load_study(path)
    path.write_text(f"{line}\n{GOSC}")
    assert load_study(path) == plain


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (GOSC + "grid = { price = [1e-4], }", "drop the comma"),
        (GOSC + "grid = {\n price = [1e-4]\n}", "on one line"),
        (GOSC + "options.threshold = None", '"none"'),
        (GOSC + "options.eager = True", "lower case"),
        (GOSC + "options.price = .5", "as in 0.5"),
        (GOSC + "options.price = 0,5", "decimal point"),
        (GOSC + "grid.price = (1, 2)", "[brackets]"),
        (GOSC + "grid.price = [1 2]", "commas between"),
        (GOSC + "environment.snr_db = −5", "minus sign"),
        (GOSC + 'family: "a"', "not a colon"),
        (GOSC + "family = “a”", "straight"),
        (GOSC + 'family = "a', "close the quotes"),
        (GOSC + "family =", "give a value"),
        (GOSC + 'family = "$\\sigma$"', "single quotes"),
        (GOSC + 'family = "$\\beta$"', "single quotes"),
        (GOSC + 'policy = "raw"', "[[policies]]"),
        (GOSC + "seeds = 3", "move it above"),
        (GOSC + 'family = ""', "family is empty"),
        ('[policies]\npolicy = "gosc"', "double brackets"),
        ("[settings.low snr]\n" + GOSC, "name with spaces"),
        ("seeds = [1, 2]\n" + GOSC, "first = 0, count = 100"),
        ("seeds = 2.5\n" + GOSC, "must be an integer"),
        ('settings = { "a b" = {}, "a  b" = {} }\n' + GOSC, "a b is given twice"),
    ],
)
def test_the_true_cause_is_named(tmp_path, capsys, text, words):
    (path := tmp_path / "a.toml").write_text(text + "\n", encoding="utf-8")
    assert words in refusal(capsys, "run", path, "--out", tmp_path)


@pytest.mark.parametrize(
    ("line", "words"),
    [('family = "$\\tau$"', "reads \\t as a blank"), ('options.other = "false"', "counts as true")],
)
def test_what_may_change_its_meaning_gets_a_warning(tmp_path, capsys, line, words):
    plan_of(tmp_path, f"{TYPED}\n{line}")
    assert words in capsys.readouterr().err


@pytest.mark.parametrize(
    ("head", "second", "words"),
    [
        ("", 'policy = "raw"\nsettings = "a"', "repeats an earlier point"),
        ("", 'policy = "gosc"\nfamily = "Raw"\nsettings = "a"', "merged with it"),
        ("", 'policy = "gosc"\nsettings = "a"', "No policy plays in setting 'b'"),
        ("", 'policy = "gosc"\nversus = "raw"', "not paired with 'raw' in setting 'b'"),
        ('analysis = "protocol"\nbaseline = "raw"', 'policy = "gosc"', "does not play in"),
        ("sweep.snr_db = [1, 2]", 'policy = "gosc"', "replaces snr_db = 0"),
    ],
)
def test_what_has_no_effect_gets_a_note(tmp_path, head, second, words):
    head += "\nsettings = { a = {}, b = { snr_db = 0 } }"
    plan, _ = plan_of(tmp_path, 'policy = "raw"\nsettings = "a"', second, head=head)
    assert words in " ".join(plan.notes)


def test_points_have_labels_of_their_own_and_secrets_stay_out(tmp_path):
    grids = 'sort_key = ["age", "size"]', 'api_key = ["abc", "def"]', 'my_key = ["sk-12345"]'
    entries = (f'{TYPED}\nfamily = "{n}"\ngrid.{grid}' for n, grid in enumerate(grids))
    plan, points = plan_of(tmp_path, *entries)
    assert [cell.label for cell in plan.cells] == [
        *("sort_key=age", "sort_key=size"),
        *("api_key=(hidden) #1", "api_key=(hidden) #2", "my_key=(hidden)"),
    ]
    stored = json.dumps([point.options for point in points.values()])
    assert "size" in stored and "abc" not in stored and "sk-" not in stored


def test_objects_that_read_the_same_are_numbered():
    entries = [Entry("a", FunctionPolicy(lambda seen, n=n: n)) for n in (0, 1)]
    plan, _ = make_plan(Study(name="a", settings={"a": SMALL}, entries=tuple(entries)))
    assert [cell.label[-2:] for cell in plan.cells] == ["#1", "#2"]


@pytest.mark.slow
def test_a_column_without_figures_is_named_and_the_rest_is_reported(tmp_path, capsys):
    head = 'columns = { a = "askd", b = "mood", c = "asked + asked", d = "total history" }'
    table = run_study(write_study(tmp_path, TYPED, head=head), tmp_path, workers=1)["comparison"]
    misspelt, text, listed = read_sections(tmp_path)[0].notes
    assert "'askd': did you mean 'asked'" in misspelt and misspelt in capsys.readouterr().err
    assert "'mood' is not a number" in text and "'history'" in listed
    assert table["column: c"].tolist() == [6]


class Patchy(Chatty):
    def metrics(self, view, mission):
        return {"information_age": 7.0} | ({"late": 3} if mission else {})


def test_a_figure_says_when_it_is_not_what_it_seems(tmp_path, capsys):
    head = 'columns = { a = "late", b = "information_age" }'
    run_study(
        write_study(tmp_path, 'policy = "test_typing:Patchy"', head=head), tmp_path, workers=1
    )
    partial, hidden = read_sections(tmp_path)[0].notes
    assert "only the missions that report 'late'" in partial
    assert "'information_age_of_policy'" in hidden
    main(["compare", "test_typing:Patchy", "--seeds=3", "--max-cycles=2", "--workers=1"])
    assert "mean 3 in 2 of 3 missions" in capsys.readouterr().out
    assert evaluate_formula("total never", pd.DataFrame({"never": [np.nan]})) is None


def test_a_policys_own_metrics_come_out_whole(tmp_path, capsys):
    play_studies([load_study(write_study(tmp_path, TYPED, seeds=1))], tmp_path, 1)
    row = read_missions(tmp_path, "mine").iloc[0]
    assert (row["policy_of_policy"], row["mood"], row["history"]) == (7, "calm", [0, 1])
    main(["compare", "test_typing:Typed", "--seeds=2", "--max-cycles=2", f"--csv={tmp_path}/a.csv"])
    assert "calm (2)" in capsys.readouterr().out
    assert pd.read_csv(tmp_path / "a.csv")["policy_of_policy"].tolist() == [7, 7]


@pytest.mark.parametrize(
    ("flags", "words"),
    [("gosc,price=1 --price 2", "--price has no effect"), ("raw --seeds 2", "the last one holds")],
)
def test_a_flag_without_effect_gets_a_note(capsys, flags, words):
    main(["compare", *flags.split(), "--seeds=1", "--max-cycles=2"])
    assert words in capsys.readouterr().err
