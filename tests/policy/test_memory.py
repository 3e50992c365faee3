"""Policies with memory: each agent's state is its own, and starts anew with each mission."""

import numpy as np
import pytest

import gosc_env
from gosc_env import Action, FunctionPolicy, PolicyError, Team, evaluate
from missions import advance, agent, started

SMALL = {"control": "comm", "grid_size": 12, "n_survivors": 2, "n_agents": 2, "max_cycles": 25}
QUIET, TALK = (
    gosc_env.parallel_env(**SMALL).encode(Action(confirm_rates=1, **heads))
    for heads in ({}, {"keep": True, "evidence_rate": 2})
)


def every_third(observation, count):
    return np.where((count % 3 == 0)[..., None], TALK, QUIET), count + 1


def by_the_clock(observation):
    return TALK if round(observation[0] * SMALL["max_cycles"]) % 3 == 0 else QUIET


@pytest.mark.parametrize("batched", [False, True])
def test_a_state_starts_anew_when_a_row_is_reused(batched):
    counting = FunctionPolicy(every_third, batched, initial_state=0)
    expected = evaluate(by_the_clock, range(120), workers=1, **SMALL)
    assert expected["slots"].nunique() > 5
    assert evaluate(counting, range(120), workers=1, **SMALL).equals(expected)
    assert evaluate(Team([counting, by_the_clock]), range(120), workers=1, **SMALL).equals(expected)


def test_asking_twice_in_a_slot_does_not_advance_the_state():
    env, counting = started(**SMALL), FunctionPolicy(every_third, initial_state=0)
    for slot in range(5):
        for _ in range(2):
            assert (counting.actions(env)["agent_0"] == TALK).all() == (slot % 3 == 0)
        env.step(counting.actions(env))


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda seen, state: TALK, r"returns \(action, next_state\)"),
        (lambda seen, state: (TALK, [1, 2]), "must be shaped"),
        (lambda seen, state: (TALK, 0.5), "float64, which .* int64 cannot hold"),
        (lambda seen, state: (TALK, None), "one array of numbers"),
    ],
)
def test_a_wrong_state_is_explained(function, message):
    with pytest.raises(PolicyError, match=message):
        evaluate(FunctionPolicy(function, initial_state=0), [0], **SMALL)


@pytest.mark.parametrize("observation", ["features", "maps", "nearby", "layers"])
@pytest.mark.parametrize(
    "more",
    [{}, {"scenario": "two_sensors", "failures": 1, "fading_correlation": 0.5, "note_bits": 3}],
)
def test_an_agent_view_has_its_observation(observation, more):
    env = advance(started(observation=observation, **more), gosc_env.make_policy("random"), 9)
    for index in range(6):
        assert np.array_equal(agent(env, index).observation, env.view.observations[0, index])
