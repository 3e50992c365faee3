"""Priority maps in pictures and text frames."""

import numpy as np
import pytest
from scipy import ndimage

import gosc_env
from gosc_env import viz
from gosc_env.cli import main
from gosc_env.render.priority_panel import draw_priority_maps
from gosc_env.render.scene import capture
from missions import everyone, started
from viz_helpers import pixels_of, played

HIGHEST = "#44aa99"
NORTH_EAST = [[0, 0], [1, 0]]


def flown(**options):
    env = started(control="priority", priority_size=2, **options)
    env.step(everyone(env, priority=NORTH_EAST))
    return env


def test_a_tile_has_x_to_the_right_and_y_downwards():
    strip = draw_priority_maps(capture(flown(n_agents=1)._simulator))
    tile, high = pixels_of(strip, "#c4c9cf"), pixels_of(strip, HIGHEST)
    tile = tile[tile[:, 1] > 30]  # its border, below the text
    place = (high.mean(0) - tile.min(0)) / np.ptp(tile, axis=0)
    assert place == pytest.approx([0.75, 0.25], abs=0.03)
    assert (
        "priority by drone, 0 to 9:\n0\n09\n00\n" in flown(n_agents=1, render_mode="ansi").render()
    )


@pytest.mark.parametrize("team", [1, 6, 9, 17, 64])
def test_every_drone_has_a_whole_tile_and_text_stays_narrow(team):
    strip = np.asarray(draw_priority_maps(capture(flown(n_agents=team)._simulator)))
    blocks = ndimage.binary_dilation((strip == (68, 170, 153)).all(-1), iterations=3)  # over dots
    assert ndimage.label(blocks)[1] == team
    assert len(strip) % 16 == 0 and (strip[-1] == 255).all()
    text = played("sectors", 2, render_mode="ansi", control="priority", n_agents=team).render()
    assert max(map(len, text.splitlines())) <= 80 and (f"(6 of {team})" in text) == (team > 6)


def test_a_new_mission_does_not_show_the_maps_of_the_last():
    envs = gosc_env.vector_env(1, control="priority", max_cycles=2, render_mode="rgb_array")
    policy, shown = gosc_env.make_policy("sectors"), []
    envs.reset(seed=0)
    for _ in range(4):
        shown.append(len(pixels_of(envs.render()[:, :448], HIGHEST)) > 0)
        envs.step(policy.actions(envs))
    assert shown == [False, True, False, True]


def test_only_the_panels_under_priority_have_maps_and_a_replay_keeps_each_slots():
    def silent(observation):
        return np.zeros(10 + 64, int)

    flat = gosc_env.FunctionPolicy(silent, control="priority")
    frame = viz.watch(["gosc", flat], max_cycles=3).frame()
    assert set(pixels_of(frame, HIGHEST)[:, 0] // 448) == {1, 2}  # its panel, and the legend
    assert viz.watch("gosc", max_cycles=3).frame().height == 624 < frame.height
    scenes = viz.watch("beacons", control="priority", max_cycles=20)._runs["beacons"].scenes
    assert not np.array_equal(scenes[1].priority, scenes[-1].priority)


def test_the_command_draws_and_logs_under_priority(tmp_path):
    files = ["--out", tmp_path / "a.gif", "--csv", tmp_path / "a.csv"]
    main(["watch", "gosc", "beacons", "--control=priority", "--max-cycles=7", *map(str, files)])
    assert (tmp_path / "a.gif").stat().st_size and "note" in (tmp_path / "a.csv").read_text()
