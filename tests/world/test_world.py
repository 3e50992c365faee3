import numpy as np
import pytest

import gosc_env
from gosc_env import Action
from gosc_env.world.cells import to_points
from missions import agent, everyone, started

SURE = {"detection_probability": 0.999999, "false_alarm_probability": 1e-6}


def layouts(n, **options):
    envs = gosc_env.vector_env(n, max_cycles=1, **options)
    envs.reset(seed=0)
    survivors = envs._simulator.missions.survivors
    return to_points(survivors["cell"]), survivors["deadline"], envs.view.position


def test_uniform_layout_deadlines_and_launch():
    cells, deadlines, launch = layouts(400)
    assert all(len(np.unique(mission, axis=0)) == 8 for mission in cells)
    assert (cells.min(), cells.max(), deadlines.min(), deadlines.max()) == (0, 31, 60, 180)
    assert cells.mean() == pytest.approx(15.5, abs=0.4)
    assert len(np.unique(launch.reshape(-1, 2), axis=0)) == 9
    assert (launch.min(), launch.max()) == (15, 17)


def test_clusters_take_turns():
    cells, _, _ = layouts(400, layout="clustered")
    for cluster in (cells[:, 0::2], cells[:, 1::2]):
        assert np.ptp(cluster, axis=1).max() == 6
    assert (cells.min(), cells.max()) == (1, 30)


def test_listed_survivors():
    cells, _, _ = layouts(2, survivors=[(1, 2), (30, 4)])
    assert cells.tolist() == [[[1, 2], [30, 4]]] * 2


@pytest.mark.slow
def test_detection_and_false_alarm_rates():
    seen = [
        view.record.detections
        for view in (
            agent(started(seed, survivors=[(16, 16)], max_cycles=1)) for seed in range(600)
        )
    ]
    hits = sum((16, 16) in cells for cells in seen)
    assert hits / 600 == pytest.approx(0.85, abs=0.045)
    assert (sum(map(len, seen)) - hits) / (600 * 24) == pytest.approx(0.05, abs=0.006)


def test_agents_move_along_the_longer_axis_and_x_on_ties():
    env = started(n_agents=1)
    x, y = agent(env).position
    moves = []
    for _ in range(6):
        env.step(everyone(env, target=(x - 2, y + 3)))
        moves.append((agent(env).position[0] - x, agent(env).position[1] - y))
    assert moves == [(0, 1), (-1, 1), (-1, 2), (-2, 2), (-2, 3), (-2, 3)]


def test_search_ends_in_the_slot_of_the_last_declaration():
    env = started(survivors=[(16, 16)], channel="ideal", **SURE)
    assert agent(env).pending == [(16, 16)]
    env.step(everyone(env))
    *_, terminations, truncations, infos = env.step(everyone(env, confirm_rates=1))
    assert all(terminations.values()) and not any(truncations.values())
    assert (
        infos["agent_0"]["metrics"]["slots"],
        infos["agent_0"]["metrics"]["confirm_latency"],
    ) == (2, 1)


def rescue(deadline, **options):
    times = {"earliest_deadline": deadline, "latest_deadline": deadline}
    return started(task="rescue", survivors=[(16, 16)], **SURE | times | options)


@pytest.mark.parametrize("team", [1, 3])
@pytest.mark.parametrize(("spare", "saved"), [(0, 1), (-1, 0)])
def test_the_eighth_slot_must_come_before_the_deadline(team, spare, saved):
    nearest = abs(rescue(99, n_agents=team).view.position[0] - 16).sum(-1).min()
    needed = max(nearest - 1, 0) + 8
    env = rescue(int(needed + spare), n_agents=team)
    while env.agents:
        env.step(everyone(env, target=(16, 16)))
    assert (env.metrics()["saved_fraction"], env.metrics()["slots"]) == (saved, needed)


def test_progress_is_kept_and_needs_the_task_as_target():
    env = rescue(99, n_agents=1)
    while not agent(env).tasks[0].progress:
        env.step(everyone(env))
    env.step(everyone(env, target=(16, 15)))
    env.step(everyone(env, target=(16, 18)))  # passes over it
    assert agent(env).position == (16, 16)
    assert agent(env).tasks == [((16, 16), 99, 1)]


def test_the_closest_free_agent_takes_a_task_and_a_claim_keeps_others_off():
    for seed in range(10):
        env = rescue(99, channel="ideal")
        env.reset(seed=seed)
        distances = abs(env.view.position[0] - 16).sum(-1)
        assert np.flatnonzero(env.view.proposal_slack[0] >= 0).tolist() == [distances.argmin()]
        claimant = f"agent_{(distances.argmin() + 1) % 6}"
        claim = env.encode(Action(target=(16, 16), intent_rate=1))
        env.step(everyone(env, target=(0, 0)) | {claimant: claim})
        assert [env.agents[k] for k in np.flatnonzero(env.view.proposal_slack[0] >= 0)] == [
            claimant
        ]


def test_a_false_declaration_is_a_task_without_a_deadline_that_saves_nobody():
    gullible = {
        "declaration_threshold": 0.51,
        "detection_probability": 0.999,
        "false_alarm_probability": 0.02,
    }
    env = started(
        1,
        task="rescue",
        grid_size=40,
        survivors=[(0, y) for y in range(40)],
        n_agents=1,
        **gullible,
    )
    while not agent(env).tasks:
        env.step(everyone(env, target=(30, 20)))
    cell, deadline, _ = agent(env).tasks[0]
    assert deadline is None and cell[0] > 0
    while cell not in agent(env).declared:
        env.step(everyone(env, target=cell))
    assert (env.metrics()["false_declarations"], env.metrics()["saved_fraction"]) == (1, 0)
