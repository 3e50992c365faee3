"""Each declared kind of packet works from the action to the picture. A new kind is tested too."""

import dataclasses

import numpy as np
import pytest

import gosc_env
from gosc_env import Action, ActionError
from gosc_env.radio import uplink
from gosc_env.radio.packet_kinds import PACKET_KINDS, Packet
from gosc_env.render import ascii_frame
from gosc_env.render.packet_table import draw_packet_table
from gosc_env.render.scene import capture
from missions import started

NEAR = {"snr_db": 60, "survivors": [(16, 16)], "detection_probability": 0.99, "n_agents": 2}
CONTENT = {"note": {"note": (1,)}, "evidence": {"keep": True}, "stream": {"report": "intent"}}
OPTIONAL = [kind for kind, spec in PACKET_KINDS.items() if spec.option]


def env_with(kind):
    option = PACKET_KINDS[kind].option
    default = getattr(gosc_env.Config(), option) if option else None
    return started(0, **NEAR, **({option: type(default)(1)} if option else {}))


def action_for(kind):
    return Action(target=(16, 16), **{PACKET_KINDS[kind].head: 2}, **CONTENT.get(kind, {}))


@pytest.mark.parametrize("kind", PACKET_KINDS)
def test_a_kind_is_sent_billed_logged_and_drawn(kind):
    env = env_with(kind)
    assert getattr(env.decode(env.encode(action_for(kind))), PACKET_KINDS[kind].head)
    while env.agents and not env.packets():
        env.step(dict.fromkeys(env.agents, env.encode(action_for(kind))))
    packets, scene = env.packets(), capture(env._simulator)
    assert {(packet.kind, packet.rate, packet.decoded) for packet in packets} == {(kind, 2, True)}
    assert scene.channel_uses == sum(packet.uses for packet in packets) > 0
    assert f"{kind}: drone" in ascii_frame.write_panel(scene)
    empty = dataclasses.replace(scene, packets=[])
    below_heading = np.s_[40:]
    tables = [np.array(draw_packet_table(each))[below_heading] for each in (scene, empty)]
    assert (tables[0] != tables[1]).any()


@pytest.mark.parametrize("kind", OPTIONAL)
def test_a_kind_does_not_exist_without_its_option(kind):
    env, spec = started(0, **NEAR), PACKET_KINDS[kind]
    assert spec.head in env_with(kind).action_names and spec.head not in env.action_names
    with pytest.raises(ActionError, match=spec.option):
        env.encode(action_for(kind))


def test_the_delivery_of_an_unknown_kind_is_an_error():
    simulator = started(0, **NEAR)._simulator
    packet = simulator.agents.packets[0, 0, 0]
    packet["kind"] = len(Packet)
    with pytest.raises(NotImplementedError, match="_deliver"):
        uplink._deliver(simulator.missions[0], simulator.agents[0], packet)
