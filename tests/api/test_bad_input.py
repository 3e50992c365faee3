import dataclasses
import pickle

import numpy as np
import pytest

import gosc_env
from gosc_env import Action, ActionError, OptionError, ResetNeeded, Team, evaluate, make_policy
from missions import everyone, started


@pytest.mark.quick_cases(200)
@pytest.mark.parametrize("field", [field.name for field in dataclasses.fields(gosc_env.Config)])
@pytest.mark.parametrize(
    "value", [float("nan"), float("inf"), -1e9, 10**30, "many", True, [], {}], ids=repr
)
def test_every_option_refuses_nonsense_by_name(field, value):
    with pytest.raises(OptionError, match=field):
        gosc_env.parallel_env(**{field: value})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_agent": 3}, "did you mean 'n_agents'"),
        ({"task": "Rescu"}, "did you mean 'rescue'"),
        ({"grid_size": 257}, "from 4 to 256"),
        ({"n_agents": 2.0}, "integer from 1 to 64"),
        ({"n_survivors": 513}, "n_survivors.*grid_size.*512"),
        ({"survivors": [(1, 1), (1, 1)]}, "twice"),
        ({"survivors": [(40, 1)]}, "survivors.*grid_size"),
        ({"survivors": [(1, 1)], "n_survivors": 2}, "survivors.*n_survivors"),
        ({"survivors": [(1, 1)], "layout": "clustered"}, "survivors.*layout"),
        ({"layout": "clustered", "grid_size": 8}, "layout.*grid_size"),
        ({"layout": "clustered", "n_survivors": 50}, "layout.*n_survivors"),
        ({"false_alarm_probability": 0.9}, "false_alarm_probability.*detection_probability"),
        ({"earliest_deadline": 200}, "earliest_deadline.*latest_deadline"),
        ({"budget": [1, 2]}, "budget.*n_agents"),
        ({"rates": [2, 1]}, "rates must rise"),
        ({"coding_gap_db": 2}, "coding_gap_db.*channel"),
        ({"allocation": "fair"}, "allocation.*shared_budget"),
        ({"shared_budget": 9, "channel": "ideal"}, "shared_budget.*channel"),
        ({"shared_budget": 9, "budget": 50}, "budget and shared_budget"),
    ],
)
def test_errors_name_the_cause(options, message):
    with pytest.raises(OptionError, match=message):
        gosc_env.parallel_env(**options)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: make_policy("perodic"), "did you mean 'periodic'"),
        (lambda: make_policy("gosc", prise=1), "did you mean 'price'"),
        (lambda: make_policy("gosc", value="troughput"), "did you mean 'throughput'"),
        (lambda: make_policy("gosc", sigma=1), "sigma.*degrade"),
        (lambda: make_policy("periodic", interval=0), "interval must be"),
        (lambda: make_policy("nowhere:Policy"), "cannot import 'nowhere'"),
        (
            lambda: evaluate(gosc_env.FunctionPolicy(abs, n_agents=3), n_agents=5),
            "needs n_agents=3",
        ),
        (lambda: evaluate(Team(["raw", "genie"] * 3)), "free for the whole team"),
        (lambda: setattr(make_policy("periodic"), "intervall", 2), "did you mean 'interval'"),
        (lambda: make_policy("raw").actions({}), "environment itself"),
        (lambda: evaluate(3), "policy must be"),
        (lambda: evaluate("raw", 100), "range"),
        (lambda: evaluate("raw", []), "seeds"),
        (lambda: evaluate("raw", range(10**15)), "50,000,000"),
        (lambda: evaluate("raw", [-1]), "seed"),
        (lambda: evaluate("raw", workers=0), "workers"),
        (lambda: evaluate(Team(["raw"] * 2)), "2 members but n_agents=6"),
        (lambda: evaluate(Team(["raw", "gosc"] * 3), shared_budget=99), "GOSC needs.*Raw needs"),
        (lambda: make_policy("genie").actions(started()), "needs channel='ideal'"),
        (lambda: make_policy("raw").actions(started(shared_budget=9)), "needs allocation='fair'"),
        (lambda: gosc_env.vector_env(10**9), r"need [\d,.]+ GB"),
        (lambda: gosc_env.vector_env(2).reset(seed=[1]), "seed"),
        (lambda: started(seed=1.5), "seed"),
        (lambda: setattr(started(), "max_cycles", 10**6), "10,000"),
    ],
)
def test_other_bad_arguments(attempt, message):
    with pytest.raises(OptionError, match=message):
        attempt()


GOOD = np.zeros(12, int)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"agent_4": GOOD[:5]}, "12 numbers"),
        ({"agent_4": None}, "12 numbers"),
        ({"agent_4": ["a"] * 12}, "12 numbers"),
        ({"agent_4": GOOD + 2}, "keep of agent_4 must be from 0 to 1, not 2"),
        ({"agent_4": GOOD - 1}, "target_x of agent_4"),
        ({"agent_4": GOOD + 0.5}, "an integer"),
        ({"agent_4": GOOD + np.nan}, "an integer"),
        ({"agent_6": GOOD}, "unknown agent 'agent_6'"),
    ],
)
def test_a_bad_action_leaves_the_mission_unchanged(change, message):
    env = started()
    before = pickle.dumps(env._simulator)
    with pytest.raises(ActionError, match=message):
        env.step(everyone(env, keep=True) | change)
    assert pickle.dumps(env._simulator) == before


def test_other_bad_steps():
    env, envs = gosc_env.parallel_env(max_cycles=1), gosc_env.vector_env(2, action="continuous")
    for early in (lambda: env.step({}), env.state, lambda: envs.step(None)):
        with pytest.raises(ResetNeeded, match="reset"):
            early()
    env.reset(), envs.reset()
    with pytest.raises(ActionError, match="no action for agent_1, agent_2"):
        env.step({"agent_0": GOOD})
    with pytest.raises(ActionError, match="dict"):
        env.step([GOOD] * 6)
    with pytest.raises(ActionError, match="a finite number"):
        envs.step(np.full((2, 6, 12), np.nan))
    actions = everyone(env)
    env.step(actions)
    with pytest.raises(ResetNeeded, match="over"):
        env.step(actions)


def test_the_aec_env_refuses_on_the_agents_own_turn():
    env = gosc_env.env()
    env.reset()
    env.step(GOOD)
    with pytest.raises(ActionError, match="agent_1"):
        env.step(GOOD + 2)
    assert env.agent_selection == "agent_1"


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (Action(intent_rate=7), "no rate 7"),
        (Action(report="bundel"), "did you mean 'bundle'"),
        (Action(target=(1, 2)), "control='full'"),
        (Action(target=3), "cell"),
        (Action(target=(-1, 5)), "from 0 to 31, not -1"),
        (Action(bid=4), "shared_budget"),
        (Action(evidence_length=1.5), "integers"),
        (Action(confirm_rates=[1] * 5), "at most 4"),
    ],
)
def test_encode_refuses(action, message):
    with pytest.raises(ActionError, match=message):
        started(control="comm").encode(action)
