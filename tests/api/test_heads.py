"""A batched policy can set every head of every form of action, and nothing else."""

import copy

import numpy as np
import pytest

import gosc_env
from gosc_env import ActionError, Actions, Team
from missions import Does, setting, started


def writing(name, value):
    return Does(lambda actions: np.copyto(getattr(actions, name), value))


@pytest.mark.parametrize("how", [setting, writing])
@pytest.mark.parametrize("action", ["discrete", "continuous"])
@pytest.mark.parametrize("control", ["full", "comm", "move"])
def test_every_head_reaches_the_action(control, action, how):
    env = started(control=control, action=action, note_bits=2, shared_budget=200)
    layout = env.view.action_layout
    for name in env.action_names:
        wanted = layout.elements(np.array([name == each for each in env.action_names], int))
        for policy in (how(name, 1), Team([how(name, 1)] * 6)):
            assert np.array_equal(policy.actions(env)["agent_5"], wanted), name


@pytest.mark.parametrize("how", [setting, writing])
@pytest.mark.parametrize(
    "options", [{"control": "comm"}, {"control": "comm", "note_bits": 2}, {"control": "move"}]
)
def test_a_choice_plays_as_that_compact_action(options, how):
    env, twin = (started(action="compact", **options) for _ in range(2))
    random = np.random.default_rng(0)
    for choices in random.integers(env.action_space("agent_0").n, size=(12, 6)):
        seen = env.step(how("choice", choices).actions(env))[0]
        wanted = twin.step(dict(zip(twin.agents, choices, strict=True)))[0]
        assert np.array_equal([*seen.values()], [*wanted.values()])
    assert env.metrics()["channel_uses"] == twin.metrics()["channel_uses"] > 0


def test_a_move_and_the_targets_tell_each_other():
    env = started(control="move", n_agents=2, launch=[(3, 4), (0, 0)])

    def change(actions):
        actions.target_x, actions.target_y = [5, 0], [5, 0]
        assert actions.move.tolist() == [[2, 0]]
        actions.move[0, 1] = 3
        assert actions.targets(env.view.proposal).tolist() == [[[4, 4], [0, 0]]]
        actions.target_x[0, 0] = 4
        actions.move = actions.move
        assert copy.deepcopy(actions).target_x.tolist() == [[5, 1]]

    assert [action[0] for action in Does(change).actions(env).values()] == [2, 1]


@pytest.mark.parametrize("name", ["mvoe", "kept", "targets", "note[2]", "confirm_rates[4]", "_x"])
@pytest.mark.parametrize("value", [1, 0.5])
def test_a_misspelt_head_is_refused(name, value):
    with pytest.raises(AttributeError, match="action head|_x"):
        setattr(Actions((1, 1), 2), name, value)


@pytest.mark.parametrize(
    ("options", "policy", "message"),
    [
        ({"control": "move"}, setting("move", 6), "move of agent_0 must be from 0 to 5"),
        ({"control": "move"}, writing("move", -1), "move of agent_0 must be from 0 to 5"),
        ({"control": "move"}, setting("move", "+x"), "for a move, its number"),
        ({"control": "comm"}, setting("move", 1), "needs control='move'"),
        ({}, setting("choice", 1), "needs action='compact'"),
        ({"action": "compact"}, setting("choice", 48), "choice of agent_0 must be from 0 to 47"),
        ({"note_bits": 2}, setting("note[1]", 256), "only zeros and ones"),
        ({}, setting("keep", [1, 0]), r"shaped \(1, 6\), not \(2,\)"),
    ],
)
def test_a_wrong_value_is_explained(options, policy, message):
    with pytest.raises(ActionError, match=message):
        policy.actions(started(**options))


def test_a_move_on_actions_of_no_batch_is_not_lost_silently():
    actions = gosc_env.Actions((1, 2))
    actions.move, actions.keep = 1, True
    assert actions.move.tolist() == actions.keep.tolist() == [[1, 1]]
    with pytest.raises(ActionError, match="depend on where the agents are"):
        actions.targets(np.zeros((1, 2, 2), int))
