import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings

import gosc_env
from gosc_env.sim.simulator import Simulator
from gosc_env.world.cells import from_points
from gosc_policies import GOSC, Genie, Periodic, Suppressing, analysis
from gosc_policies.analysis.counterfactual_rollouts import _coverage_gained
from missions import SHIPPED, decisions, options, seeds

VARIANTS = [
    GOSC(rate_rule="conventional"),
    GOSC(scheduler="exact", value="age", price=0),
    GOSC(scheduler="set_valued"),
    GOSC(value="oracle", degrade="content_independent"),
    GOSC(value="divergence", degrade="order_of_magnitude"),
]


@pytest.mark.quick_cases(2)
@pytest.mark.parametrize("policy", [*SHIPPED, *VARIANTS], ids=str)
@settings(max_examples=15)
@given(options(), seeds)
def test_every_policy_plays_under_any_options(policy, options, seed):
    table = gosc_env.evaluate(policy, [seed, seed + 1], workers=1, **options)
    assert table.notna().all().all() and table["slots"].between(1, 30).all()
    if (policy == "gosc" or isinstance(policy, GOSC)) and not options.get("shared_budget"):
        assert (table["unsent_packets"] == 0).all(), "GOSC asked for a packet that did not fit"


def test_periodic_bundles_what_it_kept():
    for view, action in decisions(Periodic(interval=4, threshold=0.3)):
        assert action.keep == (view.novelty >= 0.3)
        due = view.slot % 4 == 0 and (action.keep or view.queue)
        assert (action.report, action.stream_rate) == ("bundle" if due else "none", view.best_rate)


def test_suppressing_reports_each_change_of_target_once():
    last, intents = {}, 0
    for view, action in decisions(Suppressing(interval=2, threshold=1e6)):
        due = view.slot % 2 == 0 and view.proposal != last.get(view.index)
        assert action.report == ("intent" if due else "none")
        if due:
            last[view.index], intents = view.proposal, intents + 1
    assert intents > 20


def test_the_genie_leaves_nothing_private():
    for view, _ in decisions(Genie()):
        assert not view.queue and view.announced_target == view.previous_target
    with pytest.warns(UserWarning, match="shared_budget=None, not 50"):
        assert gosc_env.evaluate("genie", range(3), shared_budget=50)["total_uses"].sum() == 0


def test_the_conventional_ablation_never_goes_below_the_conventional_rate():
    rates = [
        (view.conventional_rate, action.intent_rate, action.evidence_rate)
        for view, action in decisions(GOSC(rate_rule="conventional"))
    ]
    assert all(intent in (None, conventional) for conventional, intent, _ in rates)
    assert all(evidence is None or evidence >= conventional for conventional, _, evidence in rates)
    assert any(evidence and evidence > conventional for conventional, _, evidence in rates)


def test_a_changed_option_takes_effect():
    policy = GOSC()
    policy.value = "age"
    assert gosc_env.evaluate(policy, [0]).equals(
        gosc_env.evaluate(dataclasses.replace(GOSC(), value="age"), [0])
    )
    with pytest.raises(gosc_env.OptionError, match="price"):
        policy.price = -1
    assert policy.price == 1e-5


def test_the_exact_scheduler_is_exact():
    assert analysis.scheduling_log(GOSC(scheduler="exact"), range(10), budget=50)["exact"].all()
    assert not analysis.scheduling_log(GOSC(), range(10), budget=50)["exact"].all()


def test_the_message_log_explains_what_was_sent():
    log = GOSC().explain([4], budget=50)
    mission = gosc_env.evaluate("gosc", [4], budget=50).iloc[0]
    sent = log[log["sent"]]
    assert (len(sent), sent["uses"].sum()) == (mission["transmissions"], mission["channel_uses"])
    worthwhile = log["value"] > log["delivery_price"]
    assert set(log["reason"][worthwhile]) == {"sent", "budget full"}
    assert set(log["reason"][~worthwhile]) == {"no value", "below price"}


@pytest.mark.slow
def test_counterfactuals_branch_from_the_real_mission():
    log = analysis.counterfactuals(GOSC(), range(3))
    assert log.equals(analysis.counterfactuals(GOSC(), range(3)))
    assert (log["slot"] % 5 == 0).all() and (log["value"] > 0).all()
    assert (log["changed_target"] == (log["changed_share"] > 0)).all()
    assert 0 < log["changed_target"].mean() < 1
    assert (log["slots_saved"] > 0).any() and (log["slots_saved"] < 0).any()
    unheard = analysis.counterfactuals(GOSC(), [0], downlink_loss=1, max_cycles=40)
    assert len(unheard) and not unheard["changed_target"].any()
    covers_otherwise = log["coverage_gained"] != 0
    assert 0 < covers_otherwise.sum() < log["changed_target"].sum()
    assert log["changed_target"][covers_otherwise].all()


@pytest.mark.parametrize(
    ("proposals", "sender", "declared", "expected"),
    [
        ([(0, 0), (8, 12), (0, 0)], 0, False, 1 / 3),  # the footprint's corner, 20 moves away
        ([(0, 0), (7, 10), (0, 0)], 0, False, 0),  # just out of sight
        ([(0, 0), (10, 10), (8, 8)], 0, False, 1 / 2.6),  # only the best teammate counts
        ([(0, 0), (10, 10), (8, 8)], 2, False, 1 / 3),  # the sender does not
        ([(0, 0), (10, 10), (8, 8)], 0, True, 0),
    ],
)
def test_coverage_counts_each_undeclared_survivor_for_its_best_teammate(
    proposals, sender, declared, expected
):
    config = gosc_env.Config(n_agents=3, n_survivors=1)
    real, fork = Simulator(config, 1), Simulator(config, 1)
    for simulator in (real, fork):
        simulator.start(simulator.rows, 0)
        simulator.missions.survivors["cell"] = from_points(np.array([10, 10]))
        simulator.agents.position[:] = simulator.agents.proposal[:] = from_points(np.array([0, 0]))
    real.agents.proposal[0] = from_points(np.array(proposals))
    if declared:
        real.missions.survivors["declared_at"] = 0
    assert _coverage_gained(real, fork, sender) == pytest.approx(expected)
