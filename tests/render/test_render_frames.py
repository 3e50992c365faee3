import dataclasses
import itertools
import pickle

import numpy as np
import pytest

import gosc_env
from gosc_env.render import captions, colours, map_panel, markers
from gosc_env.render.packet_table import draw_packet_table
from gosc_env.render.renderer import draw_frame
from gosc_env.render.scene import RULED_OUT, UNSEEN, SurvivorStatus, capture
from viz_helpers import SMALL, pixels_of, played

EXTREMES = [
    ("gosc", {"grid_size": 4, "task": "rescue"}),
    ("genie", {"grid_size": 4, "n_agents": 64}),
    ("periodic", {"grid_size": 256, "n_agents": 64, "max_cycles": 5}),
    ("raw", {"grid_size": 255, "n_survivors": 32_000, "task": "rescue", "max_cycles": 5}),
    ("natural_language", {"n_agents": 1, "n_survivors": 512, "task": "rescue"}),
    ("gosc", {"shared_budget": 20, "downlink_loss": 0.5, "downlink_delay": 2}),
    ("random", {"n_agents": 10, "budget": list(range(100, 110)), "declaration_threshold": 0.51}),
    ("semantic", {"sensing_radius": 0, "max_cycles": 1}),
]


def scene_of(*args, **options):
    return capture(played(*args, **options)._simulator)


@pytest.mark.parametrize(("policy", "options"), EXTREMES)
def test_every_size_gives_one_shape_of_frame_and_a_narrow_text(policy, options):
    before, after = (played(policy, slots, **options).render() for slots in (0, 4))
    assert before.shape == after.shape == (624, 672, 3) and after.dtype == np.uint8
    assert (before != after).any()
    text = played(policy, 4, render_mode="ansi", **options).render()
    assert text.isascii() and max(map(len, text.splitlines())) <= 80


@pytest.mark.parametrize("mode", ["rgb_array", "ansi"])
def test_rendering_changes_nothing_and_survives_pickling(mode):
    env, twin, policy = played(render_mode=mode), played(), gosc_env.make_policy("gosc")
    frame = env.render()
    copy = pickle.loads(pickle.dumps(env))
    assert np.array_equal(copy.render(), frame)
    for _ in range(5):
        for each in (env, twin, copy):
            each.step(policy.actions(each))
        env.render()
    assert env.metrics() == twin.metrics() == copy.metrics()
    assert np.array_equal(env.state(), twin.state())


def test_a_frame_belongs_to_its_caller():
    env = played()
    env.render()[...] = 0
    assert env.render().any()


def test_the_scene_agrees_with_the_metrics_and_the_view():
    env = played(slots=90, task="rescue", n_survivors=30, declaration_threshold=0.6)
    scene, metrics = capture(env._simulator), env.metrics()
    assert scene.count(SurvivorStatus.SAVED) == round(30 * metrics["saved_fraction"]) > 0
    assert scene.count(SurvivorStatus.FALSE) == metrics["false_declarations"] > 0
    assert scene.count(SurvivorStatus.LOST) == env._simulator.missions.n_lost[0] > 0
    assert scene.channel_uses == metrics["channel_uses"]
    assert np.array_equal(scene.positions, env.view.position[0])
    assert np.array_equal(scene.targets, env.view.previous_target[0])
    left = dict(zip(map(tuple, scene.sites.tolist()), scene.slots_left, strict=True))
    tasks = [task for task in env.view.agent(0, 0).tasks if task.deadline]
    assert tasks and all(left[task.cell] == task.deadline - 90 for task in tasks)


def test_the_belief_is_the_shared_one():
    env = played("periodic", 6)
    scene, view = capture(env._simulator), env.view.agent(0, 0)
    open_cells = np.ones((32, 32), bool)
    for cell in view.declared:
        open_cells[cell] = False
    by_belief = scene.belief[open_cells][np.argsort(view.common_belief[open_cells])]
    assert (np.diff(by_belief.astype(int)) >= 0).all()
    assert by_belief[0] == RULED_OUT and by_belief[-1] > UNSEEN == scene.belief[0, 0]
    assert (scene_of("report_only", 1).belief == UNSEEN).all()
    assert (scene_of("periodic", 6, downlink_loss=1).belief != UNSEEN).any()


def test_a_survivor_is_drawn_at_its_cell_with_x_across():
    scene = scene_of(slots=0, survivors=[(28, 3)])
    picture = map_panel.draw_map(
        dataclasses.replace(scene, statuses=np.array([SurvivorStatus.DECLARED]))
    )
    centre = pixels_of(picture, colours.STATUSES[SurvivorStatus.DECLARED].colour).mean(0)
    assert ((centre - map_panel.MARGIN) // (map_panel.SIDE / 32)).tolist() == [28, 3]
    rows = played(slots=0, survivors=[(28, 3)], render_mode="ansi").render().splitlines()
    assert [row for row in rows if row[0] == "|"][3].index("o") == 2 + 2 * 28


def test_every_part_of_a_scene_shows():
    scene = scene_of(slots=40, task="rescue")
    packet = scene.packets[0]
    changes = [
        {"belief": scene.belief.T},
        {"statuses": scene.statuses[::-1]},
        {"slots_left": scene.slots_left + (scene.slots_left > 0)},
        {"progress": scene.progress * 0},
        {"trails": scene.trails[:, -1:]},
        {"targets": scene.targets[::-1]},
        {"channel_uses": 1},
        {"slots": 7},
        {"packets": [packet._replace(rate=4.0)]},
        {"packets": [packet._replace(kind="stream")]},
        {"packets": [packet._replace(decoded=not packet.decoded)]},
        {"packets": [packet]},
    ]
    frames = {draw_frame({"": dataclasses.replace(scene, **c)}).tobytes() for c in [{}, *changes]}
    assert len(frames) == len(changes) + (len(scene.packets) > 1)


@pytest.mark.parametrize(
    ("snr_db", "shown", "absent"), [(60, "DECODED", "LOST"), (-60, "LOST", "DECODED")]
)
def test_packets_show_as_decoded_or_lost(snr_db, shown, absent):
    table = draw_packet_table(scene_of("semantic", 5, snr_db=snr_db))
    assert len(pixels_of(table, getattr(colours, shown)))
    assert not len(pixels_of(table, getattr(colours, absent)))


def test_the_text_frame_lists_the_packets_and_the_cost():
    env = played("semantic", 12, render_mode="ansi", task="rescue")
    text = env.render()
    assert "slot 11;" in text and f"{env.metrics()['channel_uses']:,.0f} channel uses" in text
    assert "slots left: " in text and len(env.packets()) == 6
    for p in env.packets():
        assert f"drone {p.agent} rate {p.rate:g} {'ok' if p.decoded else 'LOST'}" in text


def test_the_clock_tells_an_end_from_a_time_out():
    assert captions.clock(scene_of(slots=0)) == "start"
    assert captions.clock(scene_of(max_cycles=1)) == "timed out after 1 slot"
    assert captions.clock(scene_of(slots=400, **SMALL)).startswith("ended after")


def test_a_long_title_stays_clear_of_the_clock():
    scene = scene_of(slots=0)
    short, long = (np.asarray(draw_frame({t: scene})) for t in ("a", "many\nwords " * 500))
    assert np.array_equal(short[:, 390:], long[:, 390:]) and np.array_equal(short[34:], long[34:])


def test_fates_differ_without_colour():
    def in_grey(status):
        mark = np.asarray(markers.survivor(15, status).convert("LA"), float)
        return 255 - (255 - mark[..., 0]) * mark[..., 1] / 255

    for one, other in itertools.combinations(SurvivorStatus, 2):
        assert (abs(in_grey(one) - in_grey(other)) > 48).mean() > 0.1, (one, other)


def test_a_crowd_of_survivors_colours_its_cells():
    picture = map_panel.draw_map(scene_of(slots=0, grid_size=52, n_survivors=1200))
    cells = (
        len(pixels_of(picture, colours.STATUSES[SurvivorStatus.HIDDEN].cell_colour))
        / (map_panel.SIDE / 52) ** 2
    )
    assert 1150 < cells <= 1200
