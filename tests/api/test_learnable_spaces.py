"""`control="move"`, `action="compact"` and `observation="nearby"`."""

import numpy as np
import pytest
from gymnasium import spaces
from hypothesis import given
from hypothesis import strategies as st
from pettingzoo.test import parallel_api_test

import gosc_env
from gosc_env import Action, ActionError, AgentPolicy, FunctionPolicy, evaluate
from gosc_policies import GOSC
from missions import advance, agent, everyone, options, seeds, started

STEPS = {"hover": (0, 0), "+x": (1, 0), "-x": (-1, 0), "+y": (0, 1), "-y": (0, -1)}
controls = st.sampled_from(["comm", "move", "full"])


@pytest.mark.parametrize("action", ["discrete", "continuous", "compact"])
@pytest.mark.parametrize("move", STEPS)
def test_a_move_goes_one_cell_and_stops_at_the_border(move, action):
    env = started(control="move", action=action, grid_size=6, n_survivors=9)
    assert env.decode(env.encode(Action(move=move))).move == move
    for _ in range(5):
        expected = np.clip(np.add(agent(env).position, STEPS[move]), 0, 5)
        env.step(everyone(env, move=move))
        assert agent(env).position == tuple(expected)


@pytest.mark.slow
@given(options(), controls, seeds)
def test_a_compact_action_is_an_ordinary_one(options, control, seed):
    options |= {"control": control, "reward": "local", "observation": "nearby"}
    compact = started(seed, action="compact", **options)
    plain = started(seed, **options | {"control": "comm" if control == "comm" else "move"})
    space, rng = compact.action_space("agent_0"), np.random.default_rng(seed)
    assert space == spaces.Discrete(8 if control == "comm" else 48)
    while compact.agents:
        choices = rng.integers(space.n, size=len(compact.agents)).tolist()
        spelt = [plain.encode(compact.decode(choice, k)) for k, choice in enumerate(choices)]
        seen, rewards, *_ = compact.step(dict(zip(compact.agents, choices, strict=True)))
        seen_too, rewards_too, *_ = plain.step(dict(zip(plain.agents, spelt, strict=True)))
        assert rewards == rewards_too and np.array_equal(seen["agent_0"], seen_too["agent_0"])
        assert all(compact.observation_space(name).contains(seen[name]) for name in seen)
    if compact.config.shared_budget is None:
        assert compact.metrics()["unsent_packets"] == 0


def test_a_compact_choice_is_a_move_and_three_switches():
    env = started(action="compact", control="move")
    assert env.encode(Action(move="+x", keep=True, evidence_rate=1)) == 8 * 2 + 1 + 4
    chosen, me = env.decode(7), agent(env)
    assert chosen == Action(keep=True, intent_rate=me.best_rate, evidence_rate=me.best_rate)
    masks = started(action="compact", control="comm").action_masks()[0, 0]
    assert masks.tolist() == [True] * 4 + [False, True] * 2  # evidence needs a record
    assert evaluate(FunctionPolicy(lambda _: 0, action="compact"), [0])["completed"].all()


@pytest.mark.parametrize("action", ["discrete", "compact"])
def test_pettingzoo_accepts_them(action):
    options = {"control": "move", "observation": "nearby", "reward": "local", "action": action}
    parallel_api_test(gosc_env.parallel_env(**options), 20)


class Flier(AgentPolicy):
    def __init__(self, **heads):
        self.heads = heads

    def act(self, view):
        return Action(confirm_rates=0.5, **self.heads)


@pytest.mark.parametrize("policy", [GOSC(), Flier(move="-y")], ids=["planner", "moves"])
def test_a_policy_plays_the_same_by_moves_as_by_targets(policy):
    env = advance(started(control="move", max_cycles=20), policy, 20)
    assert env.metrics()["objective"] == evaluate(policy, [0], max_cycles=20)["objective"].item()


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: started().encode(Action(move="+x")), "needs control='move'"),
        (lambda: started(control="move").encode(Action(move="up")), "no move 'up'"),
        (lambda: started(control="move").encode(Action(target=(1, 1))), "give move"),
        (lambda: Flier(target=(0, 0)).actions(started(control="move")), "more than one move"),
        (lambda: started(action="compact").encode(Action(report="raw")), "holds no"),
        (lambda: GOSC().actions(advance(started(action="compact"), GOSC(), 9)), "cannot hold"),
        (lambda: started(action="compact").decode(48), "from 0 to 47, not 48"),
        (lambda: started(action="compact").decode([1, 2]), "one integer"),
    ],
)
def test_what_a_space_cannot_hold_is_refused(attempt, message):
    with pytest.raises(ActionError, match=message):
        attempt()


def test_nearby_is_the_features_and_the_belief_in_blocks():
    env, plain = (advance(started(observation=o), GOSC(), 25) for o in ("nearby", "features"))
    for me in (agent(env, index) for index in range(6)):
        seen = dict(zip(env.observation_names, me.observation, strict=True))
        assert me.observation[:79].tolist() == plain.view.observations[0, me.index].tolist()
        belief = me.belief.copy()
        for cell in me.declared + me.pending:
            belief[cell] = 0
        assert seen["belief_mass"] == pytest.approx(belief.sum() / (belief.sum() + 8), rel=1e-4)
        for scale, side in (("near", 1), ("middle", 3), ("far", 9)):
            for dx, dy in np.ndindex(5, 5):
                x, y = 32 + np.add(me.position, np.multiply((dx - 2, dy - 2), side)) - side // 2
                block = np.pad(belief, 32)[x : x + side, y : y + side].mean()
                expected = block / (block + belief.mean())
                assert seen[f"belief_{scale}[{dx - 2},{dy - 2}]"] == pytest.approx(
                    expected, abs=1e-4
                )
