"""The labels for training, and the members of the views that a trainer reads."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

import formulas
import gosc_env
from gosc_env import Action, ResetNeeded
from missions import agent, everyone, random_steps, started

FAILING = {"failures": 2, "earliest_failure": 3, "latest_failure": 12, "max_cycles": 20}


@pytest.mark.parametrize("control", ["full", "priority"])
@pytest.mark.parametrize("world", [{}, {"grid_size": 19, "task": "rescue", "downlink_delay": 2}])
def test_labels_and_beliefs_follow_the_formulas(control, world):
    env = started(control=control, **FAILING, **world)
    config, team = env.config, range(6)
    records = [[agent(env, k).record] for k in team]
    for _ in random_steps(env, 0):
        for k in team:
            records[k] += [agent(env, k).record] * agent(env, k).working
        counts, truth = np.array([formulas.counts(config, r) for r in records]), env.ground_truth()
        assert np.array_equal(truth["looks"], counts.sum(1))
        np.testing.assert_allclose(truth["belief"], formulas.posterior(config, counts.sum(0)), 1e-5)
        working = env._simulator.missions.fails_at[0] > agent(env).slot
        assert truth["working"].tolist() == env.view.working[0].tolist() == working.tolist()
        for k in team:
            own = formulas.posterior(config, formulas.snapshot(env, k) + formulas.private(env, k))
            np.testing.assert_allclose(env.view.beliefs[0, k], own, 1e-5)
    assert working.sum() == 4


def test_among_decoys_the_belief_is_that_of_a_team_that_hears_every_record():
    env = started(scenario="two_sensors", channel="ideal")
    for _ in range(15):
        truth = env.ground_truth()
        env.step(everyone(env, keep=True, evidence_rate=1))
        np.testing.assert_allclose(truth["belief"], agent(env).common_belief, 1e-5)
        np.testing.assert_allclose(env.view.beliefs[0, 3], agent(env, 3).belief, 1e-5)
    radii = [agent(env, k).sensor.sensing_radius for k in range(6)]
    env.reset(seed=0)
    assert env.ground_truth()["looks"].sum((1, 2)).tolist() == [(2 * r + 1) ** 2 for r in radii]


def test_every_environment_gives_the_same_labels_as_new_arrays():
    envs, single = gosc_env.vector_env(3, max_cycles=2), gosc_env.env()
    with pytest.raises(ResetNeeded):
        envs.ground_truth()
    envs.reset(seed=0)
    for _ in range(2):  # so that each row has begun another mission
        envs.step(np.zeros(envs.action_space.shape, int))
    single.reset(seed=int(envs.mission_seeds[2]))
    truth = envs.ground_truth()
    manual = tomllib.loads((Path(__file__).parents[2] / "docs/meanings.toml").read_text("utf-8"))
    assert truth.keys() == manual["ground_truth"].keys() == manual["ground_truth_axes"].keys()
    for name, axes in manual["ground_truth_axes"].items():
        assert truth[name].ndim == 1 + len(axes.split(","))
        truth[name][...] = 0
        assert np.array_equal(envs.ground_truth()[name][2], single.ground_truth()[name])


def test_no_view_has_the_ground_truth():
    env = started()
    for view in (env.view, agent(env)):
        assert not {"ground_truth", "looks"} & set(dir(view))
    assert not env.view.beliefs.flags.writeable


def test_a_drone_knows_whether_its_last_note_was_delivered():
    env, rng, outcomes = started(note_bits=4, max_cycles=30), np.random.default_rng(0), set()
    delivered = [False] * 6
    while env.agents:
        note = Action(note=[1, 0], note_rate=3.0)
        env.step({name: env.encode(rng.choice([note, Action()])) for name in env.agents})
        for packet in env.packets():
            outcomes.add((delivered[packet.agent], packet.decoded))
            delivered[packet.agent] = packet.decoded
        assert env.view.note_delivered[0].tolist() == delivered
        assert agent(env, 2).note_delivered == delivered[2]
    assert len(outcomes) == 4
    env.reset(seed=1)
    assert not env.view.note_delivered.any()
