import runpy
from pathlib import Path

import numpy as np
import pytest

from gosc_env import Config, OptionError, PolicyError, check_policy, evaluate, make_policy
from gosc_policies import GOSC
from gosc_policies.gosc import knapsack

EXAMPLE = Path(__file__).parents[3] / "examples/lyapunov.py"
LYAPUNOV = f"gosc,scheduler={EXAMPLE}:Lyapunov"
SHORT = {"max_cycles": 30, "workers": 1}


def lagrangian(view, offer):
    uses = np.where(offer.allowed, offer.uses, 10**6)
    choice = np.zeros(len(offer.kinds), np.int64)
    knapsack.lagrangian(offer.value * offer.success, uses, offer.price, view.budget, choice)
    return choice


@pytest.mark.parametrize(
    "world", [{"task": "rescue", "budget": 40}, {"scenario": "crowded"}, {"scenario": "attrition"}]
)
def test_goscs_rule_as_a_function_plays_as_gosc_does(world):
    own, shipped = (
        evaluate(p, range(3), **SHORT, **world) for p in (GOSC(scheduler=lagrangian), GOSC())
    )
    assert own.equals(shipped) and own["channel_uses"].min() > 0


def test_an_offer_gives_each_message_at_each_rate():
    kinds = set()

    def inspect(view, offer):
        kinds.update(offer.kinds)
        assert offer.allowed[:, 0].all() and not offer.uses[:, 0].any()
        for row, number in np.argwhere(offer.uses):
            rate, uses = view.config.rates[number - 1], offer.uses[row, number]
            assert uses == np.ceil(offer.bits[row, number] / rate) <= view.budget
            assert offer.success[row, number] == pytest.approx(view.success(rate, uses))
        return [0] * len(offer.kinds)

    policy = GOSC(scheduler=inspect)
    assert not evaluate(policy, [0], **SHORT)["channel_uses"].any()
    assert kinds == {"intent", "evidence", "confirm"}
    assert set(policy.explain([0], max_cycles=30)["reason"]) == {"no value", "scheduler"}


def test_state_belongs_to_one_drone_in_one_mission():
    policy, short = make_policy(f"{LYAPUNOV},scheduler.average=3"), {"max_cycles": 6}
    many = evaluate(policy, range(50), workers=1, **short)  # more than one batch holds
    alone = evaluate(policy, [49, 3], workers=1, **short)
    assert alone.equals(many.iloc[[49, 3]].reset_index(drop=True))
    assert policy.scheduler.queue == 0
    check_policy(policy, **short)


def test_the_example_nears_its_average_as_its_weight_falls_and_is_short():
    lyapunov = runpy.run_path(str(EXAMPLE))["Lyapunov"]

    def excess(weight):
        missions = evaluate(GOSC(scheduler=lyapunov(4, weight)), range(3), workers=1)
        return missions["channel_uses"].sum() / missions["slots"].sum() / 6 - 4

    assert abs(excess(1e3)) < excess(1e6) < excess(1e9)
    assert len(EXAMPLE.read_text("utf-8").splitlines()) < 40
    assert "scheduler.weight" in make_policy(LYAPUNOV).search_space(Config())


@pytest.mark.parametrize(
    ("scheduler", "said"),
    [
        (lambda view, offer: None, "an integer for each"),
        (lambda view, offer: [1.5] * len(offer.kinds), "an integer for each"),
        (lambda view, offer: [-1] * len(offer.kinds), "from 0 .* to 9"),
        (lambda view, offer: offer.allowed.argmin(1), "see offer.allowed"),
        (lambda view, offer: offer.uses.argmax(1), "keep within view.budget"),
    ],
)
def test_an_impossible_choice_is_refused_with_its_seed(scheduler, said):
    with pytest.raises(PolicyError, match=f"seed 4.*{said}"):
        evaluate(GOSC(scheduler=scheduler), [4], budget=30, **SHORT)


def test_a_scheduler_is_a_name_or_a_function():
    for bad, said in (
        ("exakt", "did you mean 'exact'"),
        (3, "a function"),
        ("math:pi", "__call__"),
    ):
        with pytest.raises(OptionError, match=said):
            GOSC(scheduler=bad)
