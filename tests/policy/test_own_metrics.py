"""A policy's own columns come from whatever acted, once."""

import pytest

from gosc_env import Action, AgentPolicy, Core, PolicyError, Steered, Team, evaluate
from gosc_policies import Random
from missions import advance, agent, started

TINY = {"grid_size": 12, "n_agents": 2, "max_cycles": 4}


class Counting(AgentPolicy):
    count = 0

    def act(self, view):
        self.count += view.index + 1
        return Action()

    def metrics(self, view, mission):
        return {"count": self.count, "team": view.config.n_agents}


class Doubling(Counting):
    def metrics(self, view, mission):
        return {"count": 2 * super().metrics(view, mission)["count"]}


class CountingCore(Core):
    calls = 0

    def target(self, view):
        self.calls += 1

    def metrics(self, view, mission):
        return {"calls": self.calls}


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_the_metrics_of_an_agent_policy_are_the_means_over_its_agents(workers):
    rows = evaluate(Counting(), range(50), workers=workers, **TINY)
    assert set(rows["count"]) == {(4 + 8) / 2}
    assert set(rows["team"]) == {2} and rows["team"].dtype.kind == "i"


def test_subclasses_and_teams():
    assert evaluate(Doubling(), [0], **TINY)["count"][0] == 12
    assert evaluate(Team([Counting(), Doubling()]), [0], **TINY)["count"][0] == 4 + 16


def test_a_core_that_members_share_counts_once():
    shared = CountingCore()
    team = Team([Steered("gosc", shared), Steered("raw", shared)])
    assert evaluate(team, [0], **TINY)["calls"][0] == 4
    apart = Team([Steered("gosc", CountingCore()), Steered("raw", CountingCore())])
    assert evaluate(apart, [0], **TINY)["calls"][0] == 8


@pytest.mark.parametrize(
    "move_on", [lambda env: advance(env, Random(), 1), lambda env: env.reset()]
)
@pytest.mark.parametrize("name", ["belief", "queue", "novelty", "teammates", "observation", "rng"])
def test_a_view_kept_past_its_slot_reads_no_new_data(move_on, name):
    env = started(**TINY)
    view = agent(env, 0)
    position = view.position
    move_on(env)
    assert (view.slot, view.position) == (0, position)
    with pytest.raises(PolicyError, match="slot 0, which is over"):
        getattr(view, name)
