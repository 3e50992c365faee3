import pandas as pd
import pytest

from gosc_env import OptionError, evaluate
from gosc_env.cli import main
from gosc_env.evaluation import statistics
from gosc_env.studies import read_missions, run_protocol
from gosc_env.studies.analysis.selection import cheapest
from gosc_policies import GOSC, Periodic, ReportOnly
from study_helpers import SMALL, Chatty, refusal

SEEDS, FRESH = range(12), range(100, 112)


@pytest.mark.parametrize(
    ("task", "column", "scale", "better", "factor"),
    [("search", "slots", 1, -1, 1.5), ("rescue", "saved_fraction", 100, 1, 0.9)],
)
def test_it_is_what_one_would_do_by_hand(task, column, scale, better, factor):
    families = {
        "priced": [GOSC(price=price) for price in (0, 1e-4, 1e-2)],
        "periodic": [Periodic(interval=interval) for interval in (1, 4, 64)],
    }
    options = SMALL | {"task": task, "workers": 1}
    table = run_protocol(families, SEEDS, FRESH, target=factor, **options).set_index("family")

    target = factor * scale * evaluate("genie", SEEDS, **options)[column].mean()
    fresh = {}
    for family, policies in families.items():
        means = [evaluate(policy, SEEDS, **options).mean() for policy in policies]
        good = [i for i, m in enumerate(means) if better * (scale * m[column] - target) >= 0]
        chosen = policies[min(good, key=lambda i: means[i]["channel_uses"])]
        fresh[family] = evaluate(chosen, FRESH, **options)
        margin = better * (scale * fresh[family][column].mean() - target)
        assert table.loc[family, "target"] == pytest.approx(target)
        assert table.loc[family, "margin"] == pytest.approx(margin)
        assert table.loc[family, "status"] == ("met" if margin >= 0 else "missed")
    ratio = statistics.ratio(fresh["periodic"]["channel_uses"], fresh["priced"]["channel_uses"])
    assert table.loc["priced", ["ratio", "ratio_low", "ratio_high"]].tolist() == list(ratio)


def test_a_cheaper_point_that_falls_short_is_passed_over():
    assert cheapest([1, 5, 3], [-0.1, 9, 0]) == 2
    assert cheapest([1, 5, 3], [-2, -1, -3]) == 1


def test_no_point_meeting_the_target_is_a_result():
    families = {"quiet": ReportOnly(), "periodic": Periodic()}
    table = run_protocol(families, SEEDS, FRESH, target=0.2, workers=1, **SMALL)
    assert set(table["status"]) == {"no point meets it"} and "ratio" not in table


@pytest.mark.slow
def test_a_target_missed_on_fresh_seeds_is_marked(tmp_path):
    slots = evaluate("genie", range(20), **SMALL)["slots"]
    easy, hard = (range(seed, seed + 1) for seed in (slots.idxmin(), slots.idxmax()))
    families = {"one": Periodic(), "other": Periodic(interval=2)}
    table = run_protocol(families, easy, hard, target=2, out=tmp_path, workers=1, **SMALL)
    assert set(table["status"]) == {"missed"}
    assert "†‡ |" in (tmp_path / "studies/protocol/validation.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (({"a": "gosc"}, range(10), range(5, 15)), "overlap"),
        (({"a": "gosc"}, [1, 2]), "a range"),
        (({"a": []},), "at least one"),
        (([Chatty()],), "a dict"),
    ],
)
def test_bad_arguments_are_refused(arguments, words):
    with pytest.raises(OptionError, match=words):
        run_protocol(*arguments)


@pytest.mark.slow
def test_a_users_policy_joins_a_shipped_study_where_it_can(tmp_path, capsys):
    name = "study_helpers:SearchOnly"
    words = ["--seeds", "1", "--workers", "1", "--out", str(tmp_path), "--policy", name]
    main(["reproduce", "frozen", *words, "--policy", f"{name},every=3"])
    assert f"Left out: {name} in setting 'rescue'" in capsys.readouterr().out
    table = pd.read_csv(tmp_path / "studies/frozen/comparison.csv").query("family == @name")
    assert len(table) == 2 * 4 and table["ratio"].notna().all()
    assert set(read_missions(tmp_path, "frozen")["every"].dropna()) == {2, 3}
    assert "fits no setting" in refusal(capsys, "reproduce", "rescue", *words)
