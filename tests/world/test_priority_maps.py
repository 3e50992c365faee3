"""The arithmetic of priority maps, and the routes that they give."""

import itertools

import numpy as np
import pytest
from scipy import ndimage

from gosc_env import Action
from gosc_env.jit.simd import LANES
from gosc_env.sim.steering import PARAMETERS
from gosc_env.world.priority import block_means, from_levels, to_levels
from missions import agent, everyone, started


def test_levels_are_quarter_doublings_below_the_highest_weight():
    weights = 7 * np.array([[1, 0.5, 2**-0.25], [0.92, 0.91, 2**-15], [2**-15.75, 1e-30, 0]])
    assert to_levels(weights).tolist() == [[63, 59, 62], [63, 62, 3], [0, 0, 0]]
    assert from_levels(np.array([[10, 6], [2, 9]])) == pytest.approx(
        np.array([[1, 0.5], [0.25, 2**-0.25]])
    )


def test_rounding_moves_a_weight_by_half_a_level_at_most_and_only_once():
    maps = np.exp(np.random.default_rng(0).uniform(-10, 0, (50, 5, 5)))
    played = from_levels(to_levels(maps))
    assert abs(np.log2(played * maps.max((1, 2), keepdims=True) / maps)).max() <= 1 / 8
    assert np.array_equal(from_levels(to_levels(played)), played)


@pytest.mark.parametrize(("grid", "size"), [(32, 8), (19, 8), (4, 7), (12, 1)])
def test_block_means_weigh_each_cell_by_its_overlap(grid, size):
    cells = np.random.default_rng(0).random((grid, grid))
    fine = np.kron(cells, np.ones((size, size))).reshape(size, grid, size, grid)
    assert block_means(cells, size) == pytest.approx(fine.mean((1, 3)))


@pytest.mark.parametrize(
    ("grid", "size"), [(32, 8), (19, 5), (4, 1), (4, 8), (4, 64), (17, 17), (256, 3), (256, 64)]
)
def test_the_weights_are_the_map_interpolated_between_the_centres_of_its_blocks(grid, size):
    env = started(control="priority", grid_size=grid, priority_size=size, n_agents=1)
    levels = np.random.default_rng(0).integers(44, 64, (size, size))
    priority = 2.0 ** ((levels - levels.max()) / 4)
    env.step(everyone(env, priority=priority))
    centres = (np.indices((grid, grid)) + 0.5) * size / grid - 0.5
    wanted = ndimage.map_coordinates(priority, centres, order=1, mode="nearest")
    (workspace,) = env._simulator.steering._workspaces
    np.testing.assert_allclose(workspace.weights[:, :grid], wanted, rtol=1e-5)


def best_paths(worth, discount):
    """The value of each cell on the best path towards larger x and y."""
    values = np.zeros(np.add(worth.shape, 1), np.float32)
    for x, y in reversed(list(np.ndindex(worth.shape))):
        values[x, y] = worth[x, y] + np.float32(discount) * max(values[x + 1, y], values[x, y + 1])
    return values.astype(float)


@pytest.mark.parametrize("grid", [4, 16, 17, 32, 41])
def test_a_drone_takes_the_first_step_of_the_best_path(grid):
    rng, last = np.random.default_rng(grid), grid - 1
    starts = [(0, 0), (last, last), (0, last), (1, min(15, last)), (last, min(16, last))]
    for start in starts + [tuple(cell) for cell in rng.integers(grid, size=(5, 2)).tolist()]:
        env = started(control="priority", grid_size=grid, n_agents=1, launch=[start], n_survivors=3)
        env.step(everyone(env, priority=rng.random((8, 8)) ** 8))
        (workspace,) = env._simulator.steering._workspaces
        worth, (x, y), steps = workspace.worth[LANES:-LANES, :grid], start, []
        for dx, dy in itertools.product((-1, 1), repeat=2):
            quadrant = worth[x::dx, y::dy]
            near, far = (best_paths(quadrant, PARAMETERS[f"{k}_discount"]) for k in ("near", "far"))
            values = near + PARAMETERS["far_weight"] * far
            steps += [(values[1, 0], [x + dx, y]), (values[0, 1], [x, y + dy])]
        assert env.view.position[0, 0].tolist() == max(steps, key=lambda step: step[0])[1]


def path(priority, slots=25, **options):
    env, cells = started(3, control="priority", **options), []
    while env.agents and len(cells) < slots:
        env.step(everyone(env, priority=priority, confirm_rates=0.5))
        cells.append(env.view.position[0].tolist())
    return cells


@pytest.mark.parametrize("world", [{}, {"task": "rescue"}, {"scenario": "two_sensors"}])
def test_only_proportions_matter_and_no_map_is_a_flat_one(world):
    priority = np.random.default_rng(0).random((8, 8))
    assert path(priority, **world) == path(priority * 1e-200, **world)
    assert path(priority, **world) == path(priority * 3e200, **world)
    flat = path(None, **world)
    assert flat == path(np.zeros((8, 8)), **world) == path(np.full((8, 8), 5), **world)
    assert flat != path(priority, **world)


@pytest.mark.parametrize("corner", [(0, 0), (0, 7), (7, 0), (7, 7)])
def test_drones_fly_to_the_favoured_corner_indexed_x_then_y(corner):
    priority = np.zeros((8, 8))
    priority[corner] = 1
    assert (abs(np.array(path(priority)[-1]) - (4 * np.array(corner) + 1.5)) < 5).all()


def test_each_drone_follows_its_own_map():
    env = started(control="priority", priority_size=2, n_agents=2)
    maps = {"agent_0": [[0, 1], [0, 0]], "agent_1": [[0, 0], [1, 0]]}
    for _ in range(16):
        env.step({name: env.encode(Action(priority=maps[name])) for name in env.agents})
    assert (env.view.position[0] // 16).tolist() == [[0, 1], [1, 0]]


def test_a_rescue_comes_before_the_map():
    world = {"n_agents": 1, "launch": [(5, 5)], "survivors": [(5, 5), (30, 30)], "n_survivors": 2}
    env = started(control="priority", task="rescue", detection_probability=0.999, **world)
    priority = np.zeros((8, 8))
    priority[:2, :2] = 1
    while not agent(env).tasks:
        env.step(everyone(env, priority=priority))
    for _ in range(20):
        env.step(everyone(env, priority=priority[::-1]))
    assert env.metrics()["saved_fraction"] == 0.5
