"""Collisions and pins, in pictures and text frames."""

import numpy as np
import pytest

import gosc_env
from gosc_env import Action, viz
from gosc_env.render import colours
from gosc_env.render.map_panel import MARGIN, SIDE, draw_map
from gosc_env.render.packet_table import draw_packet_table
from gosc_env.render.scene import Pin, capture
from missions import LISTENING_ROOM, everyone, started
from viz_helpers import pixels_of

SPOTTERS = {"scenario": "spotters_small", "control": "pins", "render_mode": "ansi"}


def after_notes(snr_db, team=2):
    options = {"n_agents": team, "subchannels": 2, "power_levels_db": [0, 3], "render_mode": "ansi"}
    options |= {"snr_offset_db": snr_db, "fading_trace": np.ones(5), "launch": "scattered"}
    env = started(**LISTENING_ROOM | options)
    env.step(everyone(env, note=[1], note_rate=2, subchannel=1, power=3))
    return env


def test_a_collision_does_not_look_like_another_loss():
    hit, faded = after_notes(30), after_notes(-30)
    assert "drone 0 1 ch 1 3 dB rate 2 COLLIDED" in hit.render()
    assert "drone 0 1 ch 1 3 dB rate 2 LOST" in faded.render()
    for draw in (draw_map, draw_packet_table):
        dark = [len(pixels_of(draw(capture(env._simulator)), colours.DARK)) for env in (hit, faded)]
        assert dark[0] > dark[1] + 30
    assert "0 lost; 12 collided" in " ".join(after_notes(30, 12).render().split())


def test_a_pin_is_drawn_on_its_cell_with_those_who_hold_it():
    env = started(**SPOTTERS)
    pin = env.encode(Action(pin=(18, 5), pin_width=2))
    env.step(everyone(env) | {"agent_2": pin, "agent_3": pin})
    scene = capture(env._simulator)
    assert scene.pins == [Pin((18, 5), 2, -1, False, (2, 3))]
    cells = (pixels_of(draw_map(scene), colours.PIN) - MARGIN) / SIDE * 24
    assert np.median(cells, axis=0) == pytest.approx([18.5, 5], abs=0.6)
    assert "slots 0 to 3" in env.render() and "pins: 2,3 at (18, 5)\n" in env.render()
    env.reset(seed=0)
    assert not capture(env._simulator).pins


def test_a_pin_names_who_asked_for_it_and_is_spent_by_a_find():
    policy, env, seen = gosc_env.make_policy("pointers"), started(3, **SPOTTERS), set()
    while env.agents:
        env.step(policy.actions(env))
        scene = capture(env._simulator)
        seen |= {(pin.asker, pin.holders, pin.spent) for pin in scene.pins}
    assert {asker for asker, _, _ in seen} == {0, 1}
    assert (0, (2, 3), False) in seen and (0, (2, 3), True) in seen


def test_a_replay_under_pins_has_a_frame_for_each_step():
    options = {"scenario": "spotters_small", "subchannels": 1, "max_cycles": 22, "control": "pins"}
    replay = viz.watch(["pointers", "random"], 3, **options)
    assert len(list(replay.frames())) == 7
    assert [replay._scenes(slots)["random"].slots for slots in (0, 8, 22)] == [0, 8, 22]


def test_a_long_step_full_of_packets_can_be_drawn():
    options = {"control": "pins", "step_slots": 64, "n_agents": 10, "snr_offset_db": -40}
    env = started(**LISTENING_ROOM | options, render_mode="rgb_array")
    env.step(everyone(env, note=[1]))
    assert len(env.packets()) > 300 and env.render().shape == (624, 672, 3)
