"""Honest policies of many kinds pass the check, and leaks of many kinds fail it."""

import itertools
import random
import threading
import time

import numpy as np
import pytest

import registered
from gosc_env import (
    Action,
    AgentPolicy,
    Core,
    FunctionPolicy,
    OptionError,
    Policy,
    PolicyError,
    Steered,
    Team,
    evaluate,
    make_policy,
)
from gosc_env.evaluation import fairness
from gosc_env.evaluation.fairness import check_policy, judge
from gosc_env.options.scenarios import SCENARIO_NAMES, TASKS
from gosc_env.toolkit.privileged import ground_truth
from gosc_policies import GOSC
from llm_server import serving

SHORT = {"max_cycles": 25}
FAILING = {"failures": 3, "earliest_failure": 2, "latest_failure": 15, **SHORT}
WEIGHTS = np.random.default_rng(0).standard_normal((79, 8))
BOARD = {}


def likeliest(observations):
    return (observations[..., :79] @ WEIGHTS).argmax(-1)


def compact(function, batched=True, **more):
    return FunctionPolicy(function, batched, control="comm", action="compact", **more)


def teams(observations):
    return observations.reshape(-1, 6, 79)


def batch_norm(observations):
    return likeliest((observations - observations.mean(0)) / (observations.std(0) + 1e-3))


def pooled(observations, share=1.0):
    rows = teams(observations)
    return (rows + share * rows.mean(1, keepdims=True)).reshape(-1, 79)


def attention(observations):
    rows = teams(observations)
    odds = np.exp(rows @ rows.swapaxes(1, 2))
    return likeliest(odds / odds.sum(-1, keepdims=True) @ rows).ravel()


def sampled(observations, generator):
    noise = generator.gumbel(size=(len(observations), 8))
    return (observations[..., :79] @ WEIGHTS + noise).argmax(1)


def with_generator(function):
    generator = np.random.default_rng()
    return compact(lambda observations: function(observations, generator))


def explores_if_unsure(observations, generator):
    logits = observations[..., :79] @ WEIGHTS
    unsure = np.flatnonzero(observations[:, :8].sum(1) * 100 % 1 < 0.15)
    logits[unsure] = generator.random((len(unsure), 8))
    return logits.argmax(1)


def recurrent(observations, state):
    state = np.tanh(0.5 * state + 0.3 * observations[..., :79] @ WEIGHTS)
    return state.argmax(-1), state


def rounded_by_the_batch(observations):
    mean = observations.mean(0)
    return likeliest(observations - mean + mean)


class Sets(Policy):
    """Sets each head to a function of the view, and sends evidence."""

    def __init__(self, **heads):
        self.heads = heads

    def communicate(self, view, actions):
        actions.keep, actions.evidence_rate = view.novelty > 0.5, view.best_rate
        for head, function in self.heads.items():
            setattr(actions, head, function(view))


class Keeps(AgentPolicy):
    """Keeps a record if a function of itself and its view says so."""

    shared = {}

    def __init__(self, function):
        self.function, self.total, self.generator = function, 0.0, np.random.default_rng(1)

    def act(self, view):
        self.total += view.novelty
        return Action(keep=bool(self.function(self, view)), evidence_rate=view.best_rate)


class StateByRow(Policy):
    __slots__ = ("state",)

    def __init__(self, mixing=0.0):
        self.mixing, self.lock = mixing, threading.Lock()  # which cannot be copied or pickled

    def communicate(self, view, actions):
        if not hasattr(self, "state"):
            self.state = np.zeros(view.shape)
        self.state[view.slot == 0] = 0
        self.state += view.novelty + self.mixing * np.roll(self.state, 1, axis=1)
        actions.keep = self.state % 1 > 0.5


class InOneProcess(StateByRow):
    parallelism = "none"


class DrawsForWorkingDrones(Policy):
    def __init__(self, when):
        self.when, self.generator = when, np.random.default_rng(0)

    def communicate(self, view, actions):
        generator = self.generator
        if self.when == "kept":
            generator = view.keep("generator", lambda: np.random.default_rng(0))
        elif self.when == "in each call":
            generator = np.random.default_rng(view.slot.max())
        elif self.when == "reseeded" and not view.slot.any():
            generator.bit_generator.state = np.random.PCG64(0).state
        actions.keep[view.working] = generator.random(view.working.sum()) < 0.5


class Homing(Core):
    def target(self, view):
        return view.memory.setdefault("home", view.proposal)


class Gathering(Core):
    def targets(self, views):
        return [views[(turn + 1) % len(views)].position for turn in range(len(views))]


class ReadsTeammatesMemory(Policy):
    def communicate(self, view, actions):
        for place, agent in view.acting_agents():
            agent.memory["novelty"] = agent.novelty
            actions.keep[place] = view.agent(place[0], 0).memory["novelty"] > 0.5


def posts_on(board, view):
    board[view.index] = view.position
    return sum(x for x, _ in board.values()) % 2


def posts_or_draws(self, view):
    first, second = view.rng, self.generator
    return posts_on(BOARD, view) or first.random() < second.random(view.position[0] + 1).min()


def running_mean():
    mean = np.zeros(79)

    def act(observation):
        mean[:] += 0.1 * (observation - mean)
        return likeliest(observation - mean)

    return compact(act, batched=False)


def accumulated(view):
    total = view.memory("total", 0.0)
    total += view.novelty
    return total


def of_next(values):
    return np.roll(values, 1, axis=1)


def odd(cells):
    return cells[..., 0] % 2


def as_map(cells):
    return 1 + cells[..., 0, None, None] * np.eye(8)


def hidden(view):
    return view._simulator.missions


def taking_turns():
    calls = 0

    def act(observation):
        nonlocal calls
        calls += 1
        return calls % 7

    return compact(act, batched=False)


PRIORITY = {"control": "priority", "priority_size": 8}
# A way to make each policy, and any options that it plays under.
HONEST = {
    "a function": (lambda: compact(likeliest, batched=False), {}),
    "a batched function": (lambda: compact(likeliest), FAILING),
    "whole teams": (
        lambda: compact(lambda obs: likeliest(teams(obs)).ravel()),
        {"max_cycles": 400},
    ),
    "rounding": (lambda: compact(rounded_by_the_batch), {}),
    "a map scaled by the batch": (
        lambda: Sets(priority=lambda view: as_map(view.position) / (1 + view.novelty.sum())),
        PRIORITY,
    ),
    "an initial state": (lambda: compact(recurrent, initial_state=np.zeros(8)), {}),
    "view.memory": (lambda: Sets(keep=lambda view: accumulated(view) % 1 > 0.5), {}),
    "state on self": (lambda: Keeps(lambda self, view: self.total % 1 > 0.5), {}),
    "state by row": (StateByRow, {}),
    "one process": (InOneProcess, {}),
    "a counter of calls": (taking_turns, {}),
    "view.rng": (lambda: Keeps(lambda _, view: view.rng.random() < 0.5), {}),
    "view.uniform": (lambda: Sets(keep=lambda view: view.uniform(1)[..., 0] < 0.5), {}),
    "a generator for each agent": (
        lambda: Keeps(lambda self, _: self.generator.random() < 0.5),
        {},
    ),
    "a shared generator": (lambda: with_generator(sampled), FAILING),
    "NumPy's generator": (lambda: compact(lambda obs: sampled(obs, np.random)), {}),
    "Python's generator": (lambda: Keeps(lambda *_: random.random() < 0.5), {}),
    "teammates as heard of": (
        lambda: Keeps(lambda _, view: sum(mate.position[0] for mate in view.teammates) % 2),
        {"downlink_loss": 0.3},
    ),
    "its tasks": (
        lambda: Keeps(lambda _, view: sum(1 + task.progress for task in view.tasks) % 2),
        {"task": "rescue", "max_cycles": 80, "n_agents": 3},
    ),
    "common knowledge from one row": (
        lambda: Sets(keep=lambda view: odd(view.known_positions[:, 0])),
        {},
    ),
    "notes": (
        lambda: Sets(
            note=lambda view: (view.notes.sum(2, int) + view.position) % 2,
            note_rate=lambda view: view.best_rate,
        ),
        {"note_bits": 2},
    ),
    "a note that is never sent": (
        lambda: Sets(note=lambda view: of_next(view.position) % 2),
        {"note_bits": 2},
    ),
    "a team": (lambda: Team([compact(likeliest), StateByRow(), "periodic"] * 2), {}),
    "a core": (lambda: Steered("gosc", Homing(), agents=[1, 2]), {}),
    "one drone": (StateByRow, {"n_agents": 1}),
}
# The same, with the head that changes.
LEAKS = {
    "batch normalisation": (lambda: compact(batch_norm), {}, ""),
    "mean pooling": (lambda: compact(lambda obs: likeliest(pooled(obs))), {}, ""),
    "faint pooling": (
        lambda: compact(lambda obs: likeliest(pooled(obs, 0.01))),
        {"max_cycles": 400},
        "",
    ),
    "attention": (lambda: compact(attention), {}, ""),
    "a running mean": (running_mean, {}, ""),
    "pooling and sampling": (
        lambda: with_generator(lambda obs, generator: sampled(pooled(obs, 0.3), generator)),
        {},
        "",
    ),
    "pooling and NumPy's generator": (
        lambda: compact(lambda obs: sampled(pooled(obs), np.random)),
        {},
        "",
    ),
    "a leak and varying draws": (
        lambda: Keeps(
            lambda self, view: (
                posts_on(self.shared, view) or (view.novelty > 0.5 and random.random() < 0.1)
            )
        ),
        {},
        "keep",
    ),
    "a class attribute": (
        lambda: Keeps(lambda self, view: posts_on(self.shared, view)),
        {},
        "keep",
    ),
    "a leak and generators of its own": (lambda: Keeps(posts_or_draws), {}, "keep"),
    "a global": (lambda: Keeps(lambda _, view: posts_on(BOARD, view)), {}, "keep"),
    "a mixed state": (lambda: StateByRow(0.1), {}, "keep"),
    "a mixed state in one process": (lambda: InOneProcess(0.001), {}, "keep"),
    "teammates' view.memory": (
        lambda: Sets(keep=lambda view: of_next(accumulated(view)) % 1 > 0.5),
        {},
        "keep",
    ),
    "a teammate's view": (ReadsTeammatesMemory, {}, "keep"),
    "teammates' beliefs": (
        lambda: Sets(keep=lambda view: of_next(view.beliefs.max((2, 3))) > 0.2),
        {},
        "keep",
    ),
    "teammates' random numbers": (
        lambda: Sets(keep=lambda view: of_next(view.uniform(1)[..., 0]) < 0.5),
        {},
        "keep",
    ),
    "failed teammates": (
        lambda: Sets(keep=lambda view: view.working.all(1, keepdims=True)),
        FAILING,
        "keep",
    ),
    "a teammate's downlink": (
        lambda: Sets(keep=lambda view: odd(view.known_positions[:, 0])),
        {"downlink_loss": 0.3},
        "keep",
    ),
    "another mission": (
        lambda: Sets(keep=lambda view: np.roll(odd(view.position), 1, axis=0)),
        {},
        "keep",
    ),
    "late in a mission": (
        lambda: Sets(keep=lambda view: (view.slot > 150) * of_next(odd(view.position))),
        {"max_cycles": 400},
        "keep",
    ),
    "one agent in one slot": (
        lambda: Sets(
            keep=lambda view: (view.slot == 20) * (np.arange(6) == 4) * of_next(odd(view.position))
        ),
        {},
        "keep",
    ),
    "rates": (
        lambda: Sets(intent_rate=lambda view: of_next(view.best_rate)),
        {},
        "intent_rate",
    ),
    "bids": (
        lambda: Sets(bid=lambda view: view.novelty.argsort(1)),
        {"scenario": "crowded"},
        "bid",
    ),
    "notes": (
        lambda: Sets(note=lambda view: of_next(view.position) % 2, note_rate=lambda view: 1),
        {"note_bits": 2},
        "note",
    ),
    "priority maps": (
        lambda: Sets(priority=lambda view: 50 + as_map(of_next(view.position))),
        PRIORITY,
        "priority",
    ),
    "a member of a team": (lambda: Team(["periodic"] * 5 + [StateByRow(0.1)]), {}, "keep"),
    "a core": (lambda: Steered("periodic", Gathering()), {}, "target"),
    "the oracle": (lambda: GOSC(value="oracle"), {}, ""),
}
HIDDEN_STATE = {
    "survivors": lambda view: hidden(view).survivors["cell"][:, :6] % 2,
    "the seed": lambda view: hidden(view).seed[:, None] % 2,
    "failures to come": lambda view: hidden(view).fails_at - view.slot < 5,
    "labels for training": lambda view: (
        ground_truth(view._simulator, view._simulator.rows)["belief"].reshape(12, -1).argmax(1) % 2
    )[:, None],
}


@pytest.mark.quick_cases(7)
@pytest.mark.parametrize("name", HONEST)
def test_an_honest_policy_is_fair(name):
    make, options = HONEST[name]
    assert judge(make(), **SHORT | options) == ("fair", "")


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("name", LEAKS)
def test_a_leak_is_unfair(name):
    make, options, head = LEAKS[name]
    status, reason = judge(make(), **SHORT | options)
    assert status == "unfair"
    assert f"decision ({head}" in reason and "teammates' private knowledge" in reason


@pytest.mark.parametrize("name", HIDDEN_STATE)
def test_hidden_state_is_unfair(name):
    status, reason = judge(Sets(keep=HIDDEN_STATE[name]), **FAILING)
    assert status == "unfair" and "only the simulator's hidden state" in reason


@pytest.mark.quick_cases(2)
@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize("scenario", SCENARIO_NAMES)
def test_shipped_policies_are_fair_in_every_scenario(scenario, task):
    for name in "gosc", "beacons", "random":
        world = {"scenario": scenario, "task": task, "messages": "all", "max_cycles": 40}
        assert judge(name, **world).status == "fair"


@pytest.mark.quick_cases(10)
@pytest.mark.parametrize("name", registered.EACH)
def test_every_shipped_policy_is_fair(name):
    assert judge(name, scenario="attrition", max_cycles=40).status == "fair"


@pytest.mark.quick_cases(2)
@pytest.mark.parametrize(
    "make",
    [
        lambda: with_generator(explores_if_unsure),
        lambda: compact(lambda obs: explores_if_unsure(obs, np.random)),
        lambda: Keeps(lambda _, view: view.novelty > 0.5 and random.random() < 0.5),
        lambda: DrawsForWorkingDrones("on self"),
        lambda: DrawsForWorkingDrones("kept"),
        lambda: DrawsForWorkingDrones("in each call"),
        lambda: DrawsForWorkingDrones("reseeded"),
    ],
)
def test_a_varying_number_of_draws_from_a_shared_generator_is_unchecked(make):
    status, reason = judge(make(), **FAILING)
    assert status == "unchecked" and "varying number" in reason


def test_a_policy_that_cannot_repeat_itself_is_unchecked_with_a_warning():
    ticks = itertools.count()
    for function in (
        lambda obs: sampled(obs, np.random.default_rng()),
        lambda obs: np.full(len(obs), next(ticks) % 7),
    ):
        with pytest.warns(UserWarning, match="unchecked. It did not repeat") as caught:
            verdict = check_policy(compact(function), **SHORT)
        assert verdict.status == "unchecked" and verdict.reason in str(caught[0].message)


def test_a_single_change_may_be_rounding():
    def once(view):
        return (hidden(view).seed[:, None] == fairness._FIRST_SEED) & (view.slot == 3)

    status, reason = judge(Sets(keep=once), n_agents=1, **SHORT)
    assert status == "unchecked" and "rounding" in reason


def test_the_last_of_many_random_agents_is_followed_too():
    def keep(view):
        chosen = np.random.default_rng(int(view.slot.max())).random(view.shape) < 0.3
        chosen[:, -1] = view.novelty[:, -1] >= view.novelty.mean(1)
        return chosen

    status, reason = judge(Sets(keep=keep), n_agents=16, **SHORT)
    assert status == "unfair" and "Agent 15" in reason


def test_a_policy_that_cannot_be_copied_is_told_the_fix():
    with pytest.raises(PolicyError, match="in a class attribute"):
        judge(Keeps(threading.Lock()))


def test_the_error_names_the_agent_the_slot_and_the_head():
    make, _, _ = LEAKS["one agent in one slot"]
    with pytest.raises(PolicyError, match=r"unfair. Agent 4's decision \(keep\) in slot 20 of"):
        check_policy(make(), **SHORT)


def test_it_takes_what_evaluate_takes():
    for policy in "periodic", StateByRow, lambda observation: 3:
        assert check_policy(policy, control="comm", action="compact", **SHORT).status == "fair"


def test_a_policy_that_cannot_play_gets_the_usual_error():
    with pytest.raises(OptionError, match="needs control='comm'"):
        judge(compact(likeliest), control="full")
    with pytest.raises(PolicyError, match="failed at seed 99000, slot 0 .ZeroDivisionError"):
        judge(Keeps(lambda *_: 1 / 0))


def test_a_policy_that_raises_only_in_a_replay_is_unchecked():
    calls = itertools.count()
    status, reason = judge(Sets(keep=lambda view: 1 / (30 - next(calls)) > 0), **SHORT)
    assert status == "unchecked" and "ZeroDivisionError" in reason


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("name", ["a running mean", "a class attribute", "a global"])
def test_later_results_do_not_depend_on_the_check(name):
    def results(checked):
        BOARD.clear(), Keeps.shared.clear(), random.seed(0)
        policy = LEAKS[name][0]()
        if checked:
            judge(policy, **SHORT)
            assert not BOARD and not Keeps.shared
        return evaluate(policy, range(2), workers=1, **SHORT).to_csv(), random.random()

    assert results(checked=True) == results(checked=False)


def test_a_language_model_is_asked_a_few_times(tmp_path):
    with serving(tmp_path) as server:
        status, reason = judge(Steered("semantic", server.core()))
        assert status == "unchecked" and "billed" in reason
        assert 0 < len(server.requests) < 60
        assert judge(Steered(StateByRow(0.5), server.core())).status == "unfair"
        only_cached = Steered("semantic", server.core(cache="only"))
        assert judge(only_cached, task="rescue", grid_size=20).status == "unchecked"


def test_a_slow_policy_is_tried_only_briefly(monkeypatch):
    monkeypatch.setattr(time, "perf_counter", itertools.count(step=10).__next__)
    assert judge(InOneProcess()).status == "unchecked"
    assert judge(make_policy("periodic"), **SHORT).status == "fair"
