"""The three ways to bring a policy, and teams."""

import dataclasses
import inspect
import itertools

import numpy as np
import pytest

import gosc_env
from gosc_env import Action, AgentPolicy, FunctionPolicy, Policy, Report, Team, evaluate
from gosc_policies import GOSC, Periodic
from missions import advance, agent, started

SHORT = {"max_cycles": 40}


class OwnSemantic(AgentPolicy):
    def act(self, view):
        return Action(report="semantic", stream_rate=view.conventional_rate)


class BatchedSemantic(Policy):
    def communicate(self, view, actions):
        actions.report, actions.stream_rate = Report.SEMANTIC, view.conventional_rate


class Counting(AgentPolicy):
    def __init__(self):
        self.slots = []

    def act(self, view):
        assert self.slots == list(range(view.slot))
        self.slots.append(view.slot)
        return Action(keep=True, evidence_rate=view.rng.choice([1, 2]))


def semantic_of(observations):
    column = gosc_env.parallel_env().observation_names.index("conventional_rate")
    actions = np.zeros((*observations.shape[:-1], 10), int)
    actions[..., 2] = Report.SEMANTIC
    actions[..., -1] = 1 + abs(
        6 * observations[..., column, None] - gosc_env.Config().rates
    ).argmin(-1)
    return actions


@pytest.mark.parametrize(
    "policy",
    [
        OwnSemantic(),
        BatchedSemantic,
        FunctionPolicy(semantic_of, batched=True, control="comm"),
        FunctionPolicy(semantic_of, control="comm"),
        Team(["semantic", OwnSemantic(), BatchedSemantic()] * 2),
    ],
)
def test_all_ways_play_the_same_missions(policy):
    assert evaluate(policy, range(2), max_cycles=15).equals(
        evaluate("semantic", range(2), max_cycles=15)
    )


def test_state_on_self_belongs_to_one_agent_in_one_mission():
    policy = Counting()
    many = evaluate(policy, range(60), max_cycles=4)  # more than one batch holds
    assert many.iloc[[59]].reset_index(drop=True).equals(evaluate(policy, [59], max_cycles=4))
    assert policy.slots == []


def test_plain_python_policies_run_on_processes():
    assert evaluate(Counting(), range(6), workers=2, **SHORT).equals(
        evaluate(Counting(), range(6), **SHORT)
    )


def test_each_member_of_a_team_acts_for_its_own_agents():
    gosc, periodic = GOSC(), Periodic()
    team = Team([gosc, periodic, gosc, OwnSemantic(), periodic, gosc])
    env = advance(started(), team, 20)
    for name, member in zip(env.agents, team.members, strict=True):
        assert (team.actions(env)[name] == member.actions(env)[name]).all()


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("batched", [False, True])
def test_a_failure_names_the_seed_and_slot_and_keeps_finished_rows(batched, workers):
    doomed = agent(started(55)).rng.random(), started(55).view.uniform(1)[0, 0, 0]

    class Fails(AgentPolicy):
        def act(self, view):
            return Action(bid=1 // (view.rng.random() != doomed[0]) - 1)

    class FailsBatched(Policy):
        def communicate(self, view, actions):
            actions.keep = 1 // (doomed[1] not in view.uniform(1)[view.acting])

    with pytest.raises(gosc_env.PolicyError, match=r"seed 55, slot 0 \(ZeroDivision") as caught:
        evaluate(FailsBatched() if batched else Fails(), range(60), workers=workers, max_cycles=2)
    assert (caught.value.seed, caught.value.slot) == (55, 0)
    assert caught.value.finished["seed"].tolist()[:30] == list(range(30))


def test_views_are_read_only():
    view = started().view
    for name in (
        "slot",
        "position",
        "novelty",
        "success",
        "known_positions",
        "acting",
        "n_pending",
    ):
        with pytest.raises(ValueError, match="read-only"):
            getattr(view, name)[...] = 0


def test_the_two_views_agree():
    env = advance(started(task="rescue", downlink_delay=2), GOSC(price=1e-2), 45)
    batch = env.view
    for view in (agent(env, k) for k in range(6)):
        me = 0, view.index
        assert (view.position, view.proposal) == (
            tuple(batch.position[me]),
            tuple(batch.proposal[me]),
        )
        assert (len(view.queue), len(view.pending)) == (batch.queue_length[me], batch.n_pending[me])
        assert view.snr_db == pytest.approx(batch.snr_db[me])
        assert [mate.position for mate in view.teammates] == [
            tuple(cell) for j, cell in enumerate(batch.known_positions[me]) if j != view.index
        ]
        assert view.on_rescue <= (view.proposal in [task.cell for task in view.tasks])


def test_a_batched_policy_must_not_return_its_action():
    class Returns(Policy):
        def communicate(self, view, actions):
            return Action(keep=True)

    with pytest.raises(gosc_env.PolicyError, match="not return"):
        evaluate(Returns(), [0])


def test_a_rate_for_each_agent_sets_all_its_confirmation_heads():
    actions = gosc_env.Actions((1, 4))
    actions.confirm_rates = np.array([[1, 2, 3, 4]])
    assert actions.confirm_rates[0].tolist() == [[rate] * 4 for rate in (1, 2, 3, 4)]


def test_an_action_is_an_ordinary_frozen_dataclass():
    action = Action(keep=True, intent_rate=2)
    assert vars(action) == dataclasses.asdict(Action()) | {"keep": True, "intent_rate": 2}
    assert dataclasses.replace(action, keep=False) == Action(intent_rate=2)
    assert list(inspect.signature(Action).parameters) == list(vars(action))
    with pytest.raises(TypeError, match="unexpected keyword argument 'intent'"):
        Action(intent=2)
    with pytest.raises(dataclasses.FrozenInstanceError):
        action.keep = False


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (Action(intent_rate=7.7), "there is no rate 7.7"),
        (Action(confirm_rates=[1] * 5), "at most 4 rates"),
        (Action(evidence_length=1.0), "takes small integers"),
        (Action(target=(1, 99)), "not 99"),
        (Action(move="up"), "there is no move"),
        (Action(note=[1]), "give both, or neither"),
        (None, "expected a gosc_env.Action"),
    ],
)
def test_a_wrong_action_is_blamed_on_its_own_mission(wrong, message):
    class WrongOnce(AgentPolicy):
        parallelism = "none"
        asked = itertools.count()

        def act(self, view):
            return wrong if view.slot == 2 and next(type(self).asked) == 8 else Action()

    with pytest.raises(gosc_env.PolicyError, match=f"seed 11, slot 2 .*{message}"):
        evaluate(WrongOnce(), [10, 11, 12], **SHORT)
