"""Changing what an agent cannot know changes neither what it sees nor what it does."""

import copy

import numpy as np
import pytest
from hypothesis import given, settings

import gosc_env
from gosc_env.policy.base import decide
from gosc_env.sim.slot import open_slot
from gosc_policies import GOSC
from missions import SHIPPED, advance, agent, everyone, options, seeds, started

POLICIES = [gosc_env.make_policy(name) for name in [*SHIPPED, "learned"]]
POLICIES += [GOSC(value=name) for name in ("divergence", "age", "throughput")]
POLICIES += [GOSC(scheduler="set_valued"), GOSC(degrade="log_normal")]


def scramble(env, rng):
    """A twin that differs in all that is hidden from agent 1."""
    twin = copy.deepcopy(env)
    simulator = twin._simulator
    missions, agents = simulator.missions, simulator.agents
    missions.seed = missions.seed + 1  # all fading and noise to come
    missions.occupant = np.roll(missions.occupant, 3, axis=1)
    missions.survivors["cell"], missions.survivors["deadline"] = 0, 77
    mates = np.arange(env.config.n_agents) != 1
    shape = agents.private.counts[0, mates].shape
    agents.private.counts[0, mates] = rng.integers(3, size=shape)
    agents.private.cover[0, mates, :, : env.config.grid_size] = 1
    for field in ("position", "target", "proposal", "detections", "n_findings"):
        getattr(agents, field)[0, mates] = 0
    missions.fails_at[0, mates] = 0
    for flags in (agents.working, agents.note_delivered):
        flags[0, mates] = ~flags[0, mates]
    if not env.config.perfect_downlink:
        others = np.arange(1 + env.config.n_agents) != simulator.snapshot_of[1]
        for field in ("counts", "probability", "positions", "intentions"):
            getattr(simulator.knowledge, field)[0, others] = 0
    return twin


def outward(env, policy):
    return env.view.observations[0, 1].tolist(), policy.actions(env)["agent_1"].tolist()


@pytest.mark.quick_cases(2)
@pytest.mark.parametrize("policy", POLICIES, ids=lambda policy: type(policy).__name__)
@settings(max_examples=8)
@given(options(n_agents=3, grid_size=19, n_survivors=15), seeds)
def test_observations_and_actions_ignore_what_is_hidden(policy, options, seed):
    env, rng = started(seed, policy, **options), np.random.default_rng(seed)
    while env.agents:
        if agent(env).slot % 6 == 0:
            assert outward(scramble(env, rng), policy) == outward(env, policy)
        env.step(policy.actions(env))


def test_maps_and_the_planner_ignore_what_is_hidden():
    env = advance(started(observation="maps", task="rescue", downlink_delay=2), GOSC(), 30)
    twin = scramble(env, np.random.default_rng(0))
    assert outward(twin, GOSC()) == outward(env, GOSC())
    twin._simulator.missions.seed = env.mission_seed  # it senses again: same noise, same footprint
    twin._simulator.missions.occupant = env._simulator.missions.occupant
    for each in (env, twin):
        (workspace,) = each._simulator.workspaces
        open_slot(workspace.missions, workspace.scratch, workspace.links)
    assert agent(twin, 1).proposal == agent(env, 1).proposal


@pytest.mark.parametrize("world", [{"scenario": "attrition"}, {"scenario": "two_sensors"}])
@pytest.mark.parametrize("task", ["search", "rescue"])
def test_the_route_planner_and_the_trainers_inputs_ignore_what_is_hidden(world, task):
    policy = gosc_env.make_policy("beacons")
    env = started(0, policy, control="priority", task=task, downlink_delay=2, **world)

    def known(env):
        view, actions = env.view, decide(policy, env.view)
        env._simulator.steering.steer(env._simulator.rows, actions.priority, actions.structured)
        members = view.beliefs, view.working, view.note_delivered, actions.priority, actions.heads
        return [member[0, 1].tolist() for member in members]

    for _ in range(6):
        advance(env, policy, 7)
        twin = scramble(env, np.random.default_rng(0))
        assert known(twin) == known(env)
        assert not np.array_equal(twin.view.beliefs[0, 0], env.view.beliefs[0, 0])


def test_the_oracle_does_notice():
    env, oracle, differences = started(), GOSC(value="oracle"), 0
    for _ in range(20):
        differences += outward(scramble(env, np.random.default_rng(0)), oracle) != outward(
            env, oracle
        )
        env.step(oracle.actions(env))
    assert differences


@pytest.mark.parametrize(
    ("downlink", "first_difference"),
    [({}, 1), ({"downlink_delay": 4}, 5), ({"downlink_loss": 1}, None)],
)
def test_news_arrives_only_with_its_broadcast(downlink, first_difference):
    loud, quiet = (started(channel="ideal", observation="maps", **downlink) for _ in range(2))
    news = everyone(loud, keep=True, intent_rate=1, evidence_rate=1, confirm_rates=1)["agent_0"]
    differing = []
    for slot in range(1, 12):
        heard, *_ = loud.step(everyone(loud) | {"agent_0": news})
        unheard, *_ = quiet.step(everyone(quiet))
        differing += [slot] * (not np.array_equal(heard["agent_1"], unheard["agent_1"]))
    assert next(iter(differing), None) == first_difference
