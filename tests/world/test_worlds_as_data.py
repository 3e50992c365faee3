"""Priors, bases, kinds of sensor, decoys and failures, against plain reckoning."""

import copy

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import ndimage, stats

import gosc_env
from gosc_env.world.cells import to_points
from gosc_env.world.state import EMPTY, NEVER
from gosc_policies import GOSC
from missions import advance, agent, everyone, options, random_actions, random_steps, seeds, started

SLOPE = np.add.outer(np.arange(12.0), np.arange(12.0) ** 2) * (np.arange(12) != 4)
KINDS = [(2, 0.85, 0.05), (1, 0.95, 0.02), (3, 0.7, 0.2)]
TALK = {"keep": True, "intent_rate": 1, "evidence_rate": 1, "confirm_rates": 1}


def batch(n, **options):
    envs = gosc_env.vector_env(n, max_cycles=1, **options)
    envs.reset(seed=0)
    return envs


def hidden(env):
    missions = env._simulator.missions
    return missions.occupant[0, :, : env.config.grid_size], missions.fails_at[0]


def bayes(config, looks):
    """Each cell's posterior, by multiplying out every look under every hypothesis."""
    n, kinds = config.grid_size, range(len(config.sensor_kinds))
    even = np.full((n, n), 1 / n**2)
    prior = config.n_survivors * (config.prior.shares(n) if config.prior else even)
    decoys = np.array(config.decoys_by_kind) / (n**2 - config.n_survivors)
    shares = [*decoys, 1 - decoys.sum()]
    weights = np.array([prior, *((1 - prior) * share for share in shares)])
    fooled = [kinds, *([kind] for kind in kinds), []]
    for kind, record in looks:
        radius, detection, false_alarm = config.sensor_kinds[kind]
        seen = radius >= abs(np.indices((n, n)).T - record.position).max(-1).T
        hit = np.zeros((n, n), bool)
        for cell in record.detections:
            hit[cell] = True
        assert not (hit & ~seen).any()
        for weight, shows_to in zip(weights, fooled, strict=True):
            chance = detection if kind in shows_to else false_alarm
            weight *= np.where(seen, np.where(hit, chance, 1 - chance), 1)
        weights /= weights.sum(0)
    return weights[0]


@pytest.mark.parametrize(
    "world",
    [
        {"prior": SLOPE},
        {"sensors": KINDS},
        {"sensors": KINDS, "decoys": (9, 0, 4)},
        {"sensors": KINDS[:2], "decoys": 12, "prior": SLOPE},
    ],
    ids=lambda world: "+".join(world),
)
def test_the_posterior_is_that_of_bayes_rule(world):
    env = started(3, grid_size=12, n_agents=3, n_survivors=9, channel="ideal", **world)
    kinds, looks = env.config.kind_of_drones, []
    while env.agents and agent(env).slot < 25:
        views = [agent(env, index) for index in range(3)]
        for view, kind in zip(views, kinds, strict=True):
            exact = bayes(env.config, [*looks, (kind, view.record)])
            np.testing.assert_allclose(view.belief, exact, rtol=1e-8, atol=1e-300)
        common = bayes(env.config, looks) if looks else views[0].common_belief
        np.testing.assert_allclose(views[0].common_belief, common, rtol=1e-8, atol=1e-300)
        knowledge = env._simulator.knowledge
        fast, undeclared = (
            knowledge.probability[0, 0, 0, :, :12],
            knowledge.undeclared[0, 0, :, :12],
        )
        np.testing.assert_allclose(fast, common * undeclared, rtol=2e-4, atol=1e-20)
        looks += [(kind, view.record) for view, kind in zip(views, kinds, strict=True)]
        env.step(everyone(env, **TALK))
    assert len(looks) > 30


def test_beliefs_among_decoys_are_calibrated():
    world = {"scenario": "two_sensors", "prior": SLOPE, "grid_size": 16, "max_cycles": 13}
    beliefs, truth = [], []
    env = gosc_env.parallel_env(**world)
    for seed in range(150):
        env.reset(seed=seed)
        advance(env, GOSC(), 12)
        beliefs.append(agent(env).belief.ravel()), truth.append(hidden(env)[0].ravel() >= 0)
    beliefs, truth = np.concatenate(beliefs), np.concatenate(truth)
    for low, high in [(0, 0.01), (0.01, 0.1), (0.1, 0.5), (0.5, 1)]:
        chosen = (low < beliefs) & (beliefs <= high)
        spread = np.sqrt((beliefs * (1 - beliefs))[chosen].sum())
        assert chosen.sum() > 100
        assert abs(truth[chosen].sum() - beliefs[chosen].sum()) < 4 * spread


def test_survivors_are_as_frequent_as_the_prior_says():
    prior = SLOPE[:6, :6] + 30 * (np.indices((6, 6)).sum(0) == 0)
    occupied = batch(4000, grid_size=6, n_survivors=9, prior=prior)._simulator.missions.occupant
    counts, chances = (occupied[..., :6] >= 0).sum(0), 9 * prior / prior.sum()
    assert counts.sum() == 9 * 4000 and not counts[prior == 0].any()
    scores = (counts - 4000 * chances)[prior > 0] / np.sqrt(4000 * chances * (1 - chances))[
        prior > 0
    ]
    assert stats.chi2.sf((scores**2).sum(), len(scores)) > 1e-3


def test_a_cell_that_would_hold_several_survivors_holds_one():
    prior = np.ones((8, 8))
    prior[2, 5] = 1e4
    with pytest.warns(UserWarning, match="holds one for certain"):
        envs = batch(50, grid_size=8, n_survivors=3, prior=prior)
    assert (envs._simulator.missions.occupant[:, 2, 5] >= 0).all()
    assert envs.view.agent(0, 0).common_belief.sum() == pytest.approx(3)


def test_base_and_launch_cells():
    def cells(**options):
        return set(map(tuple, batch(150, grid_size=8, **options).view.position.reshape(-1, 2)))

    assert cells(base="side") == {(x, y) for x in (0, 1) for y in (3, 4, 5)}
    assert cells(base=(7, 0)) == {(6, 0), (7, 0), (6, 1), (7, 1)}
    assert len(cells(launch="scattered")) == 64
    listed = batch(1, n_agents=3, base=(2, 30), launch=[(2, 20), (22, 30), (2, 30)]).view
    assert listed.position[0].tolist() == [[2, 20], [22, 30], [2, 30]]
    assert listed.snr_db[0] == pytest.approx([5, 5 - 30 * np.log10(2), 35])


def test_each_kind_has_its_footprint_and_its_rates():
    world = {"sensors": KINDS, "n_agents": 3, "launch": [(16, 16)] * 3, "survivors": [(16, 17)]}
    view = batch(500, **world).view
    for index, (radius, detection, false_alarm) in enumerate(KINDS):
        seen = np.array([c for m in range(500) for c in view.agent(m, index).record.detections])
        hits, side = (seen == (16, 17)).all(1).sum(), 2 * radius + 1
        assert abs(seen - 16).max() == radius
        assert stats.binomtest(hits, 500, detection).pvalue > 1e-3
        assert stats.binomtest(len(seen) - hits, 500 * (side**2 - 1), false_alarm).pvalue > 1e-3
        me = view.agent(0, index)
        mass = ndimage.correlate(me.belief, np.ones((side, side)), mode="constant")
        np.testing.assert_allclose(me.mass, mass, rtol=1e-4)


def test_one_kind_alone_cannot_confirm_but_two_can():
    world = {"scenario": "two_sensors", "n_agents": 2, "survivors": [(9, 9)], "channel": "ideal"}
    env = started(launch=[(9, 9), (30, 30)], **world)
    stay = {
        name: env.encode(gosc_env.Action(target=cell, **TALK))
        for name, cell in zip(env.agents, [(9, 9), (30, 30)], strict=True)
    }
    for _ in range(300):
        env.step(stay)
    assert not agent(env).pending and not agent(env).declared
    assert agent(env).belief[9, 9] == pytest.approx(1 / 25, rel=1e-3)  # it, or one of 24 decoys
    while env.agents:
        env.step(everyone(env, target=(9, 9), **TALK))
    assert (env.metrics()["completed"], env.metrics()["false_declarations"]) == (True, 0)


def test_the_planner_does_not_hover_over_a_decoy():
    for seed in range(5):
        env, visited = started(seed, scenario="two_sensors", n_agents=2, max_cycles=150), []
        while env.agents:
            visited.append(agent(env).position)
            env.step(everyone(env))
        assert max(map(visited.count, visited)) < 12 and len(set(visited)) > 90


def test_failures_and_decoys_are_as_many_as_asked_and_evenly_spread():
    missions = batch(
        900, scenario="two_sensors", decoys=(5, 7), failures=2, latest_failure=9, grid_size=8
    )._simulator.missions
    failing = missions.fails_at < NEVER
    assert (failing.sum(1) == 2).all() and set(missions.fails_at[failing]) == set(range(1, 10))
    assert stats.chisquare(failing.sum(0)).pvalue > 1e-3
    for kind, count in enumerate((5, 7)):
        fooling = missions.occupant[..., :8] == EMPTY - 1 - kind
        assert (fooling.sum((1, 2)) == count).all()
        assert stats.chisquare(fooling.sum(0).ravel()).pvalue > 1e-3


@settings(max_examples=25)
@given(options(n_agents=3, failures=2, earliest_failure=0, latest_failure=12), seeds)
def test_the_actions_of_a_failed_drone_have_no_effect(options, seed):
    env, twin, rng = started(seed, **options), started(seed, **options), np.random.default_rng(seed)
    fails_at, agents = hidden(env)[1], env._simulator.agents
    while env.agents:
        assert env.agents == env.possible_agents
        down, before = agent(env).slot >= fails_at, env.view.position[0].copy()
        actions, others = random_actions(env, rng), random_actions(env, rng)
        swapped = {name: (others if down[k] else actions)[name] for k, name in enumerate(actions)}
        seen, paid, *_ = env.step(actions)
        seen_by_twin, paid_to_twin, *_ = twin.step(swapped)
        assert paid == paid_to_twin
        assert all(np.array_equal(seen[name], seen_by_twin[name]) for name in seen)
        assert (env.view.position[0, down] == before[down]).all()
        assert not agents.traffic.channel_uses[0, down].any()
        assert not agents.n_detections[0, down, agent(env).slot].any()
    assert env.metrics() == twin.metrics()


def test_a_failed_drone_learns_nothing_from_the_ground_and_saves_nobody():
    world = {"task": "rescue", "n_agents": 2, "survivors": [(5, 5)], "failures": 1}
    world |= {"earliest_failure": 4, "latest_failure": 4, "detection_probability": 0.999999}
    world |= {"false_alarm_probability": 1e-6}
    failing = hidden(started(**world))[1].argmin()
    env = started(launch=np.roll([(5, 5), (30, 30)], failing, axis=0), **world)
    counts = []
    while env.agents:
        counts.append(int(env._simulator.agents.private.counts[0, failing].sum()))
        env.step(everyone(env, target=(30, 30)) | {f"agent_{failing}": np.zeros(12, int)})
    assert counts[:6] == [25, 50, 75, 100, 100, 100] and counts[-1] == 100
    assert env._simulator.agents.service.progress[0, 5, 5] == 4
    assert env.metrics()["saved_fraction"] == 0


def test_the_planner_stops_avoiding_a_teammate_long_unheard_of():
    prior = np.ones((32, 32))
    prior[20:25, 20:25] = 30
    world = {"n_agents": 2, "launch": [(22, 22), (16, 16)], "prior": prior, "channel": "ideal"}
    env = started(survivors=[(0, 0)], patience=5, false_alarm_probability=1e-6, **world)
    for slot in range(8):
        view = agent(env, 1)
        assert view.absent == [0] * (slot > 5)
        assert (abs(np.subtract(view.proposal, 22)).max() <= 1) == (slot > 5)
        env.step(everyone(env, target=(16, 16)))
    env.step(everyone(env, intent_rate=1))
    assert agent(env, 1).absent == []


def test_paired_seeds_meet_the_same_world_whatever_the_policy():
    world = {"scenario": "two_sensors", "failures": 2, "prior": SLOPE, "launch": "scattered"}
    met = []
    for name, seed in [("gosc", 5), ("random", 5), ("genie", 5), ("gosc", 6)]:
        policy = gosc_env.make_policy(name)
        env = started(seed, policy, **world)
        first = [agent(env, index).record for index in range(6)]
        met.append((first, *(part.tolist() for part in hidden(advance(env, policy, 20)))))
    assert met[0] == met[1] == met[2]
    assert all(one != other for one, other in zip(met[0], met[3], strict=True))


def test_failures_and_decoys_leave_the_survivors_of_a_seed_where_they_were():
    plain, harder = batch(20), batch(20, scenario="two_sensors", failures=3)
    assert (plain.view.position == harder.view.position).all()
    cells = (to_points(envs._simulator.missions.survivors["cell"]) for envs in (plain, harder))
    assert np.array_equal(*cells)


@pytest.mark.parametrize("observation", ["features", "maps", "nearby"])
@pytest.mark.parametrize("task", ["search", "rescue"])
def test_decoys_and_failures_reach_no_view(observation, task):
    """Agent 1 cannot tell a teammate that has failed from one that has gone quiet."""
    world = {"scenario": "two_sensors", "failures": 1, "task": task, "observation": observation}
    env = advance(started(2, earliest_failure=300, latest_failure=300, **world), GOSC(), 6)
    twin = copy.deepcopy(env)
    occupant, fails_at = hidden(twin)
    fails_at[[0, 2, 3, 4, 5]] = 6
    reach = abs(np.indices((32, 32)).T - agent(env, 1).position).max(-1).T <= 2 + 8
    occupant[~reach & (occupant < EMPTY)] = EMPTY
    twin._simulator.missions.decoys = 0
    for _ in range(8):
        outward = []
        for each in (env, twin):
            view, action = agent(each, 1), GOSC().actions(each)["agent_1"]
            known = view.observation, view.belief, view.mass, view.teammates, view.absent, action
            outward.append([np.asarray(part, object).tolist() for part in known])
            each.step(everyone(each) | {"agent_1": action})
        assert outward[0] == outward[1]


@pytest.mark.parametrize("observation", ["features", "maps", "nearby"])
@settings(max_examples=10)
@given(options(n_agents=7, n_survivors=6, grid_size=12, sensing_radius=2), seeds)
def test_observations_and_local_rewards_stay_in_bounds(observation, options, seed):
    world = {
        "sensors": [{}, *KINDS[1:]],
        "decoys": 5,
        "failures": 3,
        "prior": SLOPE,
        "base": "side",
    }
    env = started(seed, reward="local", observation=observation, **options | world)
    space = env.observation_space("agent_0")
    for observations, rewards, *_ in random_steps(env, seed):
        assert all(map(space.contains, observations.values()))
        assert env.state_space.contains(env.state())
        assert np.abs(list(rewards.values())).max() < 100
