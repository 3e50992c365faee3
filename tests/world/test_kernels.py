"""Each kernel against its formula. Fast maths must stay within 1e-5 of float64."""

import numba
import numpy as np
import pytest
from hypothesis import given
from scipy import stats

import formulas
import gosc_env
from gosc_env.jit import kernel, simd
from gosc_env.world import beliefs, planner, random_draws
from missions import agent, options, random_steps, seeds, started

CLOSE = {"rtol": 1e-5, "atol": 1e-24}  # maps saturate at a posterior of 1e-26


def test_exp2():
    @numba.njit
    def powers(x, out):
        for first in range(0, len(x), simd.LANES):
            simd.store(out, (first,), simd.exp2(simd.load(x, (first,))))

    x = np.linspace(-125, 125, 160_000, dtype=np.float32)
    out = np.empty_like(x)
    powers(x, out)
    np.testing.assert_allclose(out, np.exp2(x.astype(float)), rtol=3e-7)


def test_draws_have_their_distributions():
    keys = [
        random_draws.stream_key(seed, random_draws.RandomStream.SENSOR, slot, 0)
        for seed in range(100)
        for slot in range(50)
    ]
    assert len(set(keys)) == len(keys)
    assert stats.kstest([random_draws.uniform(key, 3) for key in keys], "uniform").pvalue > 1e-3
    assert stats.kstest([random_draws.normal(key) for key in keys], "norm").pvalue > 1e-3


@pytest.mark.parametrize("index", range(20))
def test_a_cutoff_decides_as_the_uniform_draw_does_even_at_the_edge(index):
    drawn = random_draws.uniform(7, index)
    for chance in (0.0, np.nextafter(drawn, 0), drawn, np.nextafter(drawn, 1), np.nextafter(1, 0)):
        assert (random_draws.random_bits(7, index) < random_draws.bits_threshold(chance)) == (
            drawn < chance
        )


@kernel
def fill_score(me, scratch):
    planner.list_cells_to_avoid(me, scratch)
    for x in range(me.rules.grid_size):
        for y in range(0, me.rules.grid_size, simd.LANES):
            simd.store(scratch.score, (x, y), planner.scores(me, scratch, x, y))


@given(options(), seeds)
def test_beliefs_mass_score_and_shifts(options, seed):
    env = started(seed, **options)
    config, simulator = env.config, env._simulator
    scratch = simulator.scratch[0]
    for slot, _ in enumerate(random_steps(env, seed)):
        index = slot % config.n_agents
        view, me = agent(env, index), simulator.agents[index]
        common, queued = formulas.snapshot(env, index), formulas.queued(env, index)
        belief = formulas.posterior(config, common + formulas.private(env, index))
        np.testing.assert_allclose(view.belief, belief, rtol=1e-9)
        np.testing.assert_allclose(
            view.common_belief, formulas.posterior(config, common), rtol=1e-9
        )

        found = [divmod(int(cell), 256) for cell in view._findings["cell"]]
        searchable = formulas.without(belief, view.declared + found)
        assert searchable.max() < config.declaration_threshold
        mass = formulas.mass(config, searchable)
        np.testing.assert_allclose(view.mass, mass, **CLOSE)

        score = formulas.score(
            config, mass, view.position, formulas.points(index, *formulas.known(env, index))
        )
        fill_score(me, scratch)
        np.testing.assert_allclose(scratch.score[:, : config.grid_size], score, **CLOSE)
        if not view.on_rescue:
            kept = view.proposal == view.previous_target != view.position
            assert (
                score[view.proposal] * (config.hysteresis if kept else 1)
                >= score.max() * 0.9999 - 1e-24
            )

        def shift(before, after, view=view):
            change = abs(formulas.posterior(config, after) - formulas.posterior(config, before))
            return formulas.without(change, view.declared).sum()

        record = formulas.counts(config, [view.record])
        assert view.novelty == pytest.approx(
            shift(common + queued, common + queued + record), rel=1e-5, abs=1e-6
        )
        knowledge = simulator.knowledge[simulator.snapshot_of[index]]
        ours = beliefs.belief_shift(simulator.rules, knowledge, simulator.agents.queued[index])
        assert ours == pytest.approx(shift(common, common + queued), rel=1e-5, abs=1e-6)


@pytest.mark.parametrize(
    "world",
    [
        {"scenario": "two_sensors"},
        {"scenario": "scouts", "grid_size": 19, "downlink_loss": 0.3, "downlink_delay": 2},
        {
            "sensors": [{}, {}, {}],
            "decoys": 6,
            "grid_size": 12,
            "failures": 2,
            "latest_failure": 30,
        },
    ],
)
def test_the_belief_that_a_drone_keeps_is_the_one_worked_out_afresh(world):
    envs = gosc_env.vector_env(1, workers=1, max_cycles=40, **world)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    simulator, scratch = envs._simulator, envs._simulator.scratch[0]
    for slot in range(100):  # over several missions
        envs.step(envs.action_space.sample())
        index = slot % envs.config.n_agents
        common = simulator.knowledge[simulator.snapshot_of[index]]
        for plane in range(simulator.sizes["planes"]):
            beliefs.fill_own_probability(simulator.agents[index], plane, scratch)
            kept, private = scratch.probability.copy(), simulator.agents.private[index]
            beliefs.fill_probability(simulator.rules, common, private, plane, scratch)
            for cell in agent(envs, index)._findings["cell"]:
                beliefs.drop_cell(simulator.rules, int(cell), scratch)
            assert np.array_equal(kept, scratch.probability)


def test_the_planner_keeps_a_target_until_another_is_clearly_better():
    env, kept, left = started(3), 0, 0
    for _ in range(60):
        view = agent(env, 2)
        others = formulas.points(2, *formulas.known(env, 2))
        score = formulas.score(env.config, view.mass, view.position, others)
        if view.previous_target not in (None, view.position):
            better = score.max() > 1.2 * score[view.previous_target]
            assert (view.proposal != view.previous_target) == better
            kept, left = kept + (not better), left + better
        env.step(dict.fromkeys(env.agents, np.zeros(12, int)))
    assert kept and left


@pytest.mark.parametrize(
    "options",
    [{}, {"grid_size": 70}, {"n_agents": 12}, {"n_agents": 20}, {"travel_discount": 0}],
)
def test_the_planner_chooses_as_if_it_had_scored_every_cell(options):
    env = started(control="comm", max_cycles=60, **options)
    simulator, size = env._simulator, env.config.grid_size
    for slot, _ in enumerate(random_steps(env, 0)):
        index = slot % env.config.n_agents
        view, scratch = agent(env, index), simulator.scratch[0]
        scratch.mass[:, :size] = view.mass
        fill_score(simulator.agents[index], scratch)
        score, target = scratch.score.astype(float), view.previous_target
        if target != view.position and score.max() <= 1.2 * score[target]:
            assert view.proposal == target
        else:
            assert score[view.proposal] == score.max()


def test_ties_are_broken_at_random():
    flat = {
        "n_agents": 1,
        "travel_discount": 0,
        "false_alarm_probability": 1e-6,
        "survivors": [(0, 0)],
    }
    assert len({agent(started(seed, **flat)).proposal for seed in range(30)}) > 20
