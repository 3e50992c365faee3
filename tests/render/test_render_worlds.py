"""Bases, priors, kinds of sensor, decoys, failures and notes in frames and logs."""

import dataclasses

import matplotlib.pyplot as plt
import numpy as np

import gosc_env
from gosc_env import viz
from gosc_env.render import colours, legend, map_panel
from gosc_env.render.packet_table import draw_packet_table
from gosc_env.render.scene import RULED_OUT, UNSEEN, capture
from viz_helpers import pixels_of, played

CELL = map_panel.SIDE / 32


class Counting(gosc_env.AgentPolicy):
    def act(self, view):
        return gosc_env.Action(note=[0, view.slot % 2, 1], note_rate=0.25)


def scene_of(*args, **options):
    return capture(played(*args, **options)._simulator)


def cells_of(scene, colour):
    return ((pixels_of(map_panel.draw_map(scene), colour) - map_panel.MARGIN) // CELL).astype(int)


def test_the_base_and_each_footprint_are_where_they_belong():
    team = {"n_agents": 2, "launch": [(5, 5), (20, 20)], "sensors": [{}, {"radius": 4}]}
    scene = scene_of(slots=0, base=(28, 3), **team)
    assert np.median(cells_of(scene, colours.DECODED), axis=0).tolist() == [28, 3]
    wide = cells_of(scene, colours.SENSORS[1])
    assert (wide.min(), wide.max()) == (16, 24)


def test_the_prior_shades_ground_without_news():
    prior = np.ones((32, 32))
    prior[:8], prior[24:] = 4, 0
    env = played(slots=0, prior=prior, render_mode="ansi")
    scene = capture(env._simulator)
    assert (scene.belief == np.where(prior, UNSEEN, RULED_OUT)).all()
    likely, usual, impossible = np.asarray(map_panel._background(scene))[0, [0, 12, 30], 0]
    assert likely < usual < impossible == 255
    assert f"|{' :' * 8}{' .' * 16}{'  ' * 8}|" in env.render()


def test_the_snr_map_tints_the_ground_where_the_signal_is_weak():
    snr = np.full((32, 32), 20.0)
    snr[:8], snr[24:] = -5, -np.inf
    env = played(slots=0, snr_map=snr, render_mode="ansi")
    scene = capture(env._simulator)
    weak, strong, none = np.asarray(map_panel._background(scene))[0, [0, 12, 30], 0]
    assert none < weak < strong == colours.BELIEF[UNSEEN, 0]
    assert f"|{'-.' * 8}{' .' * 16}{'-.' * 8}|" in env.render()
    assert len(pixels_of(legend.draw_legend(scene.config, 0, 624), "#786996")) >= 36 * 15


def test_decoys_show_in_the_colour_of_the_sensor_that_they_fool():
    env = played(slots=0, scenario="two_sensors", decoys=(3, 5), render_mode="ansi")
    scene = capture(env._simulator)
    marked = set(map(tuple, cells_of(scene, colours.SENSORS[1])))
    assert set(map(tuple, scene.decoys[3:])) <= marked
    rows = "".join(line for line in env.render().splitlines() if line.startswith("|"))
    assert (rows.count("*a"), rows.count("*b")) == (3, 5)


def test_a_failed_drone_is_marked_from_the_slot_in_which_it_fails():
    world = {"failures": 2, "earliest_failure": 9, "latest_failure": 9, "render_mode": "ansi"}
    before, after = (played("report_only", slots, **world) for slots in (8, 9))
    scene = capture(after._simulator)
    assert "failed:" not in before.render()
    assert "failed: drone {}; drone {}".format(*np.flatnonzero(scene.failed)) in after.render()
    crosses = cells_of(dataclasses.replace(scene, packets=[]), colours.LOST)
    distances = abs(crosses[:, None] - scene.positions[scene.failed]).max(-1)
    assert distances.min(1).max() <= 2 and distances.min(0).max() <= 1


def test_the_fullest_legend_fits():
    world = {"scenario": "two_sensors", "prior": np.ones((2, 2)), "failures": 1, "note_bits": 4}
    world["snr_map"] = [[0, 9], [5, -np.inf]]
    picture = legend.draw_legend(gosc_env.Config(task="rescue", **world), 0, 624)
    assert len(pixels_of(picture.crop((0, 621, legend.WIDTH, 624)), colours.SHADE)) == 3 * 224


def test_notes_show_in_the_log_the_timeline_and_the_frames():
    log = viz.packet_log(Counting(), 0, note_bits=8, max_cycles=2)
    assert log["note"].tolist() == [(0, 0, 1)] * 6 + [(0, 1, 1)] * 6
    assert set(log["kind"]) == {"note"} and "note" not in viz.packet_log("gosc", max_cycles=2)
    assert viz.packet_log("gosc", note_bits=8, max_cycles=9)["note"].isna().all()
    figure = viz.timeline(log)
    assert "note" in [text.get_text() for text in figure.legends[0].get_texts()]
    plt.close(figure)

    env = gosc_env.parallel_env(note_bits=8, render_mode="ansi", channel="ideal")
    env.reset(seed=0)
    env.step(Counting().actions(env))
    assert "note: drone 0 001 rate 0.25 ok" in env.render()
    rows = pixels_of(draw_packet_table(capture(env._simulator)), colours.DECODED)[:, 1]
    assert (rows.min(), rows.max()) == (72, 85)  # the third of five rows
