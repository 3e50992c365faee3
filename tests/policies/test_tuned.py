import tomllib

import pytest

from gosc_env import Config, OptionError, Team, errors, evaluate, make_policy, parallel_env
from gosc_env.options.scenarios import SCENARIO_NAMES, TASKS
from gosc_env.policy.base import configure, off_setting
from gosc_policies import TunedGOSC, TunedPeriodic
from gosc_policies.base import Setting, nearest_setting
from gosc_policies.tuned import FILE, TunedThresholds

FAMILIES = [TunedGOSC(), TunedPeriodic(), TunedThresholds()]


@pytest.mark.quick_cases(20)
@pytest.mark.parametrize("tuned", FAMILIES, ids=str)
@pytest.mark.parametrize("scenario", SCENARIO_NAMES)
@pytest.mark.parametrize("task", TASKS)
def test_a_tuned_policy_plays_the_point_that_it_names(tuned, scenario, task):
    world = {"scenario": scenario, "task": task, "max_cycles": 25, "messages": "all"}
    name, options = tuned.point(Config(**world))
    named = evaluate(make_policy(name, **options), [0], **world, **tuned.needs(Config(**world)))
    assert evaluate(tuned, [0], **world).equals(named)


@pytest.mark.parametrize("family", ["gosc", "periodic", "thresholds"])
def test_each_setting_of_the_planner_track_was_tuned(family):
    tables = tomllib.loads(FILE.read_text("utf-8"))["suite_2"][family]
    scenarios = ("paper", "two_sensors", "crowded", "shadowed")
    assert {name: {*tasks} for name, tasks in tables.items()} == dict.fromkeys(scenarios, {*TASKS})


@pytest.mark.parametrize(
    ("scenario", "task", "gosc", "periodic"),
    [
        ("paper", "search", (3e-6, 0.02), ("suppressing", 4, 0.02)),
        ("paper", "rescue", (1e-4, 0.15), ("suppressing", 4, 0.02)),
        ("attrition", "search", (3e-6, 0.005), ("periodic", 4, 0.0)),
        ("attrition", "rescue", (1e-4, 0.02), ("periodic", 4, 0.02)),
        ("two_sensors", "search", (3e-6, 0.02), ("suppressing", 2, 0.02)),
        ("two_sensors", "rescue", (1e-5, 0.02), ("suppressing", 4, 0.02)),
        ("crowded", "rescue", (1e-4, 0.15), ("suppressing", 4, 0.02)),
    ],
)
def test_suite_1_keeps_its_points(scenario, task, gosc, periodic):
    config, (name, interval, threshold) = Config(scenario=scenario, task=task), periodic
    assert TunedGOSC(suite=1).point(config) == ("gosc", {"price": gosc[0], "threshold": gosc[1]})
    options = {"interval": interval, "threshold": threshold}
    assert TunedPeriodic(suite=1).point(config) == (name, options)


@pytest.mark.parametrize("tuned", FAMILIES, ids=str)
@pytest.mark.parametrize("task", TASKS)
def test_suite_3_adds_medium_access_in_contended_and_changes_nothing_else(tuned, task):
    newer, world = type(tuned)(suite=3), {"scenario": "contended", "task": task, "max_cycles": 12}
    name, options = newer.point(Config(**world))
    assert name == "access" != tuned.point(Config(**world))[0]
    assert not off_setting(newer, Config(scenario="contended", task=task))
    assert evaluate(newer, [0], **world).equals(
        evaluate(make_policy(name, **options), [0], **world)
    )
    for config in (Config(scenario=name, task=task) for name in ("paper", "crowded", "attrition")):
        assert newer.point(config) == tuned.point(config)


def test_two_suites_in_one_team_each_play_their_own_point():
    tuned = [TunedGOSC(suite=1), TunedGOSC(suite=2)]
    named = [make_policy("gosc", **policy.point(Config())[1]) for policy in tuned]
    assert named[0] != named[1]
    assert evaluate(Team(tuned * 3), [0]).equals(evaluate(Team(named * 3), [0]))


def test_a_suite_without_points_is_refused():
    with pytest.raises(OptionError, match="suite"):
        TunedGOSC(suite=4)
    with pytest.raises(OptionError, match="thresholds was not tuned for suite 1: drop suite"):
        TunedThresholds(suite=1)


def test_the_tuned_allocation_gives_way_to_the_users():
    assert TunedPeriodic().needs(Config(scenario="crowded")) == {"allocation": "price"}
    assert TunedPeriodic(suite=1).needs(Config(scenario="crowded")) == {"allocation": "fair"}
    assert TunedPeriodic().needs(Config(scenario="crowded", allocation="fair")) == {}


def test_a_world_of_ones_own_gets_the_scenario_that_it_is_most_like():
    def nearest(among=SCENARIO_NAMES, **options):
        return nearest_setting(Config(**options), [*map(Setting, among)]).scenario

    assert tuple(nearest(scenario=name) for name in SCENARIO_NAMES) == SCENARIO_NAMES
    assert nearest(scenario="terrain", failures=1) == "attrition"
    assert nearest(scenario="attrition", failures=0) == "paper"
    assert nearest(among=["paper", "attrition"], scenario="wide") == "attrition"


@pytest.mark.parametrize(
    ("name", "options", "differs"),
    [
        ("gosc_tuned", {"task": "rescue", "control": "comm", "action": "compact"}, None),
        ("gosc_tuned", {"snr_db": 5, "reward": "local"}, None),
        ("periodic_tuned", {"scenario": "crowded"}, None),
        ("mappo", {"scenario": "shadowed", "task": "rescue"}, None),
        ("learned_notes", {"scenario": "attrition"}, None),
        ("gosc", {"snr_db": -5}, None),
        ("gosc_tuned", {"snr_db": -5}, "paper search, and this setting differs in snr_db"),
        ("gosc_tuned", {"control": "priority"}, "differs in control"),
        ("gosc_tuned,suite=1", {"scenario": "crowded"}, "paper search"),
        ("periodic_tuned", {"scenario": "crowded", "allocation": "fair"}, "in allocation"),
        ("learned", {"scenario": "attrition", "task": "rescue"}, "paper rescue"),
        ("learned_notes", {"scenario": "attrition", "task": "rescue"}, "differs in task"),
    ],
)
def test_a_shipped_name_knows_the_setting_that_it_was_made_for(name, options, differs):
    policy = make_policy(name)
    said = off_setting(policy, configure(policy, **options))
    assert said is None if differs is None else differs in said


def test_a_name_off_its_setting_says_so_once_even_in_a_team(capsys, monkeypatch):
    monkeypatch.setattr(errors, "_already_said", set())
    for snr_db in (-5, 0):
        evaluate(Team(["gosc_tuned", "gosc"] * 3), [0], snr_db=snr_db, max_cycles=2)
    assert capsys.readouterr().err.count("tuned or trained for paper search") == 1
    env = parallel_env(budget=50)
    env.reset(seed=0)
    TunedPeriodic().actions(env)
    assert "TunedPeriodic was tuned" in capsys.readouterr().err
