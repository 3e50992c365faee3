import ast
import inspect
import textwrap
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings

import gosc_env
from gosc_policies.baselines.thresholds import Thresholds
from missions import decisions, options, seeds


def test_it_keeps_novel_records_that_have_few_detections_or_surprise():
    cases = set()
    for view, action in decisions(Thresholds(novelty=0.1, detections=1, surprise=0.5)):
        case = view.novelty >= 0.1, len(view.record.detections) <= 1, view.novelty >= 0.5
        assert action.keep == (case[0] and (case[1] or case[2]))
        cases.add(case)
    assert len(cases) == 6


def test_records_wait_for_a_good_signal_and_a_full_or_interrupted_batch():
    cases = set()
    for view, action in decisions(Thresholds(batch=3, distance=10_000, min_snr_db=3), budget=500):
        records = len(view.queue) + action.keep
        due = records >= 3 or (records > 0 and not action.keep)
        assert (action.evidence_rate is not None) == (due and view.snr_db >= 3)
        cases.add((due, view.snr_db >= 3))
    assert len(cases) == 4


def test_it_announces_far_targets_at_a_good_signal_and_tasks_at_once():
    cases = set()
    for view, action in decisions(Thresholds(distance=6, min_snr_db=3), task="rescue", budget=500):
        heard = view.announced_target or (-9, -9)
        moves = abs(view.proposal[0] - heard[0]) + abs(view.proposal[1] - heard[1])
        far, good_signal, task = moves >= 6, view.snr_db >= 3, view.on_rescue and moves > 0
        assert (action.intent_rate is not None) == ((far and good_signal) or task)
        cases.add((far, good_signal, task))
    assert {(True, True, False), (True, False, False), (False, True, False)} < cases
    assert any(task and not good_signal for _, good_signal, task in cases)


def test_on_a_shared_uplink_confirmations_go_first():
    missions = gosc_env.evaluate(Thresholds(novelty=0), range(5), scenario="crowded")
    assert missions["completed"].all() and missions["confirm_latency"].mean() < 1


@settings(max_examples=15)
@given(options(), seeds)
def test_it_plays_under_any_options(options, seed):
    table = gosc_env.evaluate(Thresholds(), [seed, seed + 1], workers=1, **options)
    assert table.notna().all().all() and table["slots"].between(1, 30).all()


@pytest.mark.parametrize("bad", [{"batch": 0}, {"novelty": -1}, {"detections": 1.5}])
def test_a_bad_threshold_is_named(bad):
    with pytest.raises(gosc_env.OptionError, match=next(iter(bad))):
        Thresholds(**bad)


def test_its_rule_uses_only_public_names():
    listed = Path(__file__).parents[3] / "docs" / "public.toml"
    public = tomllib.loads(listed.read_text("utf-8"))["gosc_env"]
    rule = ast.parse(textwrap.dedent(inspect.getsource(Thresholds.communicate)))
    members = [node for node in ast.walk(rule) if isinstance(node, ast.Attribute)]
    for argument, owner in {"view": "BatchView", "actions": "Actions"}.items():
        used = {node.attr for node in members if getattr(node.value, "id", None) == argument}
        assert used and used <= set(public[owner].split())
    assert set(inspect.getclosurevars(Thresholds.communicate).globals) == {"np"}


def test_choosing_rates_refuses_other_shapes_and_unknown_powers():
    env = gosc_env.vector_env(2, power_levels_db=[0, 3])
    env.reset(seed=0)
    view, actions = env.view, gosc_env.Actions(env.view.shape)
    view.choose_rates(actions, keep=True, intent=False, evidence=np.ones(view.shape))
    assert actions.keep.all() and actions.evidence_rate.all() and not actions.intent_rate.any()
    for wrong, keep in (gosc_env.Actions((1, 1)), True), (actions, [True]):
        with pytest.raises(gosc_env.ActionError, match=r"shaped \(2, 6\)"):
            view.choose_rates(wrong, keep=keep, intent=True, evidence=True)
    actions.power = 3
    with pytest.raises(gosc_env.ActionError, match="power of agent_0"):
        view.choose_rates(actions, keep=True, intent=True, evidence=True)
